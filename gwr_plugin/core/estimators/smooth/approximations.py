"""How an outcome becomes the working response of a linear mixed model, and how that is renewed after each solution.

Each approximation gives every row a pseudo-observation with a variance of its own. In expectation propagation (Minka
2001) that comes from the row's cavity: the posterior of its linear predictor given all the other rows.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...data.design import Design
from ...families.family import LEAST_WORKING_WEIGHT, STARTING_OVERDISPERSION
from ...families.likelihoods import Likelihood
from ...families.normal_tail import inverse_mills_ratio
from ..ordinary.global_model import GlobalFit
from .errors import ErrorModel
from .tilted import Tilted
from .vecchia import precision_diagonal

LARGEST_ETA_STEP = 2.0
LEAST_ERROR_VARIANCE = 1e-8  # of a standardised response
LEAST_CAVITY_VARIANCE, LEAST_UNSPENT_PRECISION = 1e-5, 0.03  # draws can leave either below zero
LOWEST_START = 8.0  # of η, below the null model's: a class with no events has no finite estimate
LEAST_DAMPING = 0.2
LEAST_CENSORED_INFORMATION = 1e-4  # of the cavity's


class Solution(NamedTuple):
    """A working model's residuals at the posterior mean, and then columns that stand for their covariance."""

    residuals: Array
    whitener: csr_matrix
    errors: ErrorModel

    def cavity(self, response: Array) -> tuple[Array, Array]:
        """Return the mean and variance of each pseudo-observation given the others, without its sampling variance."""
        solved = self.whitener.T @ (self.whitener @ self.residuals)
        alone = precision_diagonal(self.whitener)
        precision = np.maximum(alone - np.square(solved[:, 1:]).sum(axis=1), LEAST_UNSPENT_PRECISION * alone)
        sampling = self.errors.sampling_variance * self.errors.copies
        variance = np.maximum(1 / precision - sampling, LEAST_CAVITY_VARIANCE)
        return response - solved[:, 0] * (variance + sampling), variance


class Approximation(ABC):
    """All that it takes and gives is on the scale of the standardised response, less any offset."""

    has_nugget: bool
    starting_variance: float
    likelihood: Likelihood | None = None
    uses_cavities = _estimates_likelihood = True

    def __init__(self, design: Design) -> None:
        self._design, self._family = design, design.family
        self.centre, self.scale = design.family.response_standardisation(design.y)

    @abstractmethod
    def working_response(self, errors: ErrorModel) -> tuple[Array, ErrorModel]:
        """Return the pseudo-observations, and the errors' model with their variances."""

    @abstractmethod
    def update(self, response: Array, solution: Solution) -> float:
        """Move towards the solution, and return about how much that changes -2 ln L."""

    def restart(self) -> None:
        """Prepare for another model of the same design."""
        return

    def hold(self, likelihood: Likelihood | None) -> None:
        """Take the likelihood's parameters as known from now on."""
        self.likelihood, self._estimates_likelihood = likelihood, False

    @property
    def is_exact(self) -> bool:
        """Whether the working response is the outcome itself, so that it never needs renewing."""
        return self._family.linear and not self.uses_cavities

    @property
    def completed(self) -> Array:
        """The response, with the expected value in place of each one that is censored."""
        return self._design.y


def approximation_for(design: Design, overall: GlobalFit) -> Approximation:
    if design.family.has_likelihood:
        return ExpectationPropagation(design, overall)
    return Censored(design, overall) if design.censoring.any() else QuasiLikelihood(design, overall)


class QuasiLikelihood(Approximation):
    """The family is linearised at the current linear predictor (Breslow and Clayton 1993)."""

    uses_cavities = False

    def __init__(self, design: Design, overall: GlobalFit) -> None:
        super().__init__(design)
        self.has_nugget = not self._family.binary  # one trial cannot be overdispersed
        variance = self._family.starting_error_variance(design.y, overall.fitted) / self.scale**2
        self.starting_variance = max(variance, LEAST_ERROR_VARIANCE)
        self._eta = self._family.starting_eta(design.y, overall.fitted, design.weights)

    def working_response(self, errors: ErrorModel) -> tuple[Array, ErrorModel]:
        design = self._design
        response, weights = self._family.working_response(design.y, self._eta, design.weights)
        if self._family.free_dispersion:  # which the nugget then estimates
            errors = replace(errors, weights=weights)
        else:
            errors = replace(errors, sampling_variance=1 / weights)
        return (response - design.offset - self.centre) / self.scale, errors

    def update(self, response: Array, solution: Solution) -> float:
        if self.is_exact:
            return 0.0
        whitener, variance = solution.whitener, solution.errors.independent_variance
        fitted = response - variance * (whitener.T @ (whitener @ solution.residuals[:, 0]))
        target = self.centre + self.scale * fitted + self._design.offset
        step = np.clip(target - self._eta, -LARGEST_ETA_STEP, LARGEST_ETA_STEP)
        self._eta = self._eta + step
        return float(np.sum(np.square(step / self.scale) / variance))


