"""Intervals and comparisons from joint draws of a posterior (Krinsky and Robb 1986; King, Tomz and Wittenberg 2000).

Each draw's deviation from the estimate is used with both signs, as an antithetic pair. For an interval, the deviations
are first scaled so that their central 95% reaches the wanted critical value, since few draws miss a far tail.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..arrays import BATCH_NUMBERS, Array, ratio, spans
from ..data.dataset import OK
from ..data.design import Design
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimands.protocol import ModelAtRows
from ..estimators.local_model import LocalModel
from ..estimators.protocol import Fitted, Places
from ..families.links import Log
from ..inference.significance import signs
from ..options import MODEL_LABELS

DRAWN_VALUES, FEWEST_JOINT_DRAWS, MOST_JOINT_DRAWS = 4e6, 50, 1000  # the first is over all rows, and bounds the time
CENTRAL = (0.025, 0.975)
LEAST_DIFFERENCE = 1e-5  # of the values' size: a smaller difference between regions is rounding


class Interval(NamedTuple):
    value: Array
    low: Array
    high: Array

    @classmethod
    def of_draws(cls, value: Array, draws: Array | None) -> Interval:
        """Return the central interval of the draws as (value, draw), widened to hold the value. None gives NaN."""
        if draws is None:
            return cls(value, np.full(value.shape, np.nan), np.full(value.shape, np.nan))
        low, high = np.quantile(draws, CENTRAL, axis=-1)
        return cls(value, np.minimum(low, value), np.maximum(high, value))

    def at(self, row: int) -> tuple[float, float, float]:
        return float(self.value[row]), float(self.low[row]), float(self.high[row])


def require_local(model: Fitted, tool: str) -> LocalModel:
    if not isinstance(model, LocalModel):
        raise Refusal(
            f"{MODEL_LABELS[model.options.estimator_name]} has no local coefficients, which {tool} needs. "
            'Fit the model with "Analyse".'
        )
    if reason := model.diagnostics.score.breakdown:
        raise Refusal(f"The fit has broken down: {reason}. Follow its advice, and ask the new fit.")
    return model


def model_where_known(
    model: LocalModel, places: Places, are_the_data: bool, ticker: Ticker
) -> tuple[Array, ModelAtRows]:
    """Return the rows whose place and values are all known, with neighbours together, and the model at those."""
    design, rows = model.design, np.flatnonzero(places.status == OK)
    if not len(rows):
        raise Refusal("No feature has a location and a usable value in each of the model's fields. Check those.")
    if are_the_data and len(rows) == len(design):
        return design.rows, model.at_observations()
    rows = rows[Points.ordered(places.coordinates[rows], design.data.geographic, ticker)[1]]
    return rows, model.at_places(places.at(rows), ticker)


def draw_count(rows: int) -> int:
    return int(np.clip(DRAWN_VALUES / rows, FEWEST_JOINT_DRAWS, MOST_JOINT_DRAWS))


def row_chunks(rows: int, draws: int) -> Iterator[slice]:
    return spans(rows, max(BATCH_NUMBERS // (2 * draws), 1))


def drawn_means(design: Design, centre: Array, deviations: Array, critical_value: float) -> Array:
    """Return draws of the outcome's mean as (row, draw), from the linear predictor's centre and deviations."""
    scaled = deviations * (critical_value / ndtri(CENTRAL[1]))
    link = Log() if design.response.logged else design.family.link
    return link.mean(centre[:, None] + np.hstack([scaled, -scaled]))


def clear_differences(values: Array, overall: float, draws: Array, alpha: float) -> Array:
    """Return 1 where a value is clearly above the overall one, -1 where it is below, and otherwise 0.

    `draws` are of those differences. The critical value is that of the largest |z| among them, so that the chance of
    any false difference is α, however many there are (Westfall and Young 1993).
    """
    differences, deviations = values - overall, draws - draws.mean(axis=1, keepdims=True)
    errors = np.hypot(deviations.std(axis=1), LEAST_DIFFERENCE * np.abs(values).max(initial=0.0))
    largest = np.abs(np.nan_to_num(ratio(deviations, errors[:, None]))).max(axis=0, initial=0.0)
    if alpha * len(largest) < 5:  # the draws do not reach that far, so Bonferroni's bound takes over
        critical = -ndtri(alpha / 2 / max(len(values), 1))
    else:
        critical = max(np.quantile(largest, 1 - alpha), -ndtri(alpha / 2))
    return signs(np.nan_to_num(ratio(differences, errors)), critical)
