"""Traits of the data that a local model takes for variation. docs/methods.md describes each check.

They look at the residuals of a model in which the level, and any slope that seems to, may vary.
So real variation does not set them off.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import chdtrc, ndtri

from ..arrays import Array, ratio
from ..data.design import Design
from ..engine.neighbours.points import Points
from ..inference.residual_checks import LEAST_SPREADING, block_sums, spreading
from ..inference.verdicts import CORRELATED_ERRORS, REGIONAL_LEVEL, REPEATED_LOCATIONS, SURVEY_WEIGHTS, Cause, Remedy
from ..words import joined_by, listing
from .blocked_sample import BlockedSample
from .null_model import NullModel, NullModels, orthonormal

LEVEL = 0.005  # of each check, so that on clean data all of them together are quiet 95% of the time
CRITICAL_Z = -ndtri(LEVEL)
LEANING_Z = 1.0  # enough to choose between two causes, once one of them is sure
# On a large layer everything is significant, so a trait must also be large enough to matter.
LEAST_BEND = 0.02  # of the residual sum of squares
LEAST_LIKENESS = 0.05  # a correlation between residuals
LEAST_SKEW = 0.5
LEAST_REPEATED = 0.1  # the share of the observations that share a location
SKEW_CLIP = 0.005  # of each tail, so that one outlier is no skew
NEAR, FAR = slice(1, 4), slice(8, 17)  # ranks of neighbours: a smooth level is much the same at both
SPATIAL_REGRESSION = Remedy('If no effect varies, "Spatial lag and error regression" gives errors that allow for it.')
ROBUST_ERRORS = Remedy("For standard errors that allow for this, set VARIANCE to robust.", ("variance", "robust"))


def likely_causes(models: NullModels, steady: Array, nothing_varies: bool) -> tuple[Cause, ...]:
    """`steady` is a mask of the terms that show no sign of varying."""
    sample, model = models.sample, models.with_global_terms(steady)
    design = sample.design
    causes = [
        repeated_locations(design.points, model.residuals),
        _survey_weights(sample, model) if design.weight_field else None,
        _skew(design, model.residuals) if design.family.linear else None,
        _curve(sample, models.curves, models.is_global | steady, model),
        _spatial_pattern(sample, model.residuals, nothing_varies),
        _unequal_variance(sample, model) if design.family.linear else None,
    ]
    return tuple(filter(None, causes))


def _curve(sample: BlockedSample, curves: Array, is_global: Array, model: NullModel) -> Cause | None:
    """A Wald test of each term's curve, with errors that allow for the blocks."""
    owners = sample.curve_terms[curves]
    left = model.leaves @ np.hstack([sample.curves[:, curves], sample.x[:, is_global], sample.periods])
    y, terms, bent = model.leaves @ sample.y, np.unique(owners), []
    for term in terms:
        of_term = np.r_[owners == term, np.zeros(left.shape[1] - len(owners), bool)]
        others = orthonormal(left[:, ~of_term] / np.sqrt(len(y)))
        bend = orthonormal((left[:, of_term] - others @ (others.T @ left[:, of_term])) / np.sqrt(len(y)))
        size = bend.T @ y
        if size @ size >= LEAST_BEND * model.residuals @ model.residuals and len(size):
            by_block = block_sums(sample.block, (model.leaves.T @ bend) * model.left_out[:, None])
            if chdtrc(len(size), size @ np.linalg.pinv(by_block.T @ by_block) @ size) <= LEVEL / len(terms):
                bent.append(term)
    if not bent:
        return None
    design = sample.design
    positive = [design.terms[term].field for term in bent if design.can_be_logged(design.terms[term])]
    remedies = [Remedy("Make a field of its square in the field calculator, and add that to EXPLANATORY.")]
    if positive:
        remedies.append(Remedy(f"Or take the logarithm of {listing(positive)} (LOG_FIELDS)."))
    return Cause(
        "a curved relation",
        f"The relation with {listing(design.terms[term].name for term in bent)} is curved, and local straight lines "
        "mimic a curve by varying from place to place.",
        remedies,
    )


def repeated_locations(points: Points, residuals: Array) -> Cause | None:
    location = points.locations
    shared = np.bincount(location)[location] > 1
    if shared.mean() < LEAST_REPEATED:
        return None
    member = csr_matrix((np.ones(len(location)), location, np.arange(len(location) + 1)))
    pairs = member @ member.T
    pairs.setdiag(0)
    if not _are_alike(pairs, residuals):
        return None
    return Cause(
        REPEATED_LOCATIONS,
        "Many features share a location, and their errors are alike. A local model then learns each site by heart.",
        [
            Remedy(
                'AICc picks too narrow a bandwidth: set CRITERION to "CV that leaves out a whole location".',
                ("criterion", "location_cv"),
            ),
            ROBUST_ERRORS,
        ],
    )


