"""The numeric core. It needs numpy and scipy, and no QGIS. docs/scripting.md is its manual.

The names below are the public API. They load on first use, so that QGIS starts quickly, and
starts at all where scipy is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import Cancelled, GwrError
from .monitor import Monitor
from .options import Options

if TYPE_CHECKING:
    from .analysis.bandwidths import select_bandwidth
    from .analysis.comparison import compare
    from .analysis.moran import moran
    from .analysis.selection import select_variables
    from .analysis.stationarity import stationarity
    from .analysis.summaries import summarise
    from .api import fit
    from .data.dataset import Dataset
    from .models.prediction import predict
    from .models.results import Fit

_HOMES = {
    "Dataset": "data.dataset",
    "Fit": "models.results",
    "compare": "analysis.comparison",
    "fit": "api",
    "moran": "analysis.moran",
    "predict": "models.prediction",
    "select_bandwidth": "analysis.bandwidths",
    "select_variables": "analysis.selection",
    "stationarity": "analysis.stationarity",
    "summarise": "analysis.summaries",
}

__all__ = [
    "Cancelled",
    "Dataset",
    "Fit",
    "GwrError",
    "Monitor",
    "Options",
    "compare",
    "fit",
    "moran",
    "predict",
    "select_bandwidth",
    "select_variables",
    "stationarity",
    "summarise",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)
