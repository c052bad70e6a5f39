"""The staging of output files, which needs no QGIS.

They are written beside their destinations, and moved into place together when the whole run has worked.
"""

from __future__ import annotations

import gc
import os
import time
from contextlib import suppress
from pathlib import Path

from ...core.errors import Refusal
from ...core.words import joined_by
from .formats import FILE_GEODATABASE, files_of, format_of
from .staging_folder import EARLIER, StagingFolder, clear_abandoned
from .write_errors import unwritable

# Left over from an earlier file of the same name, these would describe the wrong data.
STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")
PAUSES = (0.05, 0.2, 0.75)  # seconds: a virus scanner, or a map that is being drawn, soon lets go of a file


class Staging:
    def __init__(self) -> None:
        self._folders: dict[Path, StagingFolder] = {}  # by the file that each replaces
        self._table_folders: list[tuple[Path, StagingFolder]] = []
        self.notes: list[str] = []

    @property
    def destinations(self) -> list[Path]:
        return list(self._folders)

    def reserve(self, destination: str) -> str:
        """Return the path to write to. An unwritable destination is refused now, and not after the work."""
        path = real_path(destination)
        if {*map(_identity, files_of(path))} & {
            _identity(part) for folder in self._folders for part in files_of(folder)
        }:
            raise Refusal(f"Two outputs are both set to '{destination}'. Give each a file of its own.")
        self._folders[path] = self._new_folder(path, destination)
        return self.staged(destination)

    def reserve_for_table(self, destination: str) -> str:
        """Return the path for a file that is not to be moved, since its table is copied into the destination."""
        path = real_path(destination)
        folder = self._new_folder(path, destination)
        self._table_folders.append((path, folder))
        return str(folder.path / path.name)

    def _new_folder(self, path: Path, destination: str) -> StagingFolder:
        try:
            if path.is_file():
                path.open("r+b").close()
            elif path.is_dir() and format_of(path) is not FILE_GEODATABASE:
                raise Refusal(f"Cannot write '{destination}': it is a folder. Give a file name.")
            self.notes += clear_abandoned(path.parent)
            return StagingFolder(path.parent)
        except (FileNotFoundError, NotADirectoryError):
            raise Refusal(
                f"Cannot write '{destination}': its folder does not exist. Create it, or choose another."
            ) from None
        except OSError as error:
            raise unwritable(destination, error) from None

    def staged(self, destination: str) -> str:
        """Return the path at which a destination is being written, or an empty string if it is not reserved."""
        path = real_path(destination)
        return str(self._folders[path].path / path.name) if path in self._folders else ""

    def empty(self, staged: str) -> None:
        """Remove what has been written in the folder of a staged file."""
        for _, folder in [*self._folders.items(), *self._table_folders]:
            if folder.path == Path(staged).parent:
                folder.empty()

    def replaced_by(self, destination: str) -> list[Path]:
        """Return the existing files that a reserved destination, as it is written so far, would replace."""
        path = real_path(destination)
        stale = [path.with_name(path.name + ending) for ending in STALE_ENDINGS]
        namesakes = [path.parent / part.name for part in self._folders[path].contents()]
        # By identity, since on Windows two spellings may be one file.
        return list({_identity(part): part for part in [*files_of(path), *stale, *namesakes] if part.exists()}.values())

    def require_replaceable(self) -> None:
        """Refuse if any of the files to replace is open elsewhere.

        On Windows such a file can be written to, but not renamed, even to its own name.
        """
        for part in (part for path in self._folders for part in self.replaced_by(str(path)) if part.is_file()):
            try:
                part.replace(part)
            except OSError as error:
                raise unwritable(part, error) from None

    def commit(self) -> None:
        """Move every staged file into place or, if one fails, undo the moves."""
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in self._moves():
                target.parent.mkdir(exist_ok=True)
                _move(source, target)
                done.append((source, target))
        except OSError as error:
            raise self.abandon(f"{unwritable(error.filename or 'the results', error)} {self._undo(done)}") from None

    def abandon(self, reason: str) -> Refusal:
        """Keep the finished results in visible folders beside their destinations, and return the refusal to raise."""
        kept = []
        for path, folder in [*self._folders.items(), *self._table_folders]:
            if folder.contents():
                kept.append(f"'{folder.keep_as(path.stem) / path.name}'")
            else:
                folder.remove()
        self._folders, self._table_folders = {}, []
        return Refusal(f"{reason} The new results are kept as {joined_by(kept)}." if kept else reason)

    def close(self) -> None:
        for _, folder in [*self._folders.items(), *self._table_folders]:
            folder.remove()

    def _moves(self) -> list[tuple[Path, Path]]:
        """Return the moves that take every earlier file aside, and only then put every new one in place."""
        aside, into_place = [], []
        for path, folder in self._folders.items():
            if new := folder.contents():
                aside += [(part, folder.path / EARLIER / part.name) for part in self.replaced_by(str(path))]
                into_place += [(part, path.parent / part.name) for part in new]
        return aside + into_place

    def _undo(self, done: list[tuple[Path, Path]]) -> str:
        stuck = False
        for source, target in reversed(done):
            try:
                _move(target, source)
            except OSError:
                stuck = True
        for folder in self._folders.values():
            with suppress(OSError):
                (folder.path / EARLIER).rmdir()
        if stuck:
            return f"Some earlier files could not be put back: they are in a folder '{EARLIER}' beside the new results."
        return "The earlier files are unchanged."


def real_path(path: str | Path) -> Path:
    return Path(os.path.realpath(path))


def same_file(first: str | Path, second: str | Path) -> bool:
    """Tell whether two paths are one file, even through links, mapped drives or an ignored letter case."""
    return _identity(first) == _identity(second)


def _identity(path: str | Path) -> object:
    with suppress(OSError):
        status = os.stat(path)
        if status.st_ino:  # some network drives have no such numbers
            return status.st_dev, status.st_ino
    return real_path(path)


def _move(source: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            gc.collect()  # an input that is no longer used may still hold it
            time.sleep(pause)
    source.replace(target)
