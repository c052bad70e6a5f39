"""A limit of one BLAS thread during a run. Idle BLAS threads spin, and take the cores from ours."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Callable

import numpy as np
import scipy
from scipy.linalg import cython_blas

from .memory import keep_freed_memory

OPENBLAS_NAMES = [f"{prefix}openblas_{{}}_num_threads{suffix}" for prefix in ("", "scipy_") for suffix in ("", "64_")]

_lock = threading.Lock()
_runs = 0
_limits = ExitStack()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Hold BLAS to one thread, as a context or a decorator.

    The setting is the whole process's, so the last run to end restores it.
    """
    global _runs
    with _lock:
        if not _runs:
            _limit_threads()
        _runs += 1
    keep_freed_memory()
    try:
        yield
    finally:
        with _lock:
            _runs -= 1
            if not _runs:
                _limits.close()


def _limit_threads() -> None:
    with suppress(ImportError, AttributeError, OSError):  # absent from most installs, or too old for this BLAS
        from threadpoolctl import threadpool_limits

        _limits.enter_context(threadpool_limits(1, "blas"))
    for get_threads, set_threads in _openblas_controls():
        _limits.callback(set_threads, get_threads())
        set_threads(1)


@cache
def _openblas_controls() -> list[tuple[Callable[[], int], Callable[[int], None]]]:
    """Return the functions that get and set the number of threads, for numpy's and scipy's OpenBLAS."""
    # On Linux and macOS a module leads to the libraries that it links. On Windows the wheel's own copy must be named.
    files = [cython_blas.__file__, sys.modules["numpy.linalg._umath_linalg"].__file__]
    for package in (np, scipy):
        files += map(str, Path(f"{package.__path__[0]}.libs").glob("*openblas*"))
    libraries = []
    for file in files:
        with suppress(OSError):  # left behind by an earlier version
            libraries.append(ctypes.CDLL(file))
    return [
        (library[name.format("get")], library[name.format("set")])
        for library in libraries
        for name in OPENBLAS_NAMES
        if hasattr(library, name.format("set"))
    ]
