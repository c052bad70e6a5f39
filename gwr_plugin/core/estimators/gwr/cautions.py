"""The warnings after a GWR fit, each with its remedy."""

from __future__ import annotations

import math

import numpy as np

from ...cautions import LOGARITHM, SMOOTH_MODEL, Caution, Harm, Remedy
from ...criteria import Score
from ...data.encoding import Term
from ...data.screening import HIGH_VIF
from ...engine.solvers.newton import NO_MAXIMUM, NOT_CONVERGED, SOLVED
from ...families.family import Family
from ...options import Options
from ...search.outcome import Search
from ...words import counted
from ..cautions import degenerate_cautions, is_perfect, outlier_cautions
from ..ordinary.scales import logarithm_fits_better
from .kernel_fit import KernelFit
from .solving.estimates import TOO_LITTLE_PAST, Estimates
from .tuning.quasi import dispersion_cautions, is_overdispersed

HIGH_CONDITION_NUMBER = 30  # the usual rule of thumb
WIDESPREAD = 0.05  # of the features: fewer do not deserve a caution
MANY_SET_ASIDE = 0.05  # normal errors lose 0.3%, and those of t with 3 degrees of freedom 4%
SEARCH_LABELS = {
    "bandwidth": "Bandwidth",
    "search_min": "Smallest bandwidth to try",
    "search_max": "Largest bandwidth to try",
}
ONE_VARIANCE = Remedy("Use one error variance", {"variance": "pooled"}, ["Error variance"])


def _free_search(options: Options, *names: str) -> list[Remedy]:
    """Return the remedy of clearing these bandwidth options, if the user has set any of them."""
    given = [name for name in names if getattr(options, name) and not (name == "bandwidth" and options.searched)]
    labels = [SEARCH_LABELS[name] for name in given]
    return [Remedy("Leave the bandwidth to the search", dict.fromkeys(given), labels)] if given else []


def _wider(options: Options) -> list[Remedy]:
    """Return the remedies for a fit whose neighbourhoods hold too little data."""
    return [SMOOTH_MODEL, *_free_search(options, "bandwidth", "search_max")]


def edge_cautions(search: Search | None, options: Options, timed: bool = False) -> list[Caution]:
    """Warn of a best bandwidth at an end of its range. A `timed` model may well be global in space."""
    if search is None or not search.edge or (timed and search.edge == "upper"):
        return []
    seen = f"The best bandwidth, {search.best.bandwidth:,.6g}, lies at the {search.edge} end of the search range."
    if remedies := _free_search(options, "search_max" if search.edge == "upper" else "search_min"):
        return [Caution(Harm.WRONG_INTERVALS, seen, "A better one may lie beyond it.", remedies)]
    if search.edge == "upper":
        return [Caution(Harm.SLIGHT, seen, "A narrower kernel fits no better: the global model may be all you need.")]
    explanation = (
        "The model is following single features, so trust the local coefficients little. A missing field, repeated "
        "features or outliers can cause that."
    )
    return [Caution(Harm.MISLEADING_MAP, seen, explanation, [SMOOTH_MODEL])]


def breakdown_cautions(score: Score, options: Options) -> list[Caution]:
    if not score.breakdown:
        return []
    explanation = (
        "Do not use its results. The bandwidth is too narrow, or a field is rare, follows from the others or separates "
        "the outcomes."
    )
    return [Caution(Harm.NO_RESULT, f"The fit has broken down: {score.breakdown}.", explanation, _wider(options))]


def fit_cautions(fit: KernelFit, estimates: Estimates) -> list[Caution]:
    return [
        *breakdown_cautions(fit.diagnostics.score, fit.options),
        *edge_cautions(fit.search, fit.options, timed=math.isfinite(fit.time_bandwidth)),
        *gap_cautions(fit.terms, estimates, fit.design.family, fit.options),
        *_overall(fit),
        *_collinearity(fit),
        *_outliers(fit),
        *dispersion_cautions(fit.design.family, fit.diagnostics.score),
    ]


