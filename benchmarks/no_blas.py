"""Builds numpy with no BLAS or LAPACK, as OSGeo4W does for QGIS on Windows."""

from __future__ import annotations

import subprocess
import sys
from pathlib import Path

import numpy as np

# Earlier versions are not built with Meson, and so lack the options.
FIRST_VERSION = "1.26.4"
OPTIONS = ("-Dblas=none", "-Dlapack=none", "-Dallow-noblas=true")


def numpy_without_blas(work: Path) -> Path:
    """Return a folder that holds such a build of the running numpy. Making it takes a C++ compiler and some minutes."""
    version = FIRST_VERSION if np.lib.NumpyVersion(np.__version__) < FIRST_VERSION else np.__version__
    folder = work / f"numpy-{version}-{sys.implementation.cache_tag}-no-blas"
    if not folder.is_dir():
        print(f"Building numpy {version} without BLAS into {folder}", file=sys.stderr)
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", str(folder)]
        options = [f"--config-settings=setup-args={option}" for option in OPTIONS]
        subprocess.run([*install, "--no-binary", "numpy", f"numpy=={version}", *options], check=True)
    return folder
