"""Spatial regression as users ask for it: the neighbours, the tests, the choice of model, and its table."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import chdtrc, ndtr

from ...arrays import Array, ratio
from ...data.building import build_design
from ...data.dataset import OK, Dataset, add_status
from ...data.design import Design
from ...data.table import Messages
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.blas import one_blas_thread
from ...engine.runtime.monitor import Monitor, Stage
from ...errors import Refusal
from ...exploration.moran import NO_NEIGHBOURS
from ...exploration.sample import bandwidth_without_a_model
from ...inference.autocorrelation import adjacency_weights, both_ways, kernel_weights
from ...inference.diagnostics import in_users_units, least_deviance
from ...inference.significance import p_values
from ...options import SPATIAL_MODELS, Options, require_choice
from ...tabular import Columns, Tabular
from ...words import counted
from .cautions import regression_cautions
from .gal import pairs_in_file
from .likelihood import LARGEST_RHO, AutoregressionEstimates, Uncertainty, fit_autoregression, uncertainty

WEIGHING, FITTING, INFERRING = Stage("Finding the neighbours", share=1), Stage("Fitting", share=4), Stage("", share=1)
TELLS_APART = 1e-9  # with no explanatory field the two models are one, and what parts them is rounding
AT_THE_LIMIT = 0.995 * LARGEST_RHO


@dataclass(frozen=True)
class Multipliers:
    """Lagrange multiplier tests on the ordinary regression's residuals. Each is χ² with one degree of freedom."""

    lag: float
    error: float
    robust_lag: float
    robust_error: float

    @classmethod
    def of(cls, design: Design, weights: csr_matrix, residuals: Array) -> Multipliers:
        variance, fitted = float(np.mean(np.square(residuals))), weights @ (design.y - residuals)
        centred = design.x - np.r_[0.0, design.x[:, 1:].mean(axis=0)]
        centred /= np.linalg.norm(centred, axis=0)
        rest = fitted - centred @ np.linalg.lstsq(centred, fitted, rcond=None)[0]
        trace = float(weights.multiply(weights + weights.T).sum())
        beyond = float(rest @ rest) / variance
        lag, error = (float(residuals @ (weights @ own)) / variance for own in (design.y, residuals))
        if beyond < TELLS_APART * trace:
            beyond = math.nan
        return cls(
            lag**2 / (np.nan_to_num(beyond) + trace),
            error**2 / trace,
            (lag - error) ** 2 / beyond,
            (error - lag * trace / (beyond + trace)) ** 2 / (trace * beyond / (beyond + trace)),
        )

    def choice(self, alpha: float) -> str:
        """Anselin's rule."""
        lag, error = (chance_of(own) <= alpha for own in (self.lag, self.error))
        if lag and error:
            return "lag" if self.robust_lag > self.robust_error else "error"
        return "lag" if lag else "error" if error else "ordinary"


def chance_of(multiplier: float) -> float:
    return float(chdtrc(1, multiplier))


@dataclass(frozen=True)
class SpatialRegression(Tabular):
    design: Design
    options: Options
    model: AutoregressionEstimates
    ordinary: AutoregressionEstimates
    errors: Uncertainty
    tests: Multipliers
    by_tests: bool
    neighbours: str  # in words
    status: Array
    messages: Messages

    @property
    def model_used(self) -> str:
        return self.model.kind

    @property
    def rho(self) -> float:
        return math.nan if self.model.kind == "ordinary" else self.model.rho

    @property
    def aicc(self) -> float:
        return self.model.diagnostics.score.aicc

    def columns(self) -> Columns:
        design = self.design
        predicted = in_users_units(design.y - self.model.residuals, self.model.diagnostics.smearing)
        full = design.in_input_order
        return {"predicted": full(predicted), "residual": full(design.outcome - predicted), "status": self.status}

    @property
    def summary(self) -> Columns:
        beta, errors = self.model.coefficients, self.errors
        z, slopes = ratio(beta, errors.standard_errors), np.r_[np.nan, beta[1:]]
        df = self.model.diagnostics.residual_df
        return {
            "term": np.array([term.name for term in self.design.terms], object),
            "estimate": beta,
            "se": errors.standard_errors,
            "z": z,
            "p": p_values(z, df) if self.model.kind == "ordinary" else 2 * ndtr(-np.abs(z)),
            "direct": slopes * errors.direct,
            "indirect": slopes * (errors.total - errors.direct),
            "total": slopes * errors.total,
        }


