"""Traits of the data that a local regression takes for variation, as the smooth model finds them."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtri

from ..arrays import Array, ratio, root
from ..cautions import LOGARITHM, SANDWICH_ERRORS, SMOOTH_MODEL, Caution, Harm, Remedy
from ..data.design import Design
from ..engine.neighbours.points import Points
from ..estimands.verdicts import (
    CORRELATED_ERRORS,
    CURVED,
    INTERACTION,
    REGIONAL_LEVEL,
    REPEATED_LOCATIONS,
    SURVEY_WEIGHTS,
    UNEQUAL_VARIANCE,
    VARIES,
    Variation,
)
from ..estimators.ordinary.scales import logarithm_fits_better
from ..estimators.smooth.errors import ErrorModel
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.curve import Curve
from ..estimators.smooth.terms.varying_coefficient import VaryingCoefficient
from ..estimators.smooth.vecchia import precision_diagonal
from ..families import COUNTS
from ..inference.residual_checks import LEAST_SPREADING, spreading
from ..words import joined_by, listing

LEVEL = 0.005  # of each check, so that on clean data all of them together are quiet 95% of the time
CRITICAL_Z = -ndtri(LEVEL)
# On a large layer everything is significant, so a trait must also be large enough to matter.
LEAST_SHARE = 0.02  # of the errors' variance: for a curve or the intercept's surface
LEAST_CORRELATED = 0.2  # likewise, for the correlated errors
LEAST_LIKENESS = 0.05  # a correlation between residuals
LEAST_SKEW = 0.5
LEAST_REPEATED = 0.1  # the share of the observations that share a location
SKEW_CLIP = 0.005  # of each tail, so that one outlier is no skew

AS_COUNTS = Remedy("Model it as counts", {"family": COUNTS, "quasi": True})
BY_LOCATION, BY_CV = (
    Remedy(action, {"criterion": criterion, "variance": "robust"}, ["Choose the bandwidth by", "Error variance"])
    for action, criterion in (
        ("Use sandwich standard errors, and CV by location", "location_cv"),
        ("Use CV and sandwich errors", "cv"),
    )
)


def likely_causes(posterior: Posterior, variation: Variation) -> tuple[Caution, ...]:
    design, errors, residuals = posterior.design, posterior.errors, posterior.working_residuals
    whitener = posterior.working.whitener
    # Subtract from each residual its prediction from the neighbouring residuals.
    alone = whitener.T @ (whitener @ residuals) / precision_diagonal(whitener)
    weighted = alone * np.sqrt(errors.weights if design.family.free_dispersion else 1 / errors.sampling_variance)
    repeated = repeated_locations(design.points, residuals / np.sqrt(errors.independent_variance))
    causes = [
        _skew(design, weighted) if design.family.linear else None,
        repeated,
        _survey_weights(design, weighted) if design.weight_field else None,
        _curves(posterior, variation),
        _interactions(variation),
        (None if repeated else _correlated_errors(errors))
        or (None if variation.fields(VARIES) else _regional_level(posterior)),
        _unequal_variance(design, posterior.working.response - alone, weighted) if design.family.linear else None,
    ]
    return tuple(filter(None, causes))


def _curves(posterior: Posterior, variation: Variation) -> Caution | None:
    curved = {*variation.shapes} & {*variation.with_effect}
    bent = [
        curve.fields[0]
        for curve in posterior.model.terms_of_kind(Curve)
        if curve.fields[0] in curved and _matters(np.var(posterior.term_values(curve, posterior.rows)), posterior)
    ]
    if not bent:
        return None
    return Caution(
        Harm.MISLEADING_MAP,
        f"The relation with {listing(field for field in posterior.design.fields if field in bent)} is curved.",
        "Local straight lines mimic a curve by varying from place to place.",
        [SMOOTH_MODEL],
        CURVED,
    )


def _interactions(variation: Variation) -> Caution | None:
    pairs = {frozenset((each.term.field, each.moderator.field)): each for each in variation.moderations[::-1]}
    if not pairs:
        return None
    named = [f"'{each.term.field}' with '{each.moderator.field}'" for each in pairs.values()][::-1]
    return Caution(
        Harm.SLIGHT,
        f"One field's effect changes with another's value: {joined_by(named[:3])}.",
        "The tests allow for that, but this fit does not: its map shows it as variation wherever the other field "
        'differs by place. "Analyse" fits it.',
        name=INTERACTION,
    )


def _matters(variance: float, posterior: Posterior) -> bool:
    return variance >= LEAST_SHARE * posterior.error_sd**2


def _correlated_errors(errors: ErrorModel) -> Caution | None:
    if errors.sill < LEAST_CORRELATED * errors.total_sd**2 or errors.log_sill_se > 1 / CRITICAL_Z:
        return None
    return Caution(
        Harm.MISLEADING_MAP,
        "Neighbours' errors are correlated.",
        "A local regression follows them whether or not an effect varies, and its standard errors are too small: in "
        "simulations a 95% interval then held the true slope about 80% of the time.",
        [SMOOTH_MODEL],
        CORRELATED_ERRORS,
    )


def _regional_level(posterior: Posterior) -> Caution | None:
    level = next((term for term in posterior.model.terms_of_kind(VaryingCoefficient) if not term.fields), None)
    if level is None or posterior.working.components[level.name].probability_of_absence > LEVEL:
        return None
    if not _matters(np.square(posterior.estimate(np.eye(len(level)), level).value).sum(), posterior):
        return None
    return Caution(
        Harm.SLIGHT,
        "The outcome's level differs by region, or its errors are correlated over long distances: both look the same.",
        name=REGIONAL_LEVEL,
    )


def repeated_locations(points: Points, residuals: Array) -> Caution | None:
    location = points.locations
    shared = np.bincount(location)[location] > 1
    if shared.mean() < LEAST_REPEATED:
        return None
    if not _are_alike(location, residuals):
        return None
    return Caution(
        Harm.MISLEADING_MAP,
        "Many features share a location, and their errors are alike.",
        "A local model then learns each site by heart, and its standard errors are too small.",
        [SMOOTH_MODEL, SANDWICH_ERRORS if points.is_panel else BY_LOCATION],  # a panel is searched by location anyway
        REPEATED_LOCATIONS,
    )


def terms_with_unequal_variance(design: Design, residuals: Array) -> list[str]:
    """Return the terms with which the size of the residuals changes."""
    if len(design.terms) == 1:
        return []
    found = _are_spreading(*spreading(residuals, residuals, design.x[:, 1:], design.points.locations))
    return [term.name for term, spreads in zip(design.terms[1:], found) if spreads]


def _are_spreading(correlations: Array, z: Array) -> Array:
    """Return a mask of the columns that the errors' size goes with: surely, and by enough to matter."""
    return (np.abs(z) >= -ndtri(LEVEL / 2 / len(z))) & (np.abs(correlations) >= LEAST_SPREADING)


