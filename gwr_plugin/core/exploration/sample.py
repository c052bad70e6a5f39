"""The complete rows of some fields with their locations, for statistics that need no model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, scatter
from ..data import checks
from ..data.building import tie_breaker
from ..data.dataset import OK, Dataset
from ..data.screening import screen_fields
from ..data.table import Messages
from ..engine.neighbours.points import Points
from ..engine.neighbours.weighting import NEIGHBOURS_PER_WEIGHT, Weighting
from ..engine.runtime.ticker import Ticker

DEFAULT_NEIGHBOURS = 30  # enough for a steady mean, and still local


@dataclass(frozen=True)
class Sample:
    data: Dataset
    fields: tuple[str, ...]
    points: Points
    values: Array  # (observation, field), in tile order
    rows: Array
    status: Array
    messages: Messages

    @classmethod
    def of(cls, data: Dataset, fields: Sequence[str], ticker: Ticker) -> Sample:
        columns = {data.table.resolve(name): data.table.numbers(name) for name in fields}
        status = data.row_status({name: np.isnan(values) for name, values in columns.items()})
        checks.require_rows(status, 4)
        used = np.flatnonzero(status == OK)
        values = np.column_stack(list(columns.values()))[used]
        points, order = Points.ordered(data.coordinates[used], data.geographic, ticker, tie_breaker(list(values.T)))
        checks.require_spread(points)
        messages = data.table.messages.copy()
        messages.include(screen_fields(data, list(columns), ticker))
        messages.warnings += checks.skipped_warning(status)
        return cls(data, tuple(columns), points, values[order], used[order], status, messages)

    def in_input_order(self, values: Array) -> Array:
        return scatter(values, self.rows, len(self.status))

    def bandwidth(self, weighting: Weighting, given: float | None) -> float:
        return bandwidth_without_a_model(self.points, weighting, given, self.messages)


def bandwidth_without_a_model(points: Points, weighting: Weighting, given: float | None, messages: Messages) -> float:
    """Return the given bandwidth, or else one that covers about 30 neighbours or half of a small sample."""
    count = len(points)
    if given is not None:
        return weighting.checked(given, count)
    neighbours = min(DEFAULT_NEIGHBOURS, max(count // 2, 4))
    chosen = float(neighbours // NEIGHBOURS_PER_WEIGHT + 1 if weighting.kind == "weight_sum" else neighbours)
    if weighting.kind == "fixed":
        chosen = float(np.median(points.spacing(neighbours))) / weighting.kernel.width
    messages.notes.append(f"No bandwidth was given, so {chosen:,.6g} is used.")
    return chosen
