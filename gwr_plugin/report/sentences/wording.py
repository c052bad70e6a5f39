"""The names of models, kernels, bandwidths and criteria."""

from __future__ import annotations

from ...core.criteria import ERROR_CRITERIA, Score
from ...core.data.design import Design
from ...core.data.encoding import Term
from ...core.estimators.catalogue import estimator_class
from ...core.options import Options
from ...core.words import capital
from ..pages.document import number

CRITERION_NAMES = {
    "aicc": "AICc",
    "cv": "CV",
    "gcv": "GCV",
    "bic": "BIC",
    "aic": "AIC",
    "location_cv": "CV by location",
}
BANDWIDTH_TYPE_NAMES = {
    "neighbours": "adaptive (nearest neighbours)",
    "fixed": "fixed distance",
    "weight_sum": "adaptive (constant sum of weights)",
    "rank": "adaptive (rank of distance)",
}
CORRECTION_PHRASES = {
    "effective": "corrected for the effective number of tests (da Silva and Fotheringham 2016)",
    "none": "with no correction for multiple tests",
    "benjamini_hochberg": "with each term's false discovery rate controlled (Benjamini and Hochberg 1995)",
    "bonferroni": "with the Bonferroni correction",
}


def kernel_name(kernel: str) -> str:
    return capital(kernel) if kernel in ("gaussian", "epanechnikov") else kernel


def model_name(options: Options) -> str:
    family = ("quasi-" if options.quasi else "") + options.chosen_family.words.model
    traits = [
        "outlier-resistant" if options.robust else "",
        "space-time" if options.time_field else "",
        "multiscale" if estimator_class(options).BANDWIDTH_PER_TERM else "",
        "mixed" if options.mixed else "",
        "local linear" if options.local_linear else "",
        family,
    ]
    return " ".join(filter(None, [*traits, "GWR"]))


def bandwidth_unit(kind: str, distance_unit: str) -> str:
    return {"neighbours": "neighbours", "weight_sum": "sum of weights", "rank": "ranks"}.get(kind, distance_unit)


def bandwidth_text(bandwidth: float, kind: str, distance_unit: str) -> str:
    if kind == "weight_sum":
        return f"weights that sum to {number(bandwidth, 5)}"
    return f"{number(bandwidth, 5)} {bandwidth_unit(kind, distance_unit)}"


def criterion_name(criterion: str, score: Score) -> str:
    """Return a criterion's name, with the prefix Q if the score is a quasi-likelihood one."""
    return ("Q" if score.phi > 1 and criterion not in ERROR_CRITERIA else "") + CRITERION_NAMES[criterion]


def outcome_name(response: Term) -> str:
    if response.trials:
        return f"'{response.name}' out of '{response.trials}'"
    return f"the logarithm of '{response.name}'" if response.logged else f"'{response.name}'"


def units(term: Term, design: Design) -> str:
    """Return the units of a coefficient, to follow its value: 0.5 "units of 'zinc' per unit of 'dist'"."""
    response = design.response
    if scale := design.family.words.scale:
        outcome = f"in the {scale}"
    else:
        outcome = f"{'standard deviations' if _is_standardised(response) else 'units'} of {_as_entered(response)}"
    if not term.field:
        at_means = any(map(_is_standardised, design.terms))
        origin = " from its mean" if _is_standardised(response) else ""
        return f"{outcome}{origin}, with the fields at {'their means' if at_means else 'zero'}"
    return f"{outcome} {per_step(term)}"


def per_step(term: Term) -> str:
    if term.level is not None:
        return f"for '{term.level}' against '{term.base}'"
    step = "standard deviation" if _is_standardised(term) else "day" if term.since else "unit"
    return f"per {step} of {_as_entered(term)}"


def _is_standardised(term: Term) -> bool:
    return (term.mean, term.scale) != (0, 1)


def _as_entered(term: Term) -> str:
    return f"{'ln ' if term.logged else ''}'{term.field}'"
