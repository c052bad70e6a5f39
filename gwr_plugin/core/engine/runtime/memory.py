"""How glibc treats freed memory. Other C libraries give large blocks back at once, and need neither call."""

from __future__ import annotations

import ctypes
import sys

import numpy as np

LARGE_BLOCK = 30 << 20  # bytes: just under the most that glibc will agree to keep


def keep_freed_memory() -> None:
    """Make glibc keep freed memory, by freeing one large block. It would else map and zero it for every patch."""
    np.empty(LARGE_BLOCK, np.uint8)


def release_freed_memory() -> None:
    """Return freed memory to the system, for a next stage whose larger arrays could not reuse it."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
