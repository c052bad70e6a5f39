"""The local minima of a criterion over bandwidths, and parabolic interpolation around one."""

from __future__ import annotations

import math
from collections.abc import Sequence


def valleys(values: Sequence[float], ridge: float = 0.0) -> list[int]:
    """Return the indices of the local minima, lowest first. A rise of over `ridge` parts each from any lower one."""
    found: list[int] = []
    for index in sorted(range(len(values)), key=lambda i: (values[i], -i)):
        lowest_nearby = values[index] <= min(values[max(index - 1, 0) : index + 2])
        if lowest_nearby and math.isfinite(values[index]):
            ridges = (max(values[min(index, other) : max(index, other) + 1]) for other in found)
            if all(top > values[index] + ridge for top in ridges):
                found.append(index)
    return found


def parabola(points: Sequence[tuple[float, float]]) -> tuple[float, float, float] | None:
    """Fit a parabola in log bandwidth through three (bandwidth, value) points.

    Return the bandwidth and the value at its minimum, and its curvature; or None if it has no minimum.
    """
    if len(points) < 3 or not all(math.isfinite(value) for _, value in points):
        return None
    (a, fa), (b, fb), (c, fc) = ((math.log(bandwidth), value) for bandwidth, value in points)
    left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
    curvature = (right - left) / (c - a)
    if curvature <= 0:
        return None
    lowest = min(max((a + b) / 2 - left / (2 * curvature), a), c)
    return math.exp(lowest), fb - curvature * (lowest - b) ** 2, curvature
