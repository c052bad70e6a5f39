"""Quasi-Newton steps for the global coefficients of mixed GWR in a family other than the Gaussian.

The curvature B starts as Fisher's information. After a step s that changed the gradient by y, the BFGS update makes it
B + yy' / s'y - Bss'B / s'Bs (Nocedal and Wright 2006).
"""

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

    def step(self, here: Array, deviance: float, score: Array, information: Array) -> Array:
        """Return the next step from `here`, where the log likelihood's gradient is `score`."""
        curvature = information
        if self._last:
            before, lowest, last_score, last_curvature = self._last
            last_step, gradient_change = here - before, last_score - score
            if not deviance <= lowest * (1 + self._noise):
                return -last_step / 2
            if last_step @ gradient_change > LEAST_CURVATURE * (last_step @ information @ last_step):
                expected_change = last_curvature @ last_step
                curvature = last_curvature + np.outer(gradient_change, gradient_change) / (last_step @ gradient_change)
                curvature -= np.outer(expected_change, expected_change) / (last_step @ expected_change)
        self._last = here, deviance, score, curvature
        return np.linalg.solve(curvature, score)
