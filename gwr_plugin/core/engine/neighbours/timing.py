"""The part of a weight that comes from time."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .kernels import Kernel

ENDLESS = 1e30  # a time bandwidth from which time plays no part; a stored model cannot hold infinity
FURTHEST = 1e100  # in bandwidths: a gap's square must not overflow


@dataclass(frozen=True)
class Timing:
    bandwidth: float
    past_only: bool

    @classmethod
    def of(cls, bandwidth: float | None, past_only: bool) -> Timing | None:
        """None where every weight is the spatial one."""
        endless = bandwidth is None or bandwidth >= ENDLESS
        return None if endless and not past_only else cls(math.inf if endless else bandwidth or math.inf, past_only)

    def weights(self, kernel: Kernel, target_times: Array, others: Array) -> Array:
        """(tile, location, observation), from the times of each."""
        gaps = target_times[:, :, None] - others[:, None]
        past = gaps >= 0 if self.past_only else None
        gaps /= max(self.bandwidth, 1 / FURTHEST)
        weights = kernel.weights(np.square(gaps, out=gaps))
        return weights if past is None else np.multiply(weights, past, out=weights)
