"""The messages for a failure to write, each with the remedy that fits its cause. They need no QGIS."""

from __future__ import annotations

import errno
import os
import shutil
from contextlib import suppress
from pathlib import Path

from ...core.errors import Refusal
from ...core.words import shorten

DISK_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
DISK_WORDS = ("disk is full", "disk i/o error", "no space left", "quota exceeded", "file too large")
LOCK_WORDS = ("permission denied", "is locked", "read-only", "readonly", "another process")
LITTLE_ROOM, NO_ROOM = 1 << 20, 1 << 12  # bytes
LONGEST_CAUSE = 400  # characters: GDAL may quote a whole SQL statement


def unwritable(destination: object, cause: object, folder: Path | None = None, remedy: str = "") -> Refusal:
    """Return the refusal for a destination that could not be written.

    `folder` holds what was written so far, and `remedy` replaces the usual one unless the disk is full.
    """
    words = " ".join(str(getattr(cause, "strerror", None) or cause).split()).rstrip(".")
    lacks_room = getattr(cause, "errno", None) in DISK_ERRORS or any(word in words.lower() for word in DISK_WORDS)
    if lacks_room or (folder is not None and _is_nearly_full(folder)):
        return disk_full(destination)
    if isinstance(cause, PermissionError) or any(word in words.lower() for word in LOCK_WORDS):
        remedy = remedy or "Close the file if it is open elsewhere, or choose a place that you may write to."
    remedy = remedy or "Choose another destination, such as a new GeoPackage."
    return Refusal(f"Cannot write '{destination}': {shorten(words, LONGEST_CAUSE)}. {remedy}")


def file_failure(error: OSError) -> Refusal:
    """Return the refusal for an error on a file that is no output, such as an input or its temporary copy."""
    if error.errno in DISK_ERRORS:
        return disk_full(error.filename or "a temporary file")
    return Refusal(f"A file could not be read or written: {error}. Check its path, and that no other program holds it.")


def disk_full(destination: object) -> Refusal:
    return Refusal(f"Cannot write '{destination}': the disk is full. Free some disk space, or choose another drive.")


def require_room(destination: object, folder: Path) -> None:
    """Refuse if the disk is full after writing, since it may have cut short a file that nothing reads back."""
    if not _has_room(folder, NO_ROOM):
        raise disk_full(destination)


def _is_nearly_full(folder: Path) -> bool:
    """Tell whether the disk lacks room for a copy of the folder's largest file.

    Writers seldom pass on the system's error, and a failed one may have freed its temporary copy.
    """
    try:
        largest = max((file.stat().st_size for file in folder.rglob("*")), default=0)
        return shutil.disk_usage(folder).free < largest or not _has_room(folder, LITTLE_ROOM, after=largest)
    except OSError:
        return False


def _has_room(folder: Path, size: int, after: int = 0) -> bool:
    """Tell whether `size` bytes can be written at the offset `after`.

    A quota, or a limit on a file's size, does not show in the free space.
    """
    trial = folder / ".room"
    try:
        with trial.open("wb") as file:
            file.seek(after)
            file.write(os.urandom(size))  # which no file system can compress
    except OSError as error:
        return error.errno not in DISK_ERRORS
    finally:
        with suppress(OSError):
            trial.unlink()
    return True
