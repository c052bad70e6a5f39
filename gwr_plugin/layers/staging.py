"""Files are written beside their destination, and moved into place together when the whole run has worked.

Needs no QGIS.
"""

from __future__ import annotations

import gc
import itertools
import os
import shutil
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ..core.errors import Refusal
from ..core.words import joined_by

# Left over from an earlier file of the same name, these would describe the wrong data.
STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm", "-journal")
SHAPEFILE_PARTS = (".dbf", ".shx", ".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg")
PAUSES = (0.05, 0.2, 0.75)  # seconds: a virus scanner, or a map that is being drawn, soon lets go of a file
EARLIER = ".earlier"  # within a staging folder, for the files that are being replaced


class Staging:
    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    @property
    def destinations(self) -> list[Path]:
        return list(self._folders)

    def reserve(self, destination: str) -> str:
        """The path to write to. Fails now, not after the work, if the destination cannot be written."""
        path = real_path(destination)
        if path in self._folders:
            raise Refusal(f"Two outputs are both set to '{destination}'. Give each a file of its own.")
        try:
            if path.is_dir():
                raise Refusal(f"Cannot write '{destination}': it is a folder. Give a file name.")
            if path.exists():
                path.open("r+b").close()
            self._folders[path] = Path(tempfile.mkdtemp(prefix=".gwr-", dir=path.parent))
        except FileNotFoundError:
            raise Refusal(
                f"Cannot write '{destination}': its folder does not exist. Create it, or choose another."
            ) from None
        except OSError as error:
            raise unwritable(destination, error) from None
        return self.staged(destination)

    def staged(self, destination: str) -> str:
        """Where a destination is being written, if it is reserved."""
        path = real_path(destination)
        return str(self._folders[path] / path.name) if path in self._folders else ""

    def require_replaceable(self) -> None:
        """On Windows an open file can be written to, but not renamed: not even to its own name."""
        for part in (part for path in self._folders for part in _parts(path) if part.exists()):
            try:
                part.replace(part)
            except OSError as error:
                raise unwritable(str(part), error) from None

    def commit(self) -> None:
        """All or nothing."""
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in self._moves():
                target.parent.mkdir(exist_ok=True)
                _move(source, target)
                done.append((source, target))
        except OSError as error:
            raise self.abandon(f"{unwritable(error.filename or 'the results', error)} {self._undo(done)}") from None

    def abandon(self, reason: str) -> Refusal:
        """Keeps the finished results in sight, beside their destinations."""
        kept = [self._keep(path) for path, folder in list(self._folders.items()) if any(folder.iterdir())]
        names = joined_by([f"'{path}'" for path in kept])
        return Refusal(f"{reason} The new results are kept as {names}.")

    def close(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)

    def _moves(self) -> list[tuple[Path, Path]]:
        """Every earlier file aside, and only then every new one in."""
        aside, into_place = [], []
        for path, folder in self._folders.items():
            new = [(part, path.parent / part.name) for part in folder.iterdir()]
            earlier = dict.fromkeys([*_parts(path), *(target for _, target in new)]) if new else {}
            aside += [(part, folder / EARLIER / part.name) for part in earlier if part.exists()]
            into_place += new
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
                (folder / EARLIER).rmdir()
        if stuck:
            return f"Some earlier files could not be put back: they are in a folder '{EARLIER}' beside the new results."
        return "The earlier files are unchanged."

    def _keep(self, path: Path) -> Path:
        folder = self._folders.pop(path)
        names = (path.with_name(f"{path.stem} (new {number})") for number in itertools.count(1))
        with suppress(OSError):  # or it stays where it is
            folder = folder.rename(next(name for name in names if not name.exists()))
        return folder / path.name


def real_path(path: str) -> Path:
    return Path(os.path.realpath(path))


def _parts(path: Path) -> list[Path]:
    """The file, and those that may belong to it."""
    parts = [path, *(path.with_name(path.name + ending) for ending in STALE_ENDINGS)]
    return parts + [path.with_suffix(suffix) for suffix in SHAPEFILE_PARTS if path.suffix.lower() == ".shp"]


def _move(source: Path, target: Path) -> None:
    for pause in PAUSES:
        try:
            source.replace(target)
            return
        except PermissionError:
            gc.collect()  # an input that is no longer used may still hold it
            time.sleep(pause)
    source.replace(target)


def unwritable(destination: str, cause: object) -> Refusal:
    return Refusal(
        f"Cannot write '{destination}': {getattr(cause, 'strerror', None) or cause}. Close the file if it is open "
        "elsewhere, check the free disk space, or choose another destination."
    )
