"""The check that numpy and scipy work in this QGIS, with advice if not. It imports neither until asked."""

from __future__ import annotations

import os
import re
import site
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from qgis.core import QgsApplication

from .core.errors import Refusal

OLDEST = {"numpy": (1, 20), "scipy": (1, 5)}
# A package can import although its compiled parts do not. Every fit needs these.
COMPILED_PARTS = {"numpy": ("linalg",), "scipy": ("linalg", "sparse", "spatial", "special")}


def require_libraries() -> None:
    if problem := library_problem():
        raise Refusal(problem)


def library_problem() -> str:
    """Return why numpy or scipy cannot be used, with the remedy, or an empty string if both can."""
    for name, oldest in OLDEST.items():
        if not _is_installed(name):
            return _message(name, "which this QGIS lacks")
        try:
            version = import_module(name).__version__
            if tuple(map(int, re.findall(r"\d+", version)[:2])) < oldest:
                return _message(name, f"version {oldest[0]}.{oldest[1]} or later, and this QGIS has {version}")
            for part in COMPILED_PARTS[name]:
                import_module(f"{name}.{part}")
        except Exception as error:  # a build for another numpy raises ValueError or AttributeError
            return broken_library(name, error)
    return ""


def missing_library() -> str:
    """Return the message for a library that is not installed.

    Unlike `library_problem`, it is quick enough for start-up.
    """
    return next((_message(name, "which this QGIS lacks") for name in OLDEST if not _is_installed(name)), "")


def broken_library(name: str, error: Exception) -> str:
    cause = next(filter(None, map(str.strip, str(error).splitlines())), type(error).__name__)
    return _message(name, f"which is installed but does not load ({cause[:200]})")


def _is_installed(name: str) -> bool:
    return sys.modules[name] is not None if name in sys.modules else find_spec(name) is not None


def _message(name: str, state: str) -> str:
    advice = " ".join(filter(None, [_shadowing_advice(), install_advice(name, _installation())]))
    return f"GWR Toolbox needs the Python package {name}, {state}. {advice} Then restart QGIS."


def _shadowing_advice() -> str:
    """Return advice on any copy that pip put in the user's own folder, which hides QGIS's and seldom suits the rest."""
    folders = [Path(site.getusersitepackages()), _profile_packages()]
    copies = [folder / name for folder in folders for name in OLDEST if (folder / name).is_dir()]
    if not copies:
        return ""
    listed = " and ".join(f"'{copy}'" for copy in copies)
    return f"QGIS takes {listed} in place of its own: move that away first, and see whether it is enough. If not:"


def _profile_packages() -> Path:
    return Path(QgsApplication.qgisSettingsDirPath()) / "python"


def _installation() -> str:
    if (Path(sys.prefix) / "conda-meta").is_dir():
        return "conda"
    return "flatpak" if os.environ.get("FLATPAK_ID") else sys.platform


def install_advice(name: str, installation: str) -> str:
    if installation == "conda":
        return f'In a terminal, run: conda install -p "{sys.prefix}" -c conda-forge --force-reinstall {name}.'
    if installation == "flatpak":
        return f"In a terminal, run: flatpak run --command=pip3 org.qgis.qgis install --user --upgrade {name}."
    if installation == "win32":
        return (
            f"Close QGIS, start OSGeo4W Setup from QGIS's folder in the Start menu, choose Advanced Install, and "
            f"install or reinstall python3-{name}. Or open the OSGeo4W Shell there, and run: "
            f"python -m pip install --upgrade {_requirements(name)}."
        )
    if installation == "darwin":
        # The app has no pip since late 2025, and changing it would break its signature.
        return (
            "Install the newest QGIS from qgis.org: some builds for macOS of late 2025 and early 2026 lack it, or "
            "cannot load it. To keep this QGIS, put it in your profile, in Terminal: python3 -m pip install --upgrade "
            f'--target "{_profile_packages()}" --python-version {sys.version_info[0]}.{sys.version_info[1]} '
            f"--only-binary :all: {_requirements(name)}."
        )
    return (
        f"In a terminal, run: sudo apt install python3-{name} on Debian or Ubuntu (with --reinstall if it is broken), "
        f"or sudo dnf install python3-{name} on Fedora."
    )


def _requirements(name: str) -> str:
    """Return pip's requirements for a library. They pin numpy, since QGIS's GDAL may not be built for a newer one."""
    if name != "scipy":
        return name
    return f"scipy numpy=={import_module('numpy').__version__}"
