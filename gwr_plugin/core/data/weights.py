"""The prior weight of each observation, which is WEIGHT_FIELD times TRIALS."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..words import counted
from .table import Table

UNUSUAL_MEAN = 1.5  # or its reciprocal, at which standard errors are off by about a fifth
MOST_UNEQUAL = 1e12  # the largest weight over the median: beyond it the rest are lost in the sums' rounding


def read_weights(table: Table, weight_field: str, trials: str, count: int) -> Array:
    """Return the prior weights, with NaN where either field is missing."""
    weights = table.numbers(weight_field) if weight_field else np.ones(count)
    if len(bad := np.flatnonzero(weights < 0)):
        raise Refusal(
            f"A weight cannot be negative, but '{weight_field}' is {weights[bad[0]]:g} at {table.name_row(bad[0])} "
            f"({counted(len(bad))} in all). Correct the value, or set it to 0 to keep the feature out of the fit."
        )
    if weight_field and (weights > 0).any() and np.nanmax(weights) > MOST_UNEQUAL * np.median(weights[weights > 0]):
        row = int(np.nanargmax(weights))
        raise Refusal(
            f"The weight '{weight_field}' is {weights[row]:g} at {table.name_row(row)}, which would leave no say to "
            "the other features. Correct the value, or set it to NULL."
        )
    return weights * table.numbers(trials) if trials else weights


def scale_warnings(weight_field: str, weights: Array) -> list[str]:
    """Warn if weights do not average about 1, in a family that takes them as frequencies."""
    mean = float(weights.mean())
    if 1 / UNUSUAL_MEAN <= mean <= UNUSUAL_MEAN:
        return []
    return [
        f"The weights in '{weight_field}' average {mean:,.4g}, and in this family a feature counts as that many copies "
        "of itself. If they are survey weights, the standard errors and the searched bandwidth are far off: divide "
        "them by their mean."
    ]
