"""Fitting, from a data set and options to a result."""

from __future__ import annotations

import os
from dataclasses import replace
from typing import Any, cast

from .advice import advice_from, rank_cautions
from .arrays import Array
from .cautions import Caution, Harm
from .data.dataset import Dataset
from .data.design import Design
from .data.stray_values import coordinate_cautions
from .data.table import Messages
from .data.unused_time import unused_time_cautions
from .engine.runtime.blas import one_blas_thread
from .engine.runtime.monitor import Monitor, Stage
from .estimands.verdicts import CORRELATED_ERRORS, INTERACTION, REPEATED_LOCATIONS, Variation
from .estimators.autoregression.estimator import Autoregression, SpatialError, SpatialLag, SpatialLagAndError
from .estimators.autoregression.fit import SpatialRegression
from .estimators.autoregression.weights_file import pairs_in_file
from .estimators.catalogue import estimator_for
from .estimators.local_fit import Fit
from .estimators.protocol import Estimator, Fitted
from .exploration.moran import leftover_pattern
from .inference.autocorrelation import adjacency_weights, both_ways
from .inference.negative_predictions import USE_LOG_LINK, count_negative
from .options import KRIGING_METHODS, SPATIAL_MODELS, Options, require_choice
from .prediction.at_targets import Prediction, predict
from .prediction.zero_weight import with_zero_weight_rows
from .variation.assessment import assess_variation
from .words import listing

FITTING, ASSESSING, CHECKING = Stage("", share=74), Stage("", share=25), Stage("", share=1)
MODELLING_AND_ASSESSING = Stage("", share=100)  # the tests of a classic fit need a smooth one first
FITTING_VARIOGRAM, KRIGING = Stage("", share=1), Stage("Kriging", share=2)


def fit_design(estimator: Estimator, design: Design, monitor: Monitor, tested: Variation | None = None) -> Fitted:
    """Return the estimator's fit. One with local coefficients is checked, and tested unless it was `tested` before."""
    design.messages.notes += estimator.unused_option_notes
    if not estimator.LOCAL_COEFFICIENTS:
        return estimator.fit(design, monitor)
    options = estimator.options
    design.messages.warn([*unused_time_cautions(design), *coordinate_cautions(design)])
    if design.group_fields and not estimator.REFERENCE_MODEL:
        design.messages.notes.append(
            f"GWR gives the groups of {listing(design.group_fields)} no levels. Only the verdicts and the effects' "
            "intervals allow for them."
        )
    assessing = ASSESSING if estimator.REFERENCE_MODEL else MODELLING_AND_ASSESSING
    stages = (FITTING, assessing, CHECKING) if options.test_variation and not tested else (FITTING, CHECKING)
    with monitor.plan(*stages) as plan:
        fitting = plan.begin(FITTING)
        fit = with_zero_weight_rows(cast(Fit, estimator.fit(design, fitting)), fitting)
        if not fit.diagnostics.score.breakdown:
            if options.test_variation:
                fit = replace(fit, variation=tested) if tested else _tested(fit, design, plan.begin(assessing))
                fit.messages.include(fit.variation.messages() if fit.variation else Messages())
            causes = {cause.name for cause in fit.messages.cautions}
            if not {*causes, *estimator.ABSORBS} & {CORRELATED_ERRORS, REPEATED_LOCATIONS}:  # said, or allowed for
                fit.messages.warn(leftover_pattern(fit.design, fit.fitted[design.rows], plan.begin(CHECKING)))
    negative = fit.negative_warnings(count_negative(fit.predicted, design.outcome.mean()), len(design), USE_LOG_LINK)
    fit.messages.warn(Caution(Harm.SLIGHT, warning) for warning in negative if not options.non_negative)
    rank_cautions(fit.messages, options)
    return replace(fit, advice=advice_from(fit.messages, options))


def _tested(fit: Fit, design: Design, monitor: Monitor) -> Fit:
    options, is_global = fit.options, ~fit.varies[: len(design.terms)]
    tested = replace(design, family=fit.global_fit.design.family)  # with the global model's θ
    other_maps = None if fit.estimator.REFERENCE_MODEL else fit.coefficients
    variation = assess_variation(
        tested, fit.global_fit, is_global, options.alpha, monitor, fit.tested_posterior, other_maps
    )
    signed = {effect.term.field for effect in replace(fit, variation=variation).term_effects if effect.has_a_sign}
    absorbed = [*fit.estimator.ABSORBS, *[INTERACTION] * bool(options.interactions)]
    return replace(fit, variation=variation.with_signs(signed).without_causes(absorbed))


@one_blas_thread()
def fit(data: Dataset, options: Options | None = None, monitor: Monitor | None = None) -> Any:
    """Fit the model that `options` describes, searching for its bandwidth unless one is given.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.

    Returns
    -------
    Fit
        Or, from an estimator with no local coefficients, a model that `predict` can use.

    Examples
    --------
    >>> result = fit(Dataset.example())
    >>> result.bandwidth, round(result.r2, 3)
    (32.0, 0.844)
    """
    monitor, estimator = monitor or Monitor(), estimator_for(options or Options())
    return fit_design(estimator, estimator.design(data, monitor), monitor)


def krige(
    data: Dataset,
    targets: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    method: str = "ordinary_kriging",
) -> Prediction:
    """Fit a variogram, and predict at other places.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    targets : Dataset
        Places with the model's fields, under the same names.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    method : str
        ordinary_kriging, drift_kriging, cokriging or trend_kriging. Only with drift must the targets have the fields.

    Returns
    -------
    Prediction
        As from `predict`.

    Examples
    --------
    >>> krige(Dataset.example(), Dataset.from_arrays([[20, 40]])).predicted.round(3)
    array([0.285])
    """
    require_choice("kind of kriging", method, KRIGING_METHODS)
    with (monitor or Monitor()).plan(FITTING_VARIOGRAM, KRIGING) as plan:
        fitted = fit(data, replace(options or Options(), estimator=method), plan.begin(FITTING_VARIOGRAM))
        return predict(fitted, targets, plan.begin(KRIGING))


@one_blas_thread()
def spatial_regression(
    data: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    model: str = "by_tests",
    neighbours: Array | None = None,
    weights_file: str | os.PathLike[str] = "",
    id_field: str = "",
) -> SpatialRegression:
    """Fit a spatial lag or error model by maximum likelihood.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    model : str
        by_tests, lag, error or lag_and_error.
    neighbours : array of shape (pairs, 2), optional
        Adjacent rows, in place of the kernel in `options`.
    weights_file : path, optional
        A .gal or .gwt file, in place of the kernel.
    id_field : str
        The field that holds that file's identifiers, unless it goes by record order.

    Returns
    -------
    SpatialRegression
        `model_used`, `rho`, `lambda_`, `tests` and `summary`.

    Examples
    --------
    >>> spatial_regression(Dataset.example()).model_used
    'lag'
    """
    require_choice("spatial model", model, SPATIAL_MODELS)
    kinds = {"by_tests": Autoregression, "lag": SpatialLag, "error": SpatialError, "lag_and_error": SpatialLagAndError}
    monitor, estimator = monitor or Monitor(), kinds[model](options or Options())
    design = estimator.design(data, monitor)
    if weights_file:
        pairs = pairs_in_file(weights_file, data.table, len(data), id_field, design.messages)
        described = f"those in '{os.path.basename(weights_file)}'"
    elif neighbours is not None:
        pairs, described = both_ways(neighbours), "the adjacent features"
    else:
        return estimator.fit(design, monitor)
    return estimator.fit_on(design, adjacency_weights(pairs, design.rows, len(data)), described, monitor)
