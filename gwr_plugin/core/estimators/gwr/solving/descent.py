"""Steps towards the global coefficients of a mixed model that is not linear."""

from __future__ import annotations

import numpy as np

from ....arrays import Array

LEAST_CURVATURE = 0.01  # of the expected one: a step that met less says nothing of use


class Descent:
    """Gauss-Newton steps, corrected by the curvature met so far (BFGS), and halved where the deviance rises.

    Fisher's information alone leaves out how the local working weights move, and can then take hundreds of steps.
    """

    def __init__(self, noise: float) -> None:
        self._noise = noise
        self._last: tuple[Array, float, Array, Array] | None = None

    def step(self, here: Array, deviance: float, downhill: Array, information: Array) -> Array:
        """`downhill` is the log likelihood's gradient at `here`."""
        curvature = information
        if self._last:
            before, lowest, earlier, known = self._last
            moved, turned = here - before, earlier - downhill
            if not deviance <= lowest * (1 + self._noise):
                return -moved / 2
            if moved @ turned > LEAST_CURVATURE * (moved @ information @ moved):
                pulled = known @ moved
                curvature = known + np.outer(turned, turned) / (moved @ turned)
                curvature -= np.outer(pulled, pulled) / (moved @ pulled)
        self._last = here, deviance, downhill, curvature
        return np.linalg.solve(curvature, downhill)
