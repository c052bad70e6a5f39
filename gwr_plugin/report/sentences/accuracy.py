"""Sentences on how far off predictions are, and at what distance from the data that holds."""

from __future__ import annotations

import math

import numpy as np

from ...core.estimators.protocol import Fitted
from ...core.prediction.expected_error import ExpectedError
from ..pages.document import number

METRES_A_KILOMETRE = 1000


def rough(value: float, digits: int = 2) -> str:
    return number(float(f"{value:.{digits}g}"), digits)


def distance_words(distance: float, unit: str) -> str:
    if unit == "metres":
        return (
            f"{rough(distance / METRES_A_KILOMETRE)} km" if distance >= METRES_A_KILOMETRE else f"{rough(distance)} m"
        )
    return f"{rough(distance)} {unit}"


def left_out_distance(fit: Fitted, unit: str) -> str:
    """Phrase the median distance from a location to the nearest other."""
    return distance_words(float(np.median(fit.design.points.spacing(2))), unit)


def typical_error(fit: Fitted, rmse: float) -> str:
    """Phrase a root mean square error as a clause."""
    subject = fit.design.response
    if fit.design.family.probability and (subject.level or subject.trials):
        return f"the predicted {'share' if subject.trials else 'chance'} is typically off by {rough(rmse)}"
    return f"predictions of '{subject.name}' are typically off by {rough(rmse)}"


def expected_error_sentences(error: ExpectedError | None, fit: Fitted, noun: str, unit: str) -> list[str]:
    if error is None or not math.isfinite(error.rmse):
        return [f"The error to expect at the {noun}s could not be worked out, since too few features can be left out."]
    size = typical_error(fit, error.rmse)
    if error.of_rates:
        size = f"the predicted rate, per unit of '{fit.design.data.exposure}', is typically off by {rough(error.rmse)}"
    how = "blocks of features that lie as far from the rest" if error.in_blocks else "one place at a time"
    return [
        f"At the {noun}s, {size} (RMSE). They typically lie {distance_words(error.distance, unit)} from the data. "
        f"That error was found by leaving out {how}."
    ]