class Censored(QuasiLikelihood):
    """A censored value's cavity, its nugget included, is cut off at the limit (Tobin 1958)."""

    uses_cavities = True

    def __init__(self, design: Design, overall: GlobalFit) -> None:
        super().__init__(design, overall)
        self._rows = np.flatnonzero(design.censoring)
        self._limits, self._sides = (design.y[self._rows] - self.centre) / self.scale, design.censoring[self._rows]
        self._cut((overall.fitted[self._rows] - self.centre) / self.scale, np.array(self.starting_variance))

    def working_response(self, errors: ErrorModel) -> tuple[Array, ErrorModel]:
        response, errors = super().working_response(errors)
        sampling = np.zeros(len(response))
        response[self._rows], sampling[self._rows] = self._pseudo_observations, self._variances
        return response, replace(errors, sampling_variance=sampling)

    def update(self, response: Array, solution: Solution) -> float:
        before, (mean, variance) = self._expected, (each[self._rows] for each in solution.cavity(response))
        self._cut(mean, variance)
        return float(np.sum(np.square(self._expected - before) / (variance + self._variances)))

    @property
    def completed(self) -> Array:
        completed = self._design.y.copy()
        completed[self._rows] = self.centre + self.scale * self._expected
        return completed

    def _cut(self, mean: Array, variance: Array) -> None:
        beyond = self._sides * (mean - self._limits) / np.sqrt(variance)
        mills = inverse_mills_ratio(beyond)
        lost = np.clip(mills * (mills + beyond), LEAST_CENSORED_INFORMATION, 1 - LEAST_CENSORED_INFORMATION)
        shift = self._sides * mills * np.sqrt(variance)
        self._expected, self._pseudo_observations = mean + shift, mean + shift / lost
        self._variances = variance * (1 / lost - 1)


class ExpectationPropagation(Approximation):
    """Each pseudo-observation gives its row the posterior mean that the family's own likelihood would.

    That likelihood's parameters maximise the rows' predictive densities under their cavities.
    """

    has_nugget, starting_variance = False, STARTING_OVERDISPERSION
    likelihood: Likelihood

    def __init__(self, design: Design, overall: GlobalFit) -> None:
        super().__init__(design)
        self._copies = np.bincount(design.originals)[design.originals]
        self._weights, self._damping, self._last_change = design.weights / self._copies, 1.0, np.inf
        lowest = design.null_intercept + design.offset - LOWEST_START
        mean = np.maximum(overall.fitted, design.family.mean(lowest))
        self.likelihood = design.family.likelihood(design.y, mean)
        start = self._tilted(design.family.link.eta(mean) - design.offset, np.full(len(mean), self.starting_variance))
        self._shifts, self._precisions = self._natural_parameters(start)

    def working_response(self, errors: ErrorModel) -> tuple[Array, ErrorModel]:
        # The errors' model multiplies a variance by the copies itself.
        return self._shifts / self._precisions, replace(errors, sampling_variance=1 / (self._precisions * self._copies))

    def update(self, response: Array, solution: Solution) -> float:
        cavity = solution.cavity(response)
        gain = 0.0
        if self._estimates_likelihood:
            self.likelihood, gain = self._tilted(*cavity).likeliest()
        tilted = self._tilted(*cavity)
        shifts, precisions = self._natural_parameters(tilted)
        solved = (cavity[0] / cavity[1] + self._shifts) / (1 / cavity[1] + self._precisions)
        # This is about the squared length of the step that the new pseudo-observations ask of the posterior.
        change = gain + float(np.sum(np.square(tilted.moments[0] - solved) / tilted.moments[1]))
        if change > self._last_change:  # the steps overshoot, so they are halved
            self._damping = max(self._damping / 2, LEAST_DAMPING)
        self._shifts += self._damping * (shifts - self._shifts)
        self._precisions += self._damping * (precisions - self._precisions)
        self._last_change = change
        return change

    def restart(self) -> None:
        self._damping, self._last_change = 1.0, np.inf

    def _tilted(self, mean: Array, variance: Array) -> Tilted:
        return Tilted(self.likelihood, self._design.y, self._weights, self._design.offset, mean, variance)

    def _natural_parameters(self, tilted: Tilted) -> tuple[Array, Array]:
        """Return each pseudo-observation times its precision, and that precision.

        It is halfway between the observed and the expected information. The first alone would leave a zero count with
        next to no weight and a vast residual, and the second alone would overshoot at a large one.
        """
        (mean, variance), cavity = tilted.moments, tilted.cavity_variance
        observed = np.maximum(1 / variance - 1 / cavity, 0)
        expected = self._weights * self.likelihood.information(mean + self._design.offset)
        precisions = np.maximum((observed + expected) / 2, LEAST_WORKING_WEIGHT)
        return precisions * mean + (mean - tilted.cavity_mean) / cavity, precisions
