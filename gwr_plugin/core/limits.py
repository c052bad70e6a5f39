"""The limits of size and memory, by which a request is refused before any work starts. Imports no numerics."""

from __future__ import annotations

import ctypes
import sys
from pathlib import Path

from .errors import Refusal

MOST_FEATURES = 10_000_000
MOST_TERMS = 100
MOST_LEVELS = 50
MOST_CELLS = 1_000_000_000
MOST_PERMUTATIONS = 99_999
DOUBLE, KILOBYTE, GIGABYTE = 8.0, 1024, 1e9  # bytes
SPARE_COLUMNS = 24  # what any job holds per row besides its terms: locations, orders and residuals


def require_at_most(count: float, limit: int, what: str, remedy: str) -> None:
    if count > limit:
        raise Refusal(f"{count:,.0f} {what} exceed the limit of {limit:,}. {remedy}")


def require_features(count: int) -> None:
    require_at_most(count, MOST_FEATURES, "features", "Filter, sample or aggregate the layer first.")


def require_terms(count: int) -> None:
    require_at_most(count, MOST_TERMS, "terms", "Use fewer fields, or merge the levels of a categorical one.")


def require_permutations(count: int) -> None:
    require_at_most(count, MOST_PERMUTATIONS, "permutations", "Lower PERMUTATIONS; 999 is usually enough.")
    if count < 0:
        raise Refusal("The number of permutations cannot be negative. 999 is usually enough.")


def require_memory(needed: float, what: str, remedy: str) -> None:
    free = free_memory()
    if needed > free:
        raise Refusal(
            f"{what} needs about {needed / GIGABYTE:.1f} GB of memory, "
            f"and {max(free, 0) / GIGABYTE:.1f} GB is free. {remedy}"
        )


def free_memory() -> float:
    """Return the bytes that this process may still allocate, as far as the system tells."""
    if sys.platform == "win32":
        status = (ctypes.c_ulonglong * 8)(ctypes.sizeof(ctypes.c_ulonglong) * 8)  # MEMORYSTATUSEX
        ctypes.windll.kernel32.GlobalMemoryStatusEx(status)
        return float(status[4]) or float("inf")  # ullAvailPageFile: what can still be committed
    import os
    import resource

    free = _proc_bytes("/proc/meminfo", "MemAvailable") or os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    for limit, used in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        cap = resource.getrlimit(limit)[0]
        if cap != resource.RLIM_INFINITY:
            free = min(free, cap - _proc_bytes("/proc/self/status", used))
    container_cap = _read("/sys/fs/cgroup/memory.max").strip()
    if container_cap.isdigit():
        free = min(free, int(container_cap) - _proc_bytes("/proc/self/status", "VmRSS"))
    return float(free)


def _read(path: str) -> str:
    try:
        return Path(path).read_text(encoding="utf-8", errors="replace")  # a process's name may be any bytes
    except OSError:
        return ""


def _proc_bytes(path: str, key: str) -> int:
    """Return, in bytes, an entry that a /proc file gives in kilobytes, or 0 if there is none."""
    return sum(int(line.split()[1]) * KILOBYTE for line in _read(path).splitlines() if line.startswith(key + ":"))