def _unequal_variance(design: Design, predicted: Array, residuals: Array) -> Caution | None:
    """Test for heteroscedasticity, by the residual sizes' rank correlation with a term, the prediction or the place."""
    names = [
        "the predicted value",
        *(f"'{term.field}'" for term in design.terms[1:]),
        *["the place"] * design.points.positions.shape[1],
    ]
    candidates = [predicted, *design.x.T[1:], *design.points.positions.T]
    correlations, z = spreading(residuals, residuals, np.column_stack(candidates), design.points.locations)
    found = _are_spreading(correlations, z)
    if not found.any():
        return None
    strongest = list(dict.fromkeys(names[place] for place in np.argsort(-np.abs(correlations)) if found[place]))
    if found[0] and correlations[0] > 0 and logarithm_fits_better(design):
        seen = f"The errors grow with '{design.response.name}'."
        explanation = "Its logarithm fits better, and gives effects in per cent."
        return Caution(Harm.WRONG_OUTCOME, seen, explanation, [LOGARITHM, SANDWICH_ERRORS], UNEQUAL_VARIANCE)
    return Caution(
        Harm.WRONG_INTERVALS,
        f"The size of the errors changes with {joined_by(strongest[:3])}.",
        "So the local coefficients scatter more in some places, and errors from one variance mislead.",
        [SMOOTH_MODEL, SANDWICH_ERRORS],
        UNEQUAL_VARIANCE,
    )


def _survey_weights(design: Design, residuals: Array) -> Caution | None:
    """Test whether the weights are precisions, which would leave weighted residuals of one size."""
    (correlation,), (z,) = spreading(residuals, residuals, design.prior_weights[:, None], design.points.locations)
    if not (z >= CRITICAL_Z and correlation >= LEAST_SPREADING):
        return None
    return Caution(
        Harm.MISLEADING_MAP,
        f"Features with a larger '{design.weight_field}' are not that much more precise.",
        "That is usual with survey weights. A local model then gains by following the heaviest ones.",
        [SMOOTH_MODEL, BY_CV],
        SURVEY_WEIGHTS,
    )


def _skew(design: Design, residuals: Array) -> Caution | None:
    residuals = np.clip(residuals, *np.quantile(residuals, [SKEW_CLIP, 1 - SKEW_CLIP]))
    cubes = ratio(residuals - residuals.mean(), residuals.std()) ** 3
    if not (cubes.mean() >= LEAST_SKEW and cubes.mean() >= CRITICAL_Z * math.sqrt(6 / len(cubes))):
        return None
    if logarithm_fits_better(design):
        remedy = LOGARITHM
    elif not design.response.logged and design.y.min() == 0 and not (design.y % 1).any():
        remedy = AS_COUNTS
    else:
        return None
    seen, explanation = (
        f"'{design.response.name}' is skewed.",
        "A few large values pull on the coefficients around them.",
    )
    return Caution(Harm.WRONG_OUTCOME, seen, explanation, [remedy], "a skewed outcome")


def _are_alike(locations: Array, residuals: Array) -> bool:
    """Test Σ eᵢ eⱼ over the pairs at each location, against its spread under random signs."""
    counts, sums, squares, fourths = (np.bincount(locations, residuals**power) for power in (0, 1, 2, 4))
    total, spread = np.sum(sums**2 - squares), root(2 * np.sum(squares**2 - fourths))
    return bool(total > CRITICAL_Z * spread and ratio(total, squares @ (counts - 1)) >= LEAST_LIKENESS)
