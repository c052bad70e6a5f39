"""Observations that all stand at one location, or at none, can serve a model that needs no locations."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..arrays import Array
from ..engine.neighbours.points import Points


class Unlocated(Points):
    """Each observation counts as a site of its own, so sandwich errors and left-out errors go by observation."""

    @cached_property
    def locations(self) -> Array:
        return np.arange(len(self))
