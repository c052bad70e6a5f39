"""The global generalised linear model g(μ) = Xβ + offset, by maximum likelihood (McCullagh and Nelder 1989).

With the working weights W, Var β = φ (X'WX)⁻¹. The sandwich covariance is clustered by location:
Σ u u' over the locations, where u = (X'WX)⁻¹ Σ xᵢ sᵢ, and the scores s come from the residuals with that location left
out. With one observation at each location, this is HC3 (MacKinnon and White 1985).
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, ratio, root
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.glm import fit_glm
from ...estimands.average_effect import AverageEffect, Comparison
from ...estimands.steps import Step
from ...inference.diagnostics import Diagnostics, score_of
from ...inference.hat import HatRows
from ...inference.significance import p_values
from ...linear_algebra import gram, product, quadratic_forms

LEVERAGE_MARGIN = 1e-8  # a leverage nearer to 1 leaves no digits for a leave-one-out error
LEAST_INFORMATION = 1e-8  # where no observation has more, the outcomes are perfectly separated


@dataclass(frozen=True)
class GlobalFit:
    """A fitted global model. Its coefficients are in the design's units, and 0 for a term that is not estimable."""

    design: Design
    coefficients: Array
    unit_covariance: Array  # (X'WX)⁻¹
    centre: Array  # the columns' means, and 0 for the intercept
    centred_covariance: Array  # (X'WX)⁻¹ of the centred columns
    fitted: Array  # in the design's order
    left_out_errors: Array  # exact in a Gaussian model; one Newton step otherwise
    converged: bool
    diagnostics: Diagnostics
    robust: bool = False  # whether the standard errors are the sandwich ones

    @property
    def reported(self) -> Array:
        """The coefficients for a standardised response, where that was asked for."""
        shifted = self.coefficients - np.r_[self.design.response.mean, np.zeros(len(self.coefficients) - 1)]
        return shifted / self.design.response.scale

    @property
    def standard_errors(self) -> Array:
        if self.robust:
            return root(np.diag(_uncentred(self.robust_covariance, self.centre))) / self.design.response.scale
        return root(np.diag(self.unit_covariance) * self.diagnostics.scale) / self.design.response.scale

    @property
    def t_values(self) -> Array:
        return ratio(self.reported, self.standard_errors)

    @property
    def p_values(self) -> Array:
        return p_values(self.t_values, self.diagnostics.residual_df)

    @property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        centred = self.design.x - self.centre
        return self.design.working_weights(self._eta) * quadratic_forms(centred, self.centred_covariance)

    @cached_property
    def location_errors(self) -> Array:
        """The prediction errors with all of a location's observations left out together."""
        errors, y = self._without_locations(), self.design.y
        return np.where(np.isnan(errors), y - y.mean(), errors)

    @property
    def typical_scores(self) -> Array:
        """The scores' standard deviations, which stand in for them where a location is fitted exactly."""
        return root(self.diagnostics.dispersion * self.design.working_weights(self._eta))

    @cached_property
    def robust_covariance(self) -> Array:
        """The sandwich covariance of the centred columns' coefficients, clustered by location."""
        location = self.design.points.locations
        scores = self._without_locations() * self._score_per_error * self.design.robust_slack
        scores = np.where(np.isnan(scores), self.typical_scores, scores)
        location_sums = csr_matrix((scores, (location, np.arange(len(location)))))
        influence = product(location_sums @ (self.design.x - self.centre), self.centred_covariance)
        return gram(influence)

    def average_effect(self, column: int, standard_error: float) -> AverageEffect:
        """Return the average effect of a column's step, given the standard error of its `reported` coefficient."""
        design = self.design
        step, coefficients = (
            Step.of(design.terms[column], design.x[:, column]),
            np.broadcast_to(self.coefficients, design.x.shape),
        )
        error = standard_error * step.in_term * design.response.scale
        return AverageEffect.of_coefficients(design, Comparison.of_step(design, column), coefficients, self._eta, error)

    def linear_predictor(self, x: Array, offset: Array) -> tuple[Array, Array]:
        """Return the linear predictor η at these rows, and its variance."""
        centred = x - self.centre
        covariance = self.robust_covariance if self.robust else self.centred_covariance * self.diagnostics.scale
        return x @ self.coefficients + offset, quadratic_forms(centred, covariance)

    @property
    def _eta(self) -> Array:
        return self.design.x @ self.coefficients + self.design.offset

    @property
    def _score_per_error(self) -> Array:
        family = self.design.family
        return self.design.weights * family.link.slope(self._eta) / family.variance(self.fitted)

    def _without_locations(self) -> Array:
        """Return the leave-one-location-out residuals, with NaN where a location is fitted exactly."""
        design, centred = self.design, self.design.x - self.centre
        slope = design.family.link.slope(self._eta)
        hat = HatRows(
            slope[:, None] * product(centred, self.centred_covariance), self._score_per_error[:, None] * centred
        )
        return hat.without_locations(design.y - self.fitted, design.points.locations, 1 - LEVERAGE_MARGIN)


def fit_global(design: Design, ticker: Ticker) -> GlobalFit:
    """Fit the global model. If the family has a shape to estimate, the result's `design` carries the estimate."""
    centre = np.r_[0.0, design.x[:, 1:].mean(axis=0)]
    x, identity = design.x - centre, np.eye(len(centre))
    glm = fit_glm(design.family, x, design.y, design.offset, ticker, design.weights)
    if design.family.estimates_shape:
        design = replace(design, family=glm.family)
    family, y = design.family, design.y

    inverse = glm.information.solve(identity[:, :, None])[:, :, 0]
    eta = x @ glm.beta + design.offset
    mean, working = family.mean(eta), design.working_weights(eta)
    one_minus_leverage = 1 - working * quadratic_forms(x, inverse)
    # A row that alone fixes a coefficient cannot be predicted from the others but by their mean.
    errors = np.where(
        one_minus_leverage > LEVERAGE_MARGIN, (y - mean) / np.maximum(one_minus_leverage, LEVERAGE_MARGIN), y - y.mean()
    )
    rank = int(glm.information.kept.sum()) if glm.converged else len(centre)
    score = score_of(design, mean, rank, math.inf, cv=errors)
    return GlobalFit(
        design,
        glm.beta - identity[0] * (centre @ glm.beta),
        _uncentred(inverse, centre),
        centre,
        inverse,
        mean,
        errors,
        glm.converged and bool(family.working_weight(eta).max() > LEAST_INFORMATION),
        Diagnostics.of(design, mean, score, len(y) - rank),
    )


def _uncentred(covariance: Array, centre: Array) -> Array:
    """Return the covariance of the original columns' coefficients, given that of the centred columns'."""
    shift = np.eye(len(centre))
    shift[0] -= centre
    return shift @ covariance @ shift.T
