"""The estimators of the spatial lag and error models, y = ρWy + Xβ + u with u = λWu + e (Anselin 1988).

This file builds the row-standardised weights W, runs the Lagrange multiplier tests, and chooses the model.
`likelihood.py` fits it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array
from ...data.dataset import OK, add_status
from ...data.design import Design
from ...data.table import Messages
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.monitor import Monitor, Stage
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...exploration.moran import NO_NEIGHBOURS
from ...exploration.sample import bandwidth_without_a_model
from ...inference.autocorrelation import kernel_weights
from ...inference.diagnostics import in_users_units, least_deviance
from ...words import counted
from ..ordinary.global_model import fit_global
from ..protocol import Estimator, HeldOut, InSample, Trial
from .cautions import regression_cautions
from .fit import SpatialRegression
from .likelihood import fit_autoregression, uncertainty
from .multipliers import Multipliers
from .prediction import conditional_means, means_from_observed_neighbours
from .search import LARGEST_RHO

WEIGHING, FITTING = Stage("Finding the neighbours", share=1), Stage("", share=5)
MAXIMISING, INFERRING = Stage("Fitting", share=4), Stage("", share=1)
AT_THE_LIMIT = 0.995 * LARGEST_RHO


class Autoregression(Estimator):
    """A spatial autoregressive model. If `KIND` is empty, the Lagrange multiplier tests choose which."""

    NAME, STORED_FORMAT, PREDICTS_CELLS = "spatial_lag", 2, False
    OPTIONS = ("kernel", "bandwidth_type", "bandwidth", "searched", "seed")
    KIND: ClassVar[str] = ""

    def fit(self, design: Design, monitor: Monitor) -> SpatialRegression:
        with monitor.plan(WEIGHING, FITTING) as plan:
            weights, bandwidth = self._kernel_weights(design, design.messages, plan.begin(WEIGHING))
            described = f"by the {self.options.kernel} kernel, at a bandwidth of {bandwidth:,.6g}"
            return replace(self.fit_on(design, weights, described, plan.begin(FITTING)), bandwidth=bandwidth)

    def fit_on(self, design: Design, weights: csr_matrix, described: str, monitor: Monitor) -> SpatialRegression:
        """Fit with the given row-standardised weights. `described` says in words where they came from."""
        messages = design.messages.copy()
        status = _status_with_islands(design, weights, messages)
        with monitor.plan(MAXIMISING, INFERRING) as plan:
            fitting = plan.begin(MAXIMISING)
            ordinary = fit_autoregression(design, weights, "ordinary", fitting)
            if ordinary.diagnostics.score.deviance <= least_deviance(design):
                raise Refusal(
                    f"The fields explain '{design.data.dependent}' exactly, so there are no errors to model. "
                    "Check the fields."
                )
            tests = Multipliers.of(design, weights)
            kind = self.KIND or tests.choice(self.options.alpha)
            model = ordinary if kind == "ordinary" else fit_autoregression(design, weights, kind, fitting)
            overall = fit_global(design, fitting)
            errors = uncertainty(model, design, weights, self.options.seed, plan.begin(INFERRING))
        messages.warnings += regression_cautions(design, model.residuals, ordinary.residuals)
        if max(abs(model.lag), abs(model.error)) >= AT_THE_LIMIT:
            messages.warnings.append(
                "The spatial coefficient lies at its limit, so its standard error and any impacts mean little. "
                "Use fewer neighbours, or look for a missing trend."
            )
        if errors.probed:
            messages.notes.append("On a layer this large, standard errors and impacts use seeded random probes.")
        return SpatialRegression(
            self, design, overall, messages, model, ordinary, errors, tests, not self.KIND, described, status, None
        )

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        model = fit_autoregression(design, self._kernel_weights(design, Messages(), monitor)[0], self.KIND, monitor)
        return InSample(model.diagnostics, design.y - model.residuals)

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        design = trial.training
        weights, bandwidth = self._kernel_weights(design, Messages(), monitor)
        model = fit_autoregression(design, weights, self.KIND, monitor)
        if self.KIND == "lag_and_error":
            eta = conditional_means(model, design, self._weighting, bandwidth, trial.coordinates, trial.x, monitor)[0]
        else:  # the simpler predictor, which keeps Compare's released figures
            around = Neighbourhoods(self._weighting, design.points, trial.targets)
            eta = means_from_observed_neighbours(model, design, around, bandwidth, trial.x, monitor)
        return HeldOut(in_users_units(eta, model.diagnostics.smearing))

    @property
    def _weighting(self) -> Weighting:
        return Weighting.named(self.options.kernel, self.options.bandwidth_type)

    def _kernel_weights(self, design: Design, messages: Messages, ticker: Ticker) -> tuple[csr_matrix, float]:
        bandwidth = bandwidth_without_a_model(design.points, self._weighting, self.options.bandwidth, messages)
        return kernel_weights(Neighbourhoods(self._weighting, design.points), bandwidth, ticker), bandwidth


class SpatialLag(Autoregression):
    NAME, KIND = "spatial_lag", "lag"


class SpatialError(Autoregression):
    NAME, KIND = "spatial_error", "error"


class SpatialLagAndError(Autoregression):
    NAME, KIND = "spatial_lag_and_error", "lag_and_error"


def _status_with_islands(design: Design, weights: csr_matrix, messages: Messages) -> Array:
    """Return each row's status, marking and warning of the islands, which have no neighbour."""
    alone, status = np.diff(weights.indptr) == 0, design.status.copy()
    remedy = "Use a larger bandwidth, snap polygons together, or use kernel weights"
    if (~alone).sum() < 4:
        raise Refusal(f"Too few features have a neighbour ({int((~alone).sum())}; at least 4 are needed). {remedy}.")
    add_status(status, (status == OK) & (design.in_input_order(alone * 1.0) == 1), NO_NEIGHBOURS)
    if alone.any():
        messages.warnings.append(
            f"No neighbours were found for {counted(int(alone.sum()))}. They stay in the fit with nothing from "
            f"neighbours, and in a lag model and the tests they have an intercept of their own. {remedy}, if they "
            "should have some."
        )
    return status
