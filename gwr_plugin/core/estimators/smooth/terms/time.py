"""The level in time: a linear spline with a ridge penalty, which is a random intercept where the periods are few."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from .term import ColumnBlock, Covariates, ModelTerm

MOST_LEVEL_KNOTS = 60  # the level may jump from one period to the next, or follow the seasons
OBSERVATIONS_PER_KNOT = 20


@dataclass(frozen=True)
class TimeLevel(ModelTerm):
    knots: Array
    fields: tuple[str, ...] = ()

    @classmethod
    def of(cls, times: Array) -> TimeLevel:
        return cls(time_knots(times, min(MOST_LEVEL_KNOTS, len(times) // OBSERVATIONS_PER_KNOT)))

    @property
    def name(self) -> str:
        return "the level in time"

    def __len__(self) -> int:
        return len(self.knots) - 1

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(linear_spline(np.asarray(rows.times), self.knots))]

    @property
    def output_field(self) -> str:
        return "time_level"


def time_knots(times: Array, most: int) -> Array:
    """Return a knot for each period if there are few, and otherwise knots at evenly spaced quantiles."""
    knots, most = np.unique(times), max(most, 2)
    return knots if len(knots) <= most else np.unique(np.quantile(times, np.linspace(0, 1, most)))


def linear_spline(times: Array, knots: Array) -> Array:
    """Return the linear B-splines on these knots, without the first, for which the intercept stands."""
    return np.column_stack([np.interp(times, knots, unit) for unit in np.eye(len(knots))])[:, 1:]
