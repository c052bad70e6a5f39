"""GWR solved at its observations at one bandwidth: the estimates, the hat matrix's traces, and the score.

With S the hat matrix, the residual degrees of freedom are n - 2 tr S + tr S'S in a Gaussian model (Fotheringham,
Brunsdon and Charlton 2002), and n - tr S in the others.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ....arrays import Array
from ....criteria import Score
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.newton import SOLVED
from ....engine.solvers.sandwich import ScoreClusters, ScoreClustersInTime
from ....errors import Refusal
from ....inference.diagnostics import Diagnostics, score_of
from ....words import counted, listing
from .estimates import Estimates, LocalRegressions
from .left_out import left_out_errors, left_out_scores, scores_left_out_in_time
from .model import Model, Start
from .smoothing import Smooth, smooth

LEAST_RESIDUAL_DF = 1e-6  # fewer are only the rounding of two traces


@dataclass(frozen=True)
class Solution:
    """A model solved at its observations, short of the local diagnostics."""

    predictor: LocalRegressions
    estimates: Estimates
    leverage: Array
    diagnostics: Diagnostics
    mean: Array


def local_regressions(
    model: Model, bandwidth: float, ticker: Ticker, variance: str = "pooled"
) -> tuple[LocalRegressions, Smooth | None]:
    """Return the model ready to estimate anywhere, and any fit at the observations that this took.

    Such a fit is needed for global coefficients, and for the residuals behind robust errors.
    """
    robust = variance == "robust"
    if not (model.is_global.any() or robust):
        return LocalRegressions(model, bandwidth, None, variance), None
    fitted = smooth(model, bandwidth, ticker, model.cold_start, with_hat=robust)
    if fitted is None:
        names = listing(term.name for term, is_global in zip(model.design.terms, model.is_global) if is_global)
        raise Refusal(
            f"At a bandwidth of {bandwidth:g} the global coefficients of {names} cannot be estimated: the local "
            "terms explain those fields entirely, or a field separates the outcomes. Use a wider bandwidth, "
            "or remove the field."
        )
    carriers, clusters = fitted.global_part.carriers if fitted.global_part else model.global_columns, None
    if robust and model.weighting.timing and model.design.points.repeats:
        scores = scores_left_out_in_time(model, bandwidth, fitted, ticker)
        return LocalRegressions(
            model,
            bandwidth,
            fitted.global_part,
            variance,
            ScoreClustersInTime.of(carriers, scores, model.design.points.locations),
        ), fitted
    if fitted.hat:
        scores = left_out_scores(model, fitted.hat, fitted.eta, fitted.state == SOLVED)
        clusters = ScoreClusters.of(model.local, carriers, scores, model.design.points.locations)
    elif not model.family.linear:
        # The local and global parts must share one set of variances, or their sum could be negative.
        spread = np.sqrt(model.design.working_weights(fitted.eta))
        clusters = ScoreClusters.of(model.local, carriers, spread, np.arange(len(spread)))
    return LocalRegressions(model, bandwidth, fitted.global_part, variance, clusters), fitted


def score(model: Model, bandwidth: float, fitted: Smooth | None, criteria: Collection[str], ticker: Ticker) -> Score:
    """Return the fit's score. The cross-validation criteria are worked out only if they are among `criteria`."""
    design = model.design
    if fitted is None:
        return Score(bandwidth, len(design), model.family.linear, math.inf, math.nan)
    left_out = cache(lambda whole_location: left_out_errors(model, bandwidth, fitted, whole_location, ticker))
    errors = {}
    if "cv" in criteria:
        errors["cv"] = left_out(False)
    if "location_cv" in criteria:
        errors["location_cv"] = left_out(design.points.repeats)
    scored = score_of(design, model.family.mean(fitted.eta), fitted.leverage.sum(), bandwidth, **errors)
    return replace(
        scored, failed=float(fitted.failed.mean()), converged=not fitted.global_part or fitted.global_part.converged
    )


def require_admissible(scored: Score, residual_df: float) -> None:
    if not scored.admissible or residual_df < LEAST_RESIDUAL_DF:
        raise Refusal(
            f"A bandwidth of {scored.bandwidth:g} is too small: the local fits have so few neighbours that they copy "
            f"the data ({scored.trace_s:,.1f} effective parameters for {counted(scored.count, 'observation')}). Give a "
            "larger bandwidth, check its type and units, or leave it empty to have it searched."
        )


def solve(
    model: Model,
    bandwidth: float,
    ticker: Ticker,
    with_cv: bool = True,
    variance: str = "pooled",
    diagnosed: bool = False,
) -> Solution:
    design, family = model.design, model.family
    predictor, fitted = local_regressions(model, bandwidth, ticker, variance)
    restart = None if fitted is None or family.linear else fitted.start.local
    estimates = predictor.at_observations(ticker, restart, diagnosed)
    eta = estimates.eta + design.offset
    if fitted is None:
        start = model.cold_start
        if not family.linear:
            usable = (estimates.state == SOLVED)[:, None]
            start = Start(
                np.where(usable, np.nan_to_num(estimates.coefficients), start.local), start.global_coefficients
            )
        fitted = Smooth(eta, estimates.leverage, design.working_weights(eta), estimates.state, start)
    scored = score(model, bandwidth, fitted, ["cv"] if with_cv else [], ticker)
    residual_df = len(design) - scored.trace_s
    if family.linear:
        residual_df += float((design.weights * estimates.eta_variance).sum()) - scored.trace_s  # n - 2 tr S + tr S'S
    require_admissible(scored, residual_df)
    diagnostics = Diagnostics.of(design, family.mean(eta), scored, residual_df)
    return Solution(predictor, estimates, fitted.leverage, diagnostics, family.mean(eta))
