"""Maximum likelihood for a family's shape parameter, such as the negative binomial θ.

It alternates between fitting the means at a given θ, and maximising over θ at those means (da Silva and Rodrigues
2014).
"""

from __future__ import annotations

import math
from typing import Callable, TypeVar

from ...arrays import Array
from ...families.family import Family, Weights

Refitted = TypeVar("Refitted")
MOST_SHAPE_UPDATES = 25  # the means and θ hardly depend on each other, so five usually give nine digits


def with_likeliest_shape(
    family: Family,
    y: Array,
    weights: Weights,
    refit: Callable[[Family, Refitted | None], tuple[Refitted, Array | None]],
    tolerance: float,
) -> Refitted:
    """Return the fit at the maximum-likelihood shape, or the first fit if the family estimates none.

    `refit` gets a family and the last fit. It returns a new fit with its means, or with None if it failed.
    """
    fitted, mean = refit(family, None)
    for _ in range(MOST_SHAPE_UPDATES if family.estimates_shape else 0):
        if mean is None:
            break
        last, family = family.shape, family.shaped_to(y, mean, weights)
        if math.isclose(family.shape, last, rel_tol=tolerance):
            break
        fitted, mean = refit(family, fitted)
        if math.isinf(family.shape):  # it stays infinite, or a close call could oscillate
            break
    return fitted
