"""Real QGIS without a window, with this checkout as its plugin. For the scripts and the benchmarks."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
_alive: list[Any] = []


def load_plugin() -> ModuleType:
    """The checkout as the package `gwr_toolbox`, whatever its folder is called."""
    if "gwr_toolbox" not in sys.modules:
        spec = importlib.util.spec_from_file_location("gwr_toolbox", ROOT / "__init__.py")
        if spec is None or spec.loader is None:
            raise ImportError(f"{ROOT} is not the plugin's folder")
        sys.modules["gwr_toolbox"] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(sys.modules["gwr_toolbox"])
    return sys.modules["gwr_toolbox"]


def start_qgis() -> None:
    from qgis.core import QgsApplication

    application = QgsApplication([], False)
    application.initQgis()
    from processing.core.Processing import Processing

    Processing.initialize()
    plugin = load_plugin().classFactory(None)
    plugin.initProcessing()
    _alive.extend([application, plugin])