@one_blas_thread()
def spatial_regression(
    data: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    model: str = "by_tests",
    neighbours: Array | None = None,
    weights_file: str | os.PathLike[str] = "",
    id_field: str = "",
) -> SpatialRegression:
    """On the kernel in `options`; or on `neighbours`, pairs of adjacent rows; or on a .gal file."""
    monitor, options = monitor or Monitor(), options or Options()
    require_choice("spatial model", model, SPATIAL_MODELS)
    options.require_plain("A spatial regression", "use GWR")
    design = build_design(data, replace(options, local_linear=False, standardize=False), monitor)
    messages, plan = design.messages, monitor.plan(WEIGHING, FITTING, INFERRING)
    if weights_file:
        pairs = pairs_in_file(weights_file, data.table, id_field)
        weights, described = (
            adjacency_weights(pairs, design.rows, len(data)),
            f"those in '{os.path.basename(weights_file)}'",
        )
    elif neighbours is not None:
        weights = adjacency_weights(both_ways(neighbours), design.rows, len(data))
        described = "the adjacent features"
    else:
        weighting = Weighting.named(options.kernel, options.bandwidth_type)
        bandwidth = bandwidth_without_a_model(design.points, weighting, options.bandwidth, messages)
        weights = kernel_weights(Neighbourhoods(weighting, design.points), bandwidth, plan.begin(WEIGHING))
        described = f"by the {options.kernel} kernel, at a bandwidth of {bandwidth:,.6g}"
    status = _with_islands(design, weights, messages)

    fitting = plan.begin(FITTING)
    ordinary = fit_autoregression(design, weights, "ordinary", fitting)
    if ordinary.diagnostics.score.deviance <= least_deviance(design):
        raise Refusal(
            f"The fields explain '{data.dependent}' exactly, so there are no errors to model. Check the fields."
        )
    tests = Multipliers.of(design, weights, ordinary.residuals)
    kind = tests.choice(options.alpha) if model == "by_tests" else model
    fitted = ordinary if kind == "ordinary" else fit_autoregression(design, weights, kind, fitting)
    errors = uncertainty(fitted, design, weights, options.seed, plan.begin(INFERRING))
    plan.finish()
    messages.warnings += regression_cautions(design, fitted.residuals, ordinary.residuals)
    if abs(fitted.rho) >= AT_THE_LIMIT:
        messages.warnings.append(
            "The spatial coefficient lies at its limit, so its standard error and any impacts mean little. "
            "Use fewer neighbours, or look for a missing trend."
        )
    messages.notes += ["On a layer this large, standard errors and impacts use seeded random probes."] * errors.probed
    return SpatialRegression(
        design, options, fitted, ordinary, errors, tests, model == "by_tests", described, status, messages.copy()
    )


def _with_islands(design: Design, weights: csr_matrix, messages: Messages) -> Array:
    """Each row's status."""
    alone, status = np.diff(weights.indptr) == 0, design.status.copy()
    remedy = "Use a larger bandwidth, snap polygons together, or use kernel weights"
    if (~alone).sum() < 4:
        raise Refusal(f"Too few features have a neighbour ({int((~alone).sum())}; at least 4 are needed). {remedy}.")
    add_status(status, (status == OK) & (design.in_input_order(alone * 1.0) == 1), NO_NEIGHBOURS)
    if alone.any():
        messages.warnings.append(
            f"No neighbours were found for {counted(int(alone.sum()))}. They stay in the fit with nothing from "
            f"neighbours, which in a lag model lowers their predictions. {remedy}."
        )
    return status
