"""The stand-in for locations in a model that needs none, where the features have none or all share one."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..engine.neighbours.points import Points


class Unlocated(Points):
    """Points that each count as a site of their own, so that sandwich and leave-one-out errors go by observation."""

    @cached_property
    def locations(self) -> Array:
        return np.arange(len(self))
