"""Fitting, from a data set and options to a result."""

from __future__ import annotations

from dataclasses import replace

from .data.dataset import Dataset
from .engine.runtime.blas import one_blas_thread
from .engine.runtime.monitor import Monitor, Stage
from .estimators.gwr.estimator import fit_single
from .estimators.gwr.kernel_fit import Fit
from .estimators.gwr.preparation import prepare
from .estimators.gwr.solving.model import Model
from .estimators.multiscale.estimator import fit_multiscale
from .exploration.moran import leftover_pattern
from .inference.verdicts import CORRELATED_ERRORS, REPEATED_LOCATIONS
from .options import Options
from .prediction.zero_weight import with_zero_weight_rows
from .variation.assessment import assess_variation

FITTING, ASSESSING, CHECKING = Stage("", share=74), Stage("", share=25), Stage("", share=1)


def fit_model(model: Model, options: Options, monitor: Monitor) -> Fit:
    fitter, design = fit_multiscale if options.multiscale else fit_single, model.design
    with monitor.plan(FITTING, *[ASSESSING] * options.test_variation, CHECKING) as plan:
        fitting = plan.begin(FITTING)
        fitted = with_zero_weight_rows(fitter(model, options, fitting), fitting)
        if fitted.diagnostics.score.breakdown:
            return fitted
        causes = set()
        if options.test_variation:
            variation = assess_variation(design, model.is_global, options.alpha, options.seed, plan.begin(ASSESSING))
            fitted.messages.include(variation.messages(options))
            fitted, causes = replace(fitted, variation=variation), {cause.name for cause in variation.causes}
        if not causes & {CORRELATED_ERRORS, REPEATED_LOCATIONS}:  # which say so already
            fitted.messages.warnings += leftover_pattern(
                fitted.design, fitted.fitted[design.rows], plan.begin(CHECKING)
            )
    return fitted


@one_blas_thread()
def fit(data: Dataset, options: Options | None = None, monitor: Monitor | None = None) -> Fit:
    """Fits the model that `options` describes, searching for its bandwidth unless one is given."""
    monitor, options = monitor or Monitor(), options or Options()
    return fit_model(prepare(data, options, monitor), options, monitor)
