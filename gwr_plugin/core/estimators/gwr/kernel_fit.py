"""What a fit returns."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from ...arrays import Array, ratio, root
from ...data.building import log_exposure
from ...data.design import Design
from ...data.encoding import Term
from ...data.table import Messages
from ...engine.neighbours.timing import Timing
from ...engine.neighbours.weighting import Neighbourhoods
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import Diagnostics, in_users_units
from ...inference.significance import critical_t, signs
from ...inference.verdicts import VARIES, Variation, by_direction
from ...options import Options
from ...search.outcome import Search
from ...tabular import Columns, Tabular, term_columns
from ..ordinary.global_model import GlobalFit
from .local_diagnostics import LocalR2
from .solving.estimates import Estimates
from .solving.smoothing import FITTED_EXACTLY
from .tuning.space_time import TimeSearch

FIVE_NUMBERS = (0, 0.25, 0.5, 0.75, 1)


class Predictor(Protocol):
    def at(self, around: Neighbourhoods, x: Array, ticker: Ticker) -> Estimates: ...

    def location_errors(self, ticker: Ticker) -> Array:
        """Each observation's error when its location is left out."""


@dataclass(frozen=True)
class TermScale:
    """One term of a multiscale model."""

    bandwidth: float
    low: float
    high: float
    enp: float


@dataclass(frozen=True)
class Multiscale:
    scales: tuple[TermScale, ...]
    single: Diagnostics  # of GWR with one bandwidth
    converged: bool
    probes: int  # random probes behind the inference; 0 where it is exact
    probe_error: float  # that they leave in the worst term's standard errors, as a share


