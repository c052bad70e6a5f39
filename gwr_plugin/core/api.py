"""Fitting, from a data set and options to a result."""

from __future__ import annotations

from dataclasses import replace

from .data.dataset import Dataset
from .engine.blas import one_blas_thread
from .fitting.preparation import prepare
from .fitting.results import Fit
from .fitting.single import fit_single
from .models.model import Model
from .monitor import Monitor, Stage
from .multiscale.fitting import fit_multiscale
from .options import Options
from .variation.assessment import assess_variation

FITTING, ASSESSING = Stage("", share=3), Stage("", share=1)


def fit_model(model: Model, options: Options, monitor: Monitor) -> Fit:
    fitter = fit_multiscale if options.multiscale else fit_single
    if not options.test_variation:
        return fitter(model, options, monitor)
    with monitor.plan(FITTING, ASSESSING) as plan:
        fitted = fitter(model, options, plan.begin(FITTING))
        if fitted.diagnostics.score.breakdown:
            return fitted
        variation = assess_variation(model.design, model.held, options.alpha, options.seed, plan.begin(ASSESSING))
    fitted.messages.include(variation.messages(options))
    return replace(fitted, variation=variation)


@one_blas_thread()
def fit(data: Dataset, options: Options | None = None, monitor: Monitor | None = None) -> Fit:
    """Fits the model that `options` describes, searching for its bandwidth unless one is given."""
    monitor, options = monitor or Monitor(), options or Options()
    return fit_model(prepare(data, options, monitor), options, monitor)
