"""The kernel functions of GWR (Fotheringham, Brunsdon and Charlton 2002), with u = distance / bandwidth.

The bisquare kernel is (1 - u²)², the tricube (1 - u³)³, the Epanechnikov 1 - u², the triangular 1 - u and the uniform
1; all are 0 beyond u = 1. The Gaussian kernel is exp(-u² / 2) and the exponential exp(-u), each truncated where it is
negligible. Every function takes u², and overwrites it with the weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...arrays import Array

NEGLIGIBLE_WEIGHT = 1e-14  # where a kernel of infinite support is truncated: near the rounding of a sum of weights
_ZEROS = np.zeros(1 << 20)  # never written to, so it takes up no memory


@dataclass(frozen=True)
class Kernel:
    shape: Callable[[Array, float], Array]
    reach: float = 1.0  # the u beyond which the weight is zero
    width: float = 1.0  # how wide it smooths, the bisquare kernel being 1
    includes_edge: bool = False
    smooth: bool = False  # in u², and flat at its edge, so that a rounding error in u² does no harm
    degree: int | None = None  # where the weight within the radius is (1 - u²) to this power

    def weights(self, squared: Array) -> Array:
        """Return the weights at u² = `squared`, which is overwritten."""
        return self.shape(squared, self.reach)

    @property
    def compact(self) -> bool:
        return self.reach == 1.0


def _one_minus(values: Array) -> Array:
    np.subtract(1.0, values, out=values)
    # Older numpy versions take the maximum with an array twice as fast as with a number.
    zeros = _ZEROS[: values.size].reshape(values.shape) if values.size <= _ZEROS.size else 0.0
    return np.maximum(values, zeros, out=values)


def _decay(values: Array, rate: float, limit: float) -> Array:
    # Ending at exactly zero makes a weight the same whichever tile measures it.
    np.minimum(values, limit, out=values)
    values *= -rate
    np.exp(values, out=values)
    values -= np.exp(-rate * limit)
    return values


def _bisquare(squared: Array, _reach: float) -> Array:
    return np.square(_one_minus(squared), out=squared)


def _gaussian(squared: Array, reach: float) -> Array:
    return _decay(squared, 0.5, reach**2)


def _exponential(squared: Array, reach: float) -> Array:
    return _decay(np.sqrt(squared, out=squared), 1.0, reach)


def _tricube(squared: Array, _reach: float) -> Array:
    squared *= np.sqrt(squared)
    squared *= np.square(_one_minus(squared))
    return squared


def _epanechnikov(squared: Array, _reach: float) -> Array:
    return _one_minus(squared)


def _uniform(squared: Array, _reach: float) -> Array:
    squared[...] = squared <= 1.0
    return squared


def _triangular(squared: Array, _reach: float) -> Array:
    return _one_minus(np.sqrt(squared, out=squared))


KERNEL_BY_NAME = {
    "bisquare": Kernel(_bisquare, smooth=True, degree=2),
    "gaussian": Kernel(_gaussian, reach=float(np.sqrt(-2 * np.log(NEGLIGIBLE_WEIGHT))), width=2.6, smooth=True),
    "exponential": Kernel(_exponential, reach=float(-np.log(NEGLIGIBLE_WEIGHT)), width=4.5),
    "tricube": Kernel(_tricube),
    "epanechnikov": Kernel(_epanechnikov, degree=1),
    "uniform": Kernel(_uniform, includes_edge=True, degree=0),
    "triangular": Kernel(_triangular),
}
