"""What to warn of after a fit, each with its remedy."""

from __future__ import annotations

import math

import numpy as np

from ...criteria import Score
from ...data.encoding import Term
from ...engine.solvers.newton import NO_MAXIMUM, NOT_CONVERGED, SOLVED
from ...families.family import Family
from ...search.outcome import Search
from ...words import counted
from ..cautions import degenerate_warnings, is_perfect, outlier_warnings
from .kernel_fit import KernelFit
from .solving.estimates import TOO_LITTLE_PAST, Estimates
from .tuning.quasi import dispersion_warnings, is_overdispersed

HIGH_CONDITION_NUMBER, HIGH_VIF = 30, 10  # the usual rules of thumb
WIDESPREAD = 0.05  # of the features: fewer do not deserve a caution
MANY_SET_ASIDE = 0.05  # normal errors lose 0.3%, and those of t with 3 degrees of freedom 4%


def edge_warnings(search: Search | None, timed: bool = False) -> list[str]:
    """A model that is local in time may well be global in space."""
    if search is None or not search.edge or (timed and search.edge == "upper"):
        return []
    start = f"The best bandwidth, {search.best.bandwidth:,.6g}, lies at the {search.edge} end of the search range. "
    if search.edge == "upper":
        return [
            start + "If you set SEARCH_MAX, raise it. Otherwise a narrower kernel fits no better, "
            "and the global model may be all you need."
        ]
    return [
        start + "If you set SEARCH_MIN, lower it. Otherwise the model is following single features: look for a "
        "missing explanatory field, repeated features or outliers, and trust the local coefficients little."
    ]


def breakdown_warnings(score: Score, searched: bool) -> list[str]:
    if not score.breakdown:
        return []
    wider = (
        "No bandwidth in the search's range does better. Raise SEARCH_MAX if you set it"
        if searched
        else "Use a wider bandwidth"
    )
    return [
        f"The fit has broken down: {score.breakdown}. Do not use its results. {wider}, or remove a field that is rare, "
        "follows from the others or separates the outcomes."
    ]


def fit_warnings(fit: KernelFit, estimates: Estimates) -> list[str]:
    gaps = gap_warnings(fit.terms, estimates, fit.design.family, can_hold="global_intercept" in fit.estimator.OPTIONS)
    return [
        *breakdown_warnings(fit.diagnostics.score, searched=fit.options.bandwidth is None),
        *edge_warnings(fit.search, timed=math.isfinite(fit.time_bandwidth)),
        *gaps,
        *_overall(fit),
        *_collinearity(fit),
        *_outliers(fit),
        *dispersion_warnings(fit.design.family, fit.diagnostics.score),
    ]


def gap_warnings(terms: tuple[Term, ...], estimates: Estimates, family: Family, can_hold: bool = True) -> list[str]:
    warnings = []
    endless, stuck = (int((estimates.state == state).sum()) for state in (NO_MAXIMUM, NOT_CONVERGED))
    if endless or stuck:
        cause = family.words.no_maximum
        causes = ([f"{endless:,} have {cause} nearby"] if endless else []) + (
            [f"{stuck:,} did not converge"] if stuck else []
        )
        warnings.append(
            f"{counted(endless + stuck)} of {len(estimates.state):,} have NULL coefficients: {' and '.join(causes)}. "
            "Use a wider bandwidth, the Gaussian kernel or fewer fields, or hold rare categories global (GLOBAL_TERMS)."
        )
    if early := int((estimates.state == TOO_LITTLE_PAST).sum()):
        warnings.append(
            f"{counted(early)} of {len(estimates.state):,} have too little past for a regression, and so NULL "
            "coefficients. That is the price of PAST_ONLY; wider bandwidths lower it."
        )
    lacking = np.isnan(estimates.coefficients[estimates.state == SOLVED]).sum(axis=0)
    if lacking.any():
        counts = ", ".join(f"'{term.name}' at {counted(count)}" for term, count in zip(terms, lacking) if count)
        warnings.append(
            f"Some terms cannot be estimated everywhere, and are NULL there: {counts}. Around those features the term "
            "does not vary, follows from the others, or has too few neighbours; the other terms were fitted without "
            f"it. Use a wider bandwidth{', or hold the field global (GLOBAL_TERMS)' if can_hold else ''}."
        )
    return warnings


def _overall(fit: KernelFit) -> list[str]:
    warnings, score = degenerate_warnings(fit), fit.diagnostics.score
    if not is_perfect(fit) and score.trace_s > score.count / 2:
        warnings.append(
            f"The model spends {score.trace_s:,.0f} effective parameters on {counted(score.count)}, so it largely "
            "copies the data. Use a wider bandwidth or fewer fields."
        )
    if fit.options.variance == "local" and score.least_squares:
        warnings.append(
            "The local error variance divides by all features, not by those nearby, so its standard errors are "
            "smaller than they should be at narrow bandwidths. For tests, set VARIANCE to one variance, or to robust."
        )
    return warnings


def _collinearity(fit: KernelFit) -> list[str]:
    inflated = int((fit.vif > HIGH_VIF).any(axis=1).sum()) if fit.vif.shape[1] > 1 else 0
    if inflated > WIDESPREAD * fit.n_used:
        return [
            f"The explanatory fields are locally collinear at {counted(inflated)} (a VIF above {HIGH_VIF}), "
            "so their separate coefficients are unstable there. Drop or combine related fields, or widen the bandwidth."
        ]
    return []


def conditioning_notes(fit: KernelFit) -> list[str]:
    """No warning: a field far from zero is enough for it, and only the intercept suffers."""
    high = int((fit.cond_num > HIGH_CONDITION_NUMBER).sum())
    if high <= WIDESPREAD * fit.n_used or _collinearity(fit):
        return []
    return [
        f"The local condition number is above {HIGH_CONDITION_NUMBER} at {counted(high)}. The VIFs are mostly low, so "
        "some field varies little about its local mean: read the intercept with care"
        + ("." if fit.options.standardize else ", or turn on STANDARDIZE.")
    ]


def _set_aside(fit: KernelFit) -> list[str]:
    share = float(np.mean(fit.design.robust_weights == 0))
    if share <= MANY_SET_ASIDE:
        return []
    logarithm = "Model its logarithm (TRANSFORM), or look" if fit.design.can_be_logged(fit.design.response) else "Look"
    return [
        f"ROBUST set aside {share:.0%} of the features, too many to be mistakes. The outcome is skewed, or its errors "
        f"are larger in some places, and the model now describes only the rest. {logarithm} for a missing field."
    ]


def _outliers(fit: KernelFit) -> list[str]:
    if fit.options.robust:
        return _set_aside(fit)
    # Overdispersion has its own warning.
    return [] if is_overdispersed(fit.design.family, fit.diagnostics.score) else outlier_warnings(fit)