def _spatial_pattern(sample: BlockedSample, residuals: Array, nothing_varies: bool) -> Cause | None:
    """Errors are correlated if the nearest are more alike than those a little further off. A smooth level's are not."""
    points = sample.design.points
    if points.location_count <= FAR.stop:
        return None
    near, far = _neighbours(points)
    regional = False
    if nothing_varies:  # or the global model's residuals would show that variation
        regional = _are_alike(near + far, _means_by_location(points, sample.global_residuals))
    compare = Remedy(
        'See in "Compare models", with FOLD_TYPE in spatial blocks, whether another model predicts better: '
        "for measurements, kriging with drift often does."
    )
    if _are_alike(near - far, _means_by_location(points, residuals), LEANING_Z if regional else CRITICAL_Z):
        return Cause(
            CORRELATED_ERRORS,
            "Neighbours' errors are correlated, which a local model follows whether or not an effect varies. "
            "No setting of VARIANCE allows for that: the standard errors are too small, and in simulations a 95% "
            "interval then held the true slope about 80% of the time.",
            [
                Remedy("Look for a missing field."),
                *([SPATIAL_REGRESSION] if sample.design.family.linear else []),
                compare,
            ],
        )
    if regional:
        return Cause(
            REGIONAL_LEVEL,
            "The outcome's level differs by region, or its errors are correlated over long distances, "
            "which looks the same.",
            [
                Remedy(
                    "Fit a mixed model in which only the intercept varies: choose all the fields as GLOBAL_TERMS, "
                    "in a model with one bandwidth."
                )
            ],
        )
    return None


def are_spreading(correlations: Array, z: Array) -> Array:
    """Which of several columns the errors' size goes with: surely, and by enough to matter."""
    return (np.abs(z) >= -ndtri(LEVEL / 2 / len(z))) & (np.abs(correlations) >= LEAST_SPREADING)


def _unequal_variance(sample: BlockedSample, model: NullModel) -> Cause | None:
    """Whether the residuals' sizes go with a term, the prediction or the place, by rank."""
    design = sample.design
    names = ["the predicted value", *(f"'{term.name}'" for term in design.terms[1:]), "the place", "the place"]
    candidates = [design.y - model.left_out / np.sqrt(design.weights), *design.x.T[1:], *sample.trends.T]
    correlations, z = spreading(model.residuals, model.left_out, np.column_stack(candidates), sample.block)
    found = are_spreading(correlations, z)
    if not found.any():
        return None
    strongest = list(dict.fromkeys(names[place] for place in np.argsort(-np.abs(correlations)) if found[place]))
    grows = design.can_be_logged(design.response) and found[0] and correlations[0] > 0
    remedies = [Remedy("Try the outcome's logarithm (TRANSFORM).")] if grows else []
    remedies.append(ROBUST_ERRORS)
    remedies.append(Remedy('Judge variation by p_vary, as "Test which coefficients vary" does, and not by the maps.'))
    return Cause(
        "unequal variance",
        f"The size of the errors changes with {joined_by(strongest[:3])}, so the local coefficients "
        "scatter more in some places, and errors from one variance mislead.",
        remedies,
    )


def _survey_weights(sample: BlockedSample, model: NullModel) -> Cause | None:
    """Weights that are precisions leave weighted residuals of one size."""
    design = sample.design
    (correlation,), (z,) = spreading(model.residuals, model.left_out, design.prior_weights[:, None], sample.block)
    if not (z >= CRITICAL_Z and correlation >= LEAST_SPREADING):
        return None
    return Cause(
        SURVEY_WEIGHTS,
        f"Features with a larger '{design.weight_field}' are not that much more precise, as is usual with survey "
        "weights. A local model then gains by following the heaviest ones.",
        [Remedy("AICc picks too narrow a bandwidth: set CRITERION to CV.", ("criterion", "cv")), ROBUST_ERRORS],
    )


def _skew(design: Design, residuals: Array) -> Cause | None:
    residuals = np.clip(residuals, *np.quantile(residuals, [SKEW_CLIP, 1 - SKEW_CLIP]))
    cubes = ratio(residuals - residuals.mean(), residuals.std()) ** 3
    if not (cubes.mean() >= LEAST_SKEW and cubes.mean() >= CRITICAL_Z * math.sqrt(6 / len(cubes))):
        return None
    seen = f"'{design.response.name}' is skewed: a few large values pull on the coefficients around them."
    if design.can_be_logged(design.response):
        return Cause("a skewed outcome", seen, [Remedy("Model its logarithm (TRANSFORM).")])
    if not design.response.logged and design.y.min() >= 0:
        return Cause(
            "a skewed outcome", seen, [Remedy('It has zeros, and so no logarithm: use "Poisson GWR" with QUASI.')]
        )
    return None


def _are_alike(weights: csr_matrix, residuals: Array, z: float = CRITICAL_Z) -> bool:
    """Σ w eᵢ eⱼ against its spread under random signs, which holds with unequal variance too."""
    weights, squares = (weights + weights.T) / 2, np.square(residuals)
    total = residuals @ (weights @ residuals)
    spread = math.sqrt(2 * squares @ (weights.multiply(weights) @ squares))
    correlation = ratio(total, squares @ (weights.maximum(0) @ np.ones(len(squares))))
    return bool(total > z * spread and correlation >= LEAST_LIKENESS)


def _neighbours(points: Points) -> Iterator[csr_matrix]:
    """Between locations: equal weights on the near neighbours, and then on the far ones."""
    places = Points(points.positions[np.unique(points.locations, return_index=True)[1]])
    nearest = places.tree.query(places.positions, FAR.stop)[1]
    for others in (nearest[:, NEAR], nearest[:, FAR]):
        starts = np.arange(len(places) + 1) * others.shape[1]
        yield csr_matrix((np.full(others.size, 1 / others.shape[1]), others.ravel(), starts), (len(places),) * 2)


def _means_by_location(points: Points, values: Array) -> Array:
    return np.bincount(points.locations, values) / np.bincount(points.locations)
