"""The ordinary regression that a local model is measured against."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ratio, root
from ..data.design import Design
from ..engine.glm import fit_glm
from ..ticker import Ticker
from .diagnostics import Diagnostics, score_of
from .hat import HatRows
from .significance import p_values

LEAST_FREEDOM = 1e-8  # 1 - leverage: less leaves no digits for a leave-one-out error
LEAST_INFORMATION = 1e-8  # where no observation has more, the outcomes are perfectly separated


@dataclass(frozen=True)
class GlobalFit:
    """Coefficients are in the design's units, with 0 for a term that could not be estimated."""

    design: Design
    coefficients: Array
    unit_covariance: Array
    centre: Array
    centred_covariance: Array
    fitted: Array  # in the design's order
    left_out_errors: Array  # exact in a Gaussian model; one Newton step otherwise
    converged: bool
    diagnostics: Diagnostics

    @property
    def reported(self) -> Array:
        """The coefficients for a standardised response, where that was asked for."""
        shifted = self.coefficients - np.r_[self.design.response.mean, np.zeros(len(self.coefficients) - 1)]
        return shifted / self.design.response.scale

    @property
    def standard_errors(self) -> Array:
        return root(np.diag(self.unit_covariance) * self.diagnostics.scale) / self.design.response.scale

    @property
    def t_values(self) -> Array:
        return ratio(self.reported, self.standard_errors)

    @property
    def p_values(self) -> Array:
        return p_values(self.t_values, self.diagnostics.residual_df)

    @cached_property
    def location_errors(self) -> Array:
        """As `left_out_errors`, with each location left out whole."""
        design, centred = self.design, self.design.x - self.centre
        slope = design.family.link.slope(design.x @ self.coefficients + design.offset)
        per_error = slope / design.family.variance(self.fitted)
        hat = HatRows(slope[:, None] * (centred @ self.centred_covariance), per_error[:, None] * centred)
        errors = hat.without_locations(design.y - self.fitted, design.points.locations, 1 - LEAST_FREEDOM)
        return np.where(np.isnan(errors), design.y - design.y.mean(), errors)

    def linear_predictor(self, x: Array, offset: Array) -> tuple[Array, Array]:
        """η at other rows, and its variance for a unit scale."""
        centred = x - self.centre
        return x @ self.coefficients + offset, np.einsum("ij,ij->i", centred @ self.centred_covariance, centred)


def fit_global(design: Design, ticker: Ticker) -> GlobalFit:
    family, y = design.family, design.y
    centre = np.r_[0.0, design.x[:, 1:].mean(axis=0)]
    x, identity = design.x - centre, np.eye(len(centre))
    glm = fit_glm(family, x, y, design.offset, ticker)

    inverse = glm.information.solve(identity[:, :, None])[:, :, 0]
    eta = x @ glm.beta + design.offset
    mean, working = family.mean(eta), family.working_weight(eta)
    free = 1 - working * np.einsum("ij,ij->i", x @ inverse, x)
    # A row that alone fixes a coefficient cannot be predicted from the others but by their mean.
    errors = np.where(free > LEAST_FREEDOM, (y - mean) / np.maximum(free, LEAST_FREEDOM), y - y.mean())
    rank = int(glm.information.kept.sum()) if glm.converged else len(centre)
    score = score_of(design, mean, rank, math.inf, cv=errors)
    uncentre = identity - np.outer(identity[0], centre)
    return GlobalFit(
        design,
        uncentre @ glm.beta,
        uncentre @ inverse @ uncentre.T,
        centre,
        inverse,
        mean,
        errors,
        glm.converged and bool(working.max() > LEAST_INFORMATION),
        Diagnostics.of(design, mean, score, len(y) - rank),
    )
