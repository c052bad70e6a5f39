"""Advice for a QGIS that lacks the numeric libraries."""

from __future__ import annotations

import sys
from importlib import import_module

from ...gwr_plugin.core.errors import Refusal


def require_libraries() -> None:
    for name in ("numpy", "scipy"):
        try:
            import_module(name)
        except ImportError:
            raise Refusal(
                f"GWR Toolbox needs the Python package {name}, which this QGIS lacks. "
                f"{install_advice(name, sys.platform)} Then restart QGIS."
            ) from None


def install_advice(name: str, platform: str) -> str:
    if platform == "win32":
        return (
            f"Run OSGeo4W Setup and install python3-{name}, or open the OSGeo4W Shell "
            f"and run: python -m pip install {name}."
        )
    if platform == "darwin":
        return (
            "Install the current QGIS from qgis.org, which includes it, or run QGIS's own Python in Terminal: "
            f"/Applications/QGIS.app/Contents/MacOS/bin/python3 -m pip install {name}."
        )
    return (
        f"Install it with your package manager: sudo apt install python3-{name} on Debian or Ubuntu, "
        f"sudo dnf install python3-{name} on Fedora, or conda install {name} in a conda environment."
    )
