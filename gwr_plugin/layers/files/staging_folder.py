"""The hidden folder in which a run writes, and the clearing of those that killed runs left. Needs no QGIS."""

from __future__ import annotations

import itertools
import platform
import secrets
import shutil
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import IO

PREFIX = ".gwr-"
LOCK = ".lock"  # held for as long as the run lives; it names the computer
EARLIER = ".earlier"  # a subfolder for the files that are being replaced
ABANDONED_AFTER = 24 * 3600  # seconds without a change, where the lock cannot tell


class StagingFolder:
    def __init__(self, parent: Path) -> None:
        # Not by tempfile: on Windows only their owner may read its folders, and files moved out keep that.
        self.path = parent / f"{PREFIX}{secrets.token_hex(4)}"
        self.path.mkdir()
        self._lock: IO[bytes] | None = None
        with suppress(OSError):  # some network drives have no locks
            self._lock = (self.path / LOCK).open("wb", buffering=0)
            _acquire(self._lock)
            self._lock.write(platform.node().encode())

    def contents(self) -> list[Path]:
        return [part for part in self.path.iterdir() if part.name != LOCK]

    def empty(self) -> None:
        for part in self.contents():
            if part.is_dir():
                shutil.rmtree(part)
            else:
                part.unlink()

    def keep_as(self, name: str) -> Path:
        """Rename the hidden folder to `name (new 1)` or the like, and return its path."""
        self._unlock()
        with suppress(OSError):  # or it stays where it is
            (self.path / LOCK).unlink(missing_ok=True)
            self.path = self.path.rename(_unused_name(self.path.parent, name, "new"))
        return self.path

    def remove(self) -> None:
        self._unlock()
        shutil.rmtree(self.path, ignore_errors=True)

    def _unlock(self) -> None:
        if self._lock:
            self._lock.close()


def clear_abandoned(parent: Path) -> list[str]:
    """Delete the staging folders of killed runs, and return notes for the log.

    A run that was killed between two moves may have left the user's own files there, and those are kept.
    """
    notes = []
    for folder in parent.glob(f"{PREFIX}{'?' * 8}"):
        with suppress(OSError):
            if not folder.is_dir() or not _is_abandoned(folder):
                continue
            if earlier := sorted((folder / EARLIER).glob("*")):
                kept = (folder / EARLIER).rename(_unused_name(parent, earlier[0].stem, "recovered"))
                notes.append(f"An earlier run was killed while it replaced files. They are kept in '{kept}'.")
            shutil.rmtree(folder)
    return notes


def _is_abandoned(folder: Path) -> bool:
    if (folder / LOCK).exists():
        with (folder / LOCK).open("r+b") as lock:
            try:
                _acquire(lock)
            except (BlockingIOError, PermissionError):
                return False
            except OSError:
                pass  # a drive without locks
            else:
                if lock.read() == platform.node().encode():  # another computer's lock may not show here
                    return True
    last_change = max(part.stat().st_mtime for part in [folder, *folder.rglob("*")])
    return time.time() - last_change > ABANDONED_AFTER


def _acquire(file: IO[bytes]) -> None:
    """Lock the file, or raise OSError. The system releases the lock when the file is closed or its process dies."""
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _unused_name(parent: Path, name: str, kind: str) -> Path:
    paths = (parent / f"{name} ({kind} {number})" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())