@dataclass(frozen=True)
class Fit(Tabular):
    """A fitted model. Arrays have a row for every input row, in input order, and NaN for NULL."""

    design: Design
    options: Options
    terms: tuple[Term, ...]
    varies: Array  # which terms are local
    bandwidth: float
    search: Search | None
    diagnostics: Diagnostics
    global_fit: GlobalFit
    coefficients: Array  # (row, term)
    standard_errors: Array
    p_values: Array
    test_levels: Array  # per term: the p value up to which an estimate is significant
    fitted: Array  # on the model's own scale, which may be that of the outcome's logarithm
    influence: Array
    local_r2: Array
    cond_num: Array
    vif: Array  # (row, explanatory term)
    radius: Array
    status: Array
    messages: Messages
    predictor: Predictor
    fit_share: LocalR2
    multiscale: Multiscale | None = None
    variation: Variation | None = None  # unless the test was turned off
    timing: Timing | None = None  # where time enters the weights
    time_search: TimeSearch | None = None

    @property
    def time_bandwidth(self) -> float:
        """NaN where time does not fade the weights."""
        return float(ratio(self.timing.bandwidth, 1.0)) if self.timing else math.nan

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def aicc(self) -> float:
        return self.diagnostics.score.aicc

    @property
    def qaicc(self) -> float:
        """For counts: AICc that allows for this fit's own overdispersion."""
        score, family = self.diagnostics.score, self.design.family
        applies = family.checks_dispersion and math.isnan(family.shape)
        return score.allowing(score.overdispersion).qaicc if applies else math.nan

    @property
    def theta(self) -> float:
        """Of a negative binomial model. NaN where the counts are not overdispersed, so that it is the Poisson one."""
        return float(ratio(self.design.family.shape, 1.0))

    @property
    def varying_fields(self) -> list[str]:
        """Those whose effect the block sign test finds to vary."""
        return self.variation.fields(VARIES) if self.variation else []

    @property
    def r2(self) -> float:
        return self.diagnostics.r2

    @property
    def n_used(self) -> int:
        return len(self.design)

    @cached_property
    def t_values(self) -> Array:
        return ratio(self.coefficients, self.standard_errors)

    @cached_property
    def significance(self) -> Array:
        return self.signs(self.t_values)

    @cached_property
    def observed(self) -> Array:
        return np.where(np.isnan(self.radius), np.nan, self.design.observed)

    @cached_property
    def predicted(self) -> Array:
        return in_users_units(self.fitted, self.diagnostics.smearing)

    @property
    def residuals(self) -> Array:
        return self.observed - self.predicted

    @cached_property
    def std_residuals(self) -> Array:
        design, full = self.design, self.design.in_input_order
        if design.outlyingness is not None:
            return full(design.outlyingness)
        y, deviance = full(design.y), full(design.deviances(self.fitted[design.rows]))
        free = np.where(self.influence < FITTED_EXACTLY, 1 - self.influence, np.nan)
        return np.sign(y - self.fitted) * root(ratio(deviance, self.diagnostics.scale * free))

    @property
    def cooks_d(self) -> Array:
        return ratio(self.std_residuals**2 * self.influence, (1 - self.influence) * self.diagnostics.score.trace_s)

    @property
    def margin(self) -> float:
        """Standard errors on each side of an estimate, for its interval at 1 - α with no correction."""
        return float(critical_t(self.options.alpha, self.diagnostics.residual_df))

    def signs(self, t: Array) -> Array:
        """-1, 0 or 1 for t values of shape (row, term), after the correction for multiple tests."""
        return signs(t, critical_t(self.test_levels, self.diagnostics.residual_df))

    def columns(self) -> Columns:
        """The output fields, by name."""
        per_term = {
            "b": self.coefficients,
            "se": self.standard_errors,
            "t": self.t_values,
            "p": self.p_values,
            "sig": self.significance,
        }
        columns = term_columns(self.names, per_term)
        columns.update(
            predicted=self.predicted,
            residual=self.residuals,
            std_resid=self.std_residuals,
            local_r2=self.local_r2,
            influence=self.influence,
            cooks_d=self.cooks_d,
            cond_num=self.cond_num,
        )
        if self.vif.shape[1] > 1:
            columns.update(term_columns(self.names[1 : 1 + self.vif.shape[1]], {"vif": self.vif}))
        return {
            **columns,
            "radius": self.radius,
            "status": self.status,
            **self._ratio_columns(),
            **self._weight_columns(),
            **self._time_columns(),
        }

    def _ratio_columns(self) -> Columns:
        design, columns = self.design, {}
        if design.family.counts:
            columns["rate"] = self.predicted / np.exp(log_exposure(design.data))
        if design.family.words.ratio:
            b, margin = self.coefficients, self.margin * self.standard_errors
            with np.errstate(over="ignore"):
                columns.update(
                    term_columns(self.names, {"ratio": np.exp(b), "lo": np.exp(b - margin), "hi": np.exp(b + margin)})
                )
        return columns

    def _weight_columns(self) -> Columns:
        design = self.design
        if design.response.trials:
            return {"expected": self.predicted * design.data.table.numbers(design.response.trials)}
        return {"robust_weight": design.in_input_order(design.robust_weights)} if self.options.robust else {}

    def _time_columns(self) -> Columns:
        clock = self.design.clock
        return {"moment": clock.moments(clock.read(self.design.data.table))} if clock else {}

    @cached_property
    def summary(self) -> Columns:
        """A row per term: its global estimate, five numbers, significant share and test of variation."""
        overall = np.full(len(self.terms), np.nan)
        if self.global_fit.converged:
            overall[: len(self.design.terms)] = self.global_fit.reported
        rows, coefficients = [], self.coefficients[self.design.rows]
        for values, sign in zip(coefficients.T, self.significance[self.design.rows].T):
            known = np.isfinite(values)
            five = np.quantile(values[known], FIVE_NUMBERS) if known.any() else [np.nan] * len(FIVE_NUMBERS)
            rows.append([*five, np.mean(np.abs(sign[known]) == 1) if known.any() else np.nan])
        table = {"term": np.array(self.names, object), "global": overall}
        table.update(zip(("min", "q1", "median", "q3", "max", "share_sig"), np.array(rows).T))
        if self.multiscale:
            scales = np.array([(s.bandwidth, s.low, s.high, s.enp) for s in self.multiscale.scales])
            table.update(zip(("bandwidth", "bw_low", "bw_high", "enp"), scales.T))
        table["p_vary"] = np.array([self.variation.p_of(term) if self.variation else np.nan for term in self.terms])
        table["n_estimated"] = np.isfinite(coefficients).sum(axis=0)
        if self.design.clock:
            table.update(by_direction(self.variation, self.terms))
        return table


def reported(estimates: Estimates, design: Design, varies: Array, scale: float) -> tuple[Array, Array]:
    """Coefficients and standard errors as users see them."""
    variances = estimates.robust[:, :-1] if estimates.robust.size else estimates.variances * scale
    if estimates.inverse_diagonal.size and design.family.linear:
        own_variance = estimates.local_rss[:, None] / (len(design) - len(design.terms))
        variances[:, varies] = np.where(
            np.isnan(variances[:, varies]), np.nan, estimates.inverse_diagonal * own_variance
        )
    coefficients = estimates.coefficients
    if (design.response.mean, design.response.scale) != (0, 1):  # standardised
        coefficients = (coefficients - np.r_[design.response.mean, np.zeros(len(varies) - 1)]) / design.response.scale
    errors = root(variances)
    errors /= design.response.scale
    return coefficients, errors
