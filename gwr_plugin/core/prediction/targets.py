"""Places to predict at."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.dataset import Dataset, add_status
from ..data.design import Design, log_exposure
from ..data.encoding import encode
from ..data.levels import level_key
from ..errors import Refusal


@dataclass(frozen=True)
class Targets:
    """Places to predict at, encoded like a design."""

    data: Dataset
    x: Array
    offset: Array
    status: Array

    @classmethod
    def of(cls, design: Design, data: Dataset) -> Targets:
        if data.geographic != design.data.geographic:
            raise Refusal("The targets and the data must both be in degrees, or both be projected.")
        try:
            x, status = encode(data, design.terms)
        except Refusal as refusal:
            raise Refusal(f"In the layer to predict at: {refusal}") from None
        exposure = design.data.exposure if data.holds(design.data.exposure, design.data) else ""
        offset = log_exposure(replace(data, exposure=exposure))
        add_status(status, np.isnan(offset), f"missing {exposure}")
        return cls(data, x, offset, status)

    def observed(self, design: Design) -> Array | None:
        """The true values, where the targets hold the dependent field."""
        response, table = design.response, self.data.table
        if not self.data.holds(response.field, design.data):
            return None
        if response.level is None:
            return table.numbers(response.field)
        levels = table.levels(response.field)
        meaning = {level_key(response.level): 1.0, level_key(response.base or ""): 0.0}
        return np.array([*(meaning.get(level_key(name), np.nan) for name in levels.names), np.nan])[levels.codes]
