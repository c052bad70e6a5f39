"""The temporal kernel of geographically and temporally weighted regression (Huang, Wu and Barry 2010).

A pair's weight is its spatial weight times K(|Δt| / time bandwidth), for the same kernel K.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .kernels import Kernel

INFINITE_TIME_BANDWIDTH = 1e30  # stands for infinity, which a stored model cannot hold
FURTHEST = 1e100  # in bandwidths: a gap's square must not overflow


@dataclass(frozen=True)
class Timing:
    bandwidth: float
    past_only: bool

    @classmethod
    def of(cls, bandwidth: float | None, past_only: bool) -> Timing | None:
        """Return the temporal weighting, or None if time changes no weight."""
        infinite = bandwidth is None or bandwidth >= INFINITE_TIME_BANDWIDTH
        return None if infinite and not past_only else cls(math.inf if infinite else bandwidth or math.inf, past_only)

    def weights(self, kernel: Kernel, target_times: Array, others: Array) -> Array:
        """Return the temporal weights as (tile, location, observation)."""
        gaps = target_times[:, :, None] - others[:, None]
        past = gaps >= 0 if self.past_only else None
        gaps /= max(self.bandwidth, 1 / FURTHEST)
        weights = kernel.weights(np.square(gaps, out=gaps))
        return weights if past is None else np.multiply(weights, past, out=weights)
