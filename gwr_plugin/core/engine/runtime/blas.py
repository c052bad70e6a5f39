"""Keeps BLAS on one thread during a run. Its idle threads spin, and take the cores from ours."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Callable

from .memory import keep_freed_memory

_lock = threading.Lock()
_runs = 0
_restore: Callable[[], object] | None = None


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Also a decorator. The setting is the whole process's, so the last run to end restores it."""
    global _runs, _restore
    with _lock:
        if not _runs:
            _restore = _limit_with_threadpoolctl() or _limit_openblas()
        _runs += 1
    keep_freed_memory()
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs and _restore:
                _restore()
                _restore = None


def is_limited() -> bool:
    return _restore is not None


def _limit_with_threadpoolctl() -> Callable[[], object] | None:
    try:
        from threadpoolctl import threadpool_limits

        return threadpool_limits(1, "blas").restore_original_limits
    except (ImportError, AttributeError, OSError):  # absent, or too old for this BLAS
        return None


def _limit_openblas() -> Callable[[], object] | None:
    """Most installs lack threadpoolctl. On Linux and macOS, numpy's own library leads to OpenBLAS."""
    try:
        library = ctypes.CDLL(sys.modules["numpy.linalg._umath_linalg"].__file__)
    except (KeyError, OSError):
        return None
    for name in (f"{prefix}openblas_{{}}_num_threads{suffix}" for prefix in ("", "scipy_") for suffix in ("", "64_")):
        if hasattr(library, name.format("set")):
            set_threads, before = library[name.format("set")], library[name.format("get")]()
            set_threads(1)
            return partial(set_threads, before)
    return None
