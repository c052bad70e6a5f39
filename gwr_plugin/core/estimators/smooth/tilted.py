"""Each row's tilted distribution: its normal cavity times its own likelihood, by adaptive Gauss-Hermite quadrature."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.special import logsumexp, softmax

from ...arrays import Array, spread_sample
from ...families.likelihoods import Likelihood

NODES, NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(9)
MODE_STEPS, LARGEST_MODE_STEP, MODE_PRECISION = 40, 1.5, 1e-3
PARAMETER_ROWS, PARAMETER_STEPS = 4000, 8


class Tilted:
    def __init__(
        self, likelihood: Likelihood, y: Array, weights: Array, offset: Array, mean: Array, variance: Array
    ) -> None:
        self._likelihood, self._y, self._weights, self._offset = likelihood, y, weights, offset
        self.cavity_mean, self.cavity_variance, mode = mean, variance, mean
        for _ in range(MODE_STEPS):
            score, information = likelihood.derivatives(y, mode + offset)
            precision = weights * information + 1 / variance
            step = (weights * score - (mode - mean) / variance) / precision
            mode = mode + step.clip(-LARGEST_MODE_STEP, LARGEST_MODE_STEP)
            if np.abs(step).max() < MODE_PRECISION:
                break
        self._mode, self._deviation = mode, 1 / np.sqrt(precision)

    def _nodes(self, rows: Array | slice) -> tuple[Array, Array]:
        """Return the nodes as (node, row), and the logarithms of their weights under the cavity."""
        nodes, variance = self._mode[rows] + NODES[:, None] * self._deviation[rows], self.cavity_variance[rows]
        cavity = -np.square(nodes - self.cavity_mean[rows]) / (2 * variance) - np.log(2 * np.pi * variance) / 2
        return nodes, cavity + np.log(self._deviation[rows]) + (np.log(NODE_WEIGHTS) + NODES**2 / 2)[:, None]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The moments are the mean and the variance of each row's tilted distribution."""
        nodes, log_weights = self._nodes(slice(None))
        weights = softmax(log_weights + self._weights * self._likelihood.kernel(self._y, nodes + self._offset), axis=0)
        first, second = NODES @ weights, NODES**2 @ weights
        return self._mode + self._deviation * first, self._deviation**2 * (second - first**2)

    def likeliest(self) -> tuple[Likelihood, float]:
        """Return the likelihood whose parameters predict the rows best, and what it gains in -2 ln L."""
        from scipy.optimize import minimize  # slow to import, and measurements never need it

        start, rows = self._likelihood, spread_sample(len(self._y), PARAMETER_ROWS)
        if not len(start.parameters):
            return start, 0.0
        (nodes, log_weights), y, weights = self._nodes(rows), self._y[rows], self._weights[rows]
        eta = nodes + self._offset[rows]

        def misfit(parameters: Array) -> float:
            trial = start.with_parameters(parameters)
            mixed = logsumexp(log_weights + weights * trial.kernel(y, eta), axis=0)
            return -2 * float(np.mean(mixed + weights * trial.constant(y)))

        options = {"maxiter": PARAMETER_STEPS, "eps": np.sqrt(np.finfo(np.float32).eps)}
        found = minimize(misfit, start.parameters, method="L-BFGS-B", bounds=start.bounds, options=options)
        best = start.with_parameters(found.x)
        if (limit := best.limiting_case()) is not best and misfit(limit.parameters) <= found.fun:
            best = limit
        return best, len(self._y) * max(misfit(start.parameters) - found.fun, 0.0)
