"""The error to expect of predictions at some targets, from cross-validation at the targets' distances from the data.

No folds match those distances exactly, and the targets may have other values than the data. So the held-out mean square
error is multiplied by the ratio of the variance that the model expects at the targets to that at the held-out features.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, spread_sample
from ..engine.neighbours.points import embed
from ..engine.runtime.monitor import Monitor
from ..errors import Refusal
from ..estimators.protocol import Fitted, HeldOut
from ..families.family import SMALLEST_MEAN
from .matched_folds import matched_folds

JUDGED_TARGETS = 20_000  # a sample of more
MOST_REFITTED_ROWS, FEWEST_FOLDS_USED = 50_000, 2  # a large layer has enough held-out features in a few of its folds


@dataclass(frozen=True)
class ExpectedError:
    rmse: float  # in the outcome's units
    distance: float  # the median one from a target to the nearest observation
    in_blocks: bool  # or else one site was left out at a time
    held_out: Array  # the prediction of each observation, or NaN if it was never held out
    of_rates: bool  # it is that of the expected rate, since the targets have no exposure


def expected_error(
    fit: Fitted, coordinates: Array, predicted: Array, se: Array, monitor: Monitor, of_rates: bool = False
) -> ExpectedError | None:
    """Return it for the targets that have a prediction, with the model's own standard error, or None if none has."""
    design, known = fit.design, np.flatnonzero(np.isfinite(predicted + se + coordinates.sum(axis=1)))
    if not len(known) or design.points.location_count < 2:
        return None
    some = known[spread_sample(len(known), JUDGED_TARGETS)]
    distances = design.points.tree.query(embed(coordinates[some], design.data.geographic))[0]
    folds = matched_folds(design.points, distances, monitor)
    found = fit.left_out(monitor) if folds is None else _cross_validated(fit, folds, monitor)
    variances = _variances(fit, found.predicted, found.se, design.weights)
    tried = np.isfinite(found.predicted + variances)
    if not tried.any():
        return None
    weights, squares = design.weights[tried], np.square(design.outcome - found.predicted)[tried]
    at_targets = _variances(fit, predicted[some], None if found.se is None else se[some], design.weights.mean())
    if of_rates:
        at_targets = np.square(se[some])
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_square = at_targets.mean() * (weights @ squares) / (weights @ variances[tried])
    distance = float(design.points.arc(np.median(distances)))
    return ExpectedError(float(np.sqrt(mean_square)), distance, folds is not None, found.predicted, of_rates)


def _cross_validated(fit: Fitted, folds: Array, monitor: Monitor) -> HeldOut:
    (predicted, se), has_se = np.full((2, len(folds)), np.nan), False
    used = np.unique(folds)
    for fold in monitor.each(used[spread_sample(len(used), max(MOST_REFITTED_ROWS // len(folds), FEWEST_FOLDS_USED))]):
        with suppress(Refusal, np.linalg.LinAlgError):  # the rest may be too few to fit, and then other folds serve
            found = fit.held_out(folds == fold, monitor)
            predicted[folds == fold] = found.predicted
            if found.se is not None:
                se[folds == fold], has_se = found.se, True
    return HeldOut(predicted, se=se if has_se else None)


def _variances(fit: Fitted, predicted: Array, se: Array | None, weights: Array | float) -> Array:
    """Return the variance of a new observation's error. Without `se`, only its proportions are right."""
    family = fit.design.family
    if family.linear:
        return np.square(se if se is not None else predicted if fit.design.response.logged else 1 + 0 * predicted)
    dispersion = getattr(fit, "diagnostics", fit.global_fit.diagnostics).scale
    noise = dispersion * family.variance(np.maximum(predicted, SMALLEST_MEAN)) / weights
    return noise if se is None else noise + np.square(se)
