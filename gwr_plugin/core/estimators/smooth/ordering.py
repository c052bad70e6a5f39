"""Orders of the fields and rows that follow from the data alone, so that no seed or user's order moves a result."""

from __future__ import annotations

import numpy as np

from ...arrays import Array, ratio
from ...data.design import Design

FIXED_SEED = 1  # of the draws that stand in for an integral, which makes them a fixed quadrature
GOLDEN_RATIO = (1 + 5**0.5) / 2


def ordered_fields(design: Design) -> list[str]:
    """Return the fields, from the most to the least correlated with the response."""
    x, y = design.x - design.x.mean(axis=0), design.y - design.y.mean()
    strengths = np.nan_to_num(ratio(np.abs(y @ x), np.linalg.norm(x, axis=0))).astype(np.float32)
    return sorted(design.fields, key=lambda field: (-strengths[design.terms_of([field])].max(), field))


def ordered_rows(design: Design) -> Array:
    """Return the rows in the order of the k-d tree, and those of one location in the order of their values."""
    if not design.points.repeats:
        return np.arange(len(design))
    columns = [column for field in ordered_fields(design) for column in design.x.T[design.terms_of([field])]]
    times = [] if design.points.times is None else [design.points.times]
    return np.lexsort([*columns, design.weights, design.offset, design.y, *times, design.points.locations])


def coarse_to_fine(count: int) -> Array:
    """Return an order of rows along a k-d tree in which any first part covers the map evenly, as in a maximin order.

    It sorts them by the fractional parts of their multiples of the golden ratio, a sequence of low discrepancy.
    """
    return np.argsort(np.arange(count) * GOLDEN_RATIO % 1)
