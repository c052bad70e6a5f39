"""Fitting, from a data set and options to a result."""

from __future__ import annotations

from .data.dataset import Dataset
from .engine.blas import one_blas_thread
from .fitting.preparation import prepare
from .fitting.results import Fit
from .fitting.single import fit_single
from .models.model import Model
from .monitor import Monitor
from .multiscale.fitting import fit_multiscale
from .options import Options


def fit_model(model: Model, options: Options, monitor: Monitor) -> Fit:
    return (fit_multiscale if options.multiscale else fit_single)(model, options, monitor)


@one_blas_thread()
def fit(data: Dataset, options: Options | None = None, monitor: Monitor | None = None) -> Fit:
    """Fits the model that `options` describes, searching for its bandwidth unless one is given."""
    monitor, options = monitor or Monitor(), options or Options()
    return fit_model(prepare(data, options, monitor), options, monitor)