def gap_cautions(terms: tuple[Term, ...], estimates: Estimates, family: Family, options: Options) -> list[Caution]:
    """Warn of the locations at which some or all of the coefficients are missing."""
    cautions, total = [], len(estimates.state)
    unbounded, stuck = (int((estimates.state == state).sum()) for state in (NO_MAXIMUM, NOT_CONVERGED))
    if unbounded or stuck:
        causes = [f"{unbounded:,} have {family.words.no_maximum} nearby"] if unbounded else []
        causes += [f"{stuck:,} did not converge"] if stuck else []
        seen = f"{counted(unbounded + stuck)} of {total:,} have NULL coefficients: {' and '.join(causes)}."
        explanation = "A wider bandwidth, the Gaussian kernel or fewer fields would leave fewer."
        cautions.append(Caution(Harm.MISLEADING_MAP, seen, explanation, _wider(options)))
    if early := int((estimates.state == TOO_LITTLE_PAST).sum()):
        seen = f"{counted(early)} of {total:,} have too little past for a regression, and so NULL coefficients."
        explanation = 'That is the price of "Use no later features"; wider bandwidths lower it.'
        cautions.append(Caution(Harm.FEW_FEATURES, seen, explanation))
    gaps = np.isnan(estimates.coefficients[estimates.state == SOLVED]).sum(axis=0)
    if lacking := [(term, count) for term, count in zip(terms, gaps) if count]:
        counts = ", ".join(f"'{term.name}' at {counted(count)}" for term, count in lacking)
        explanation = (
            f"They are NULL there: {counts}. Around those features the term does not vary, follows from the others, or "
            "has too few neighbours; the other terms were fitted without it."
        )
        remedies = _wider(options)
        if fields := [term.field for term, _ in lacking if term.field and term.field not in options.global_terms]:
            held = {"global_terms": tuple(dict.fromkeys([*options.global_terms, *fields]))}
            remedies.append(Remedy("Hold those fields constant", held, ["Fields held constant over space"]))
        worst, count = max(lacking, key=lambda pair: pair[1])
        seen = f"No estimate for '{worst.name}' at {counted(count)}."
        cautions.append(Caution(Harm.MISLEADING_MAP, seen, explanation, remedies))
    return cautions


def _overall(fit: KernelFit) -> list[Caution]:
    cautions, score = degenerate_cautions(fit), fit.diagnostics.score
    if not is_perfect(fit) and score.trace_s > score.count / 2:
        explanation = f"It spends {score.trace_s:,.0f} effective parameters on {counted(score.count)}."
        cautions.append(
            Caution(Harm.MISLEADING_MAP, "The model largely copies the data.", explanation, _wider(fit.options))
        )
    if fit.options.variance == "local" and score.least_squares:
        seen = "The local error variance makes the standard errors too small."
        explanation = "It divides by all the features, not by those nearby."
        cautions.append(Caution(Harm.WRONG_INTERVALS, seen, explanation, [ONE_VARIANCE]))
    return cautions


def _collinearity(fit: KernelFit) -> list[Caution]:
    inflated = int((fit.vif > HIGH_VIF).any(axis=1).sum()) if fit.vif.shape[1] > 1 else 0
    if inflated <= WIDESPREAD * fit.n_used:
        return []
    seen = f"The fields are locally collinear at {counted(inflated)}: their effects are hard to tell apart."
    explanation = f"A VIF is above {HIGH_VIF} there, so their separate coefficients are unstable."
    return [Caution(Harm.MISLEADING_MAP, seen, explanation, _wider(fit.options))]


def conditioning_notes(fit: KernelFit) -> list[str]:
    """Return a note on high condition numbers where the VIFs are low.

    It is no warning, since a field far from zero is enough to cause them, and only the intercept suffers.
    """
    high = int((fit.cond_num > HIGH_CONDITION_NUMBER).sum())
    if high <= WIDESPREAD * fit.n_used or _collinearity(fit):
        return []
    return [
        f"The local condition number is above {HIGH_CONDITION_NUMBER} at {counted(high)}. The VIFs are mostly low, so "
        "some field varies little about its local mean: read the intercept with care"
        + ("." if fit.options.standardize else ', or turn on "Standardise the variables".')
    ]


def _set_aside(fit: KernelFit) -> list[Caution]:
    share = float(np.mean(fit.design.robust_weights == 0))
    if share <= MANY_SET_ASIDE:
        return []
    seen = f"{share:.0%} of the features were set aside as outliers, too many to be mistakes."
    explanation = (
        "The outcome is skewed, or its errors are larger in some places, and the model describes only the rest."
    )
    return [Caution(Harm.WRONG_OUTCOME, seen, explanation, [LOGARITHM] if logarithm_fits_better(fit.design) else [])]


def _outliers(fit: KernelFit) -> list[Caution]:
    if fit.options.robust:
        return _set_aside(fit)
    # Overdispersion has its own warning.
    return [] if is_overdispersed(fit.design.family, fit.diagnostics.score) else outlier_cautions(fit)
