"""Fitting, from a data set and options to a result."""

from __future__ import annotations

from .data.dataset import Dataset
from .data.design import build_design
from .engine.blas import one_blas_thread
from .models.fitting import build_model, fit_single
from .models.model import Model
from .models.results import Fit
from .monitor import Monitor
from .multiscale.fitting import fit_multiscale
from .options import Options


def prepare(data: Dataset, options: Options | None, monitor: Monitor) -> Model:
    options = options or Options()
    return build_model(build_design(data, options, monitor), options, monitor)


def fit_model(model: Model, monitor: Monitor) -> Fit:
    return fit_multiscale(model, monitor) if model.options.multiscale else fit_single(model, monitor)


@one_blas_thread()
def fit(data: Dataset, options: Options | None = None, monitor: Monitor | None = None) -> Fit:
    """Fits the model that `options` describes, searching for its bandwidth unless one is given."""
    monitor = monitor or Monitor()
    return fit_model(prepare(data, options, monitor), monitor)
