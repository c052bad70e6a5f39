"""Lets numpy keep its own fast matrix products in a QGIS desktop on Linux.

There QGIS links GSL, whose plain CBLAS has the same function names, and takes their place at a tenth of the speed.
"""

from __future__ import annotations

import ctypes
import os
import sys
from contextlib import suppress
from importlib import import_module


def load_numpy_with_its_own_blas() -> None:
    """Too late once numpy is loaded. Processing loads it at start-up anyway, so this costs no time."""
    if "numpy" in sys.modules or not hasattr(os, "RTLD_DEEPBIND") or not hasattr(ctypes.CDLL(None), "cblas_dgemm"):
        return
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        with suppress(Exception):  # libraries.py explains a numpy that does not load
            import_module("numpy")
    finally:
        sys.setdlopenflags(flags)
