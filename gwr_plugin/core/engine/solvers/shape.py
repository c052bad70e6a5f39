"""A family's shape, θ, estimated in turn with any fit."""

from __future__ import annotations

import math
from typing import Callable, TypeVar

from ...arrays import Array
from ...families.family import Family, Weights

Refitted = TypeVar("Refitted")
MOST_ALTERNATIONS = 25  # the means and θ hardly depend on each other, so five usually give nine digits


def with_likeliest_shape(
    family: Family,
    y: Array,
    weights: Weights,
    refit: Callable[[Family, Refitted | None], tuple[Refitted, Array | None]],
    tolerance: float,
) -> Refitted:
    """`refit` gets a family and the last fit. It gives a new one with its means, or None for them if it failed."""
    fitted, mean = refit(family, None)
    for _ in range(MOST_ALTERNATIONS if family.estimates_shape else 0):
        if mean is None:
            break
        last, family = family.shape, family.shaped_to(y, mean, weights)
        if math.isclose(family.shape, last, rel_tol=tolerance):
            break
        fitted, mean = refit(family, fitted)
        if math.isinf(family.shape):  # for good, or a close call could swing to and fro
            break
    return fitted
