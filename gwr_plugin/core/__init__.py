"""The numeric core. It needs numpy and scipy, and no QGIS. docs/scripting.md is its manual.

The names below are the public API. They load on first use, so that QGIS starts quickly, and
starts at all where scipy is missing.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .engine.runtime.monitor import Monitor
from .errors import Cancelled, GwrError, Refusal
from .options import Options

if TYPE_CHECKING:
    from .analysis import analyse
    from .api import fit, krige, spatial_regression
    from .comparison.bandwidths import select_bandwidth
    from .comparison.contenders import compare
    from .comparison.variables import select_variables
    from .data.dataset import Dataset
    from .estimators.local_fit import Fit
    from .exploration.moran import moran
    from .exploration.summaries import summarise
    from .ordinary_regression import global_regression
    from .prediction.at_targets import predict
    from .questions.by_region import regions
    from .questions.what_if import whatif
    from .questions.what_matters import contributions
    from .raster.downscaling import downscale
    from .storage.fitted_model import FittedModel
    from .variation.stationarity import stationarity

_HOMES = {
    "Dataset": "data.dataset",
    "Fit": "estimators.local_fit",
    "FittedModel": "storage.fitted_model",
    "analyse": "analysis",
    "compare": "comparison.contenders",
    "contributions": "questions.what_matters",
    "downscale": "raster.downscaling",
    "fit": "api",
    "global_regression": "ordinary_regression",
    "krige": "api",
    "moran": "exploration.moran",
    "predict": "prediction.at_targets",
    "regions": "questions.by_region",
    "select_bandwidth": "comparison.bandwidths",
    "select_variables": "comparison.variables",
    "spatial_regression": "api",
    "stationarity": "variation.stationarity",
    "summarise": "exploration.summaries",
    "whatif": "questions.what_if",
}

__all__ = [
    "Cancelled",
    "Dataset",
    "Fit",
    "FittedModel",
    "GwrError",
    "Monitor",
    "Options",
    "Refusal",
    "analyse",
    "compare",
    "contributions",
    "downscale",
    "fit",
    "global_regression",
    "krige",
    "moran",
    "predict",
    "regions",
    "select_bandwidth",
    "select_variables",
    "spatial_regression",
    "stationarity",
    "summarise",
    "whatif",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
