"""Files are written beside their destination, and moved into place only when the whole run has worked."""

from __future__ import annotations

import os
import shutil
import tempfile
from pathlib import Path

from ..core.errors import Refusal

# Left over from an earlier file of the same name, these would describe the wrong data.
STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
STALE_SHAPEFILE_PARTS = (".prj", ".qpj", ".qix", ".sbn", ".sbx", ".cpg")


class Staging:
    def __init__(self) -> None:
        self._folders: dict[Path, Path] = {}

    def reserve(self, destination: str) -> str:
        """The path to write to. Fails now, not after the work, if the destination cannot be written."""
        path = Path(os.path.realpath(destination))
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
        return str(self._folders[path] / path.name)

    def commit(self) -> None:
        for path, folder in self._folders.items():
            stale = [path.with_name(path.name + ending) for ending in STALE_ENDINGS]
            if path.suffix.lower() == ".shp":
                stale += [path.with_suffix(suffix) for suffix in STALE_SHAPEFILE_PARTS]
            try:
                written = {part.name for part in folder.iterdir()}
                for name in written:
                    (folder / name).replace(path.parent / name)
                for part in stale:
                    if written and part.name not in written:
                        part.unlink(missing_ok=True)
            except OSError as error:
                raise unwritable(str(path), error) from None

    def close(self) -> None:
        for folder in self._folders.values():
            shutil.rmtree(folder, ignore_errors=True)


def unwritable(destination: str, cause: object) -> Refusal:
    return Refusal(
        f"Cannot write '{destination}': {getattr(cause, 'strerror', None) or cause}. Close the file if it is open "
        "elsewhere, check the free disk space, or choose another destination."
    )
