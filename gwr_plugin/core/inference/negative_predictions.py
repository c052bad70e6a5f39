"""The warning about negative predictions of an outcome that is never negative in the data."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..words import counted

ZERO_ROUNDING = 1e-9  # of the outcome's mean: an exact fit of a zero may fall this far below it
RAISE_TO_ZERO = 'If it cannot be, turn on "Raise negative predictions to zero"'
USE_LOG_LINK = 'If it cannot be, use the Poisson family with "Quasi errors"'
CLIP_RASTER = "If it cannot be, set those cells to zero in the raster calculator"


def count_negative(predicted: Array, mean_outcome: float) -> int:
    return int(np.count_nonzero(predicted < -ZERO_ROUNDING * abs(mean_outcome)))


def negative_prediction_warnings(name: str, least_observed: float, count: int, total: int, remedy: str) -> list[str]:
    if least_observed < 0 or not count:
        return []
    return [
        f"{counted(count, 'prediction')} of {total:,} {'is' if count == 1 else 'are'} negative, though '{name}' never "
        f"is in the data. {remedy}."
    ]
