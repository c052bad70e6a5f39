"""The smooth model that every fit is tested on: of a bounded sample, with every slope free to vary."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from ..arrays import Array, ratio, root
from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from ..estimators.ordinary.global_model import GlobalFit, fit_global
from ..estimators.smooth.predictor import SmoothPredictor
from ..estimators.smooth.solution import Solution, Specification, solve_smooth
from ..linear_algebra import least_squares, product, quadratic_forms
from .periods import level_columns

MOST_OBSERVATIONS = 3000
FUNCTIONS_OF_PLACE, SURFACE_COLUMNS = 40, 600  # for a term, and for all: finer variation shows in these too
MOST_INTERACTIONS = 8  # those that go most with the global model's residuals
MOST_PAIRED_TERMS = 30
PRODUCT_LIMIT = 4.0  # standard deviations of a term in a product, whose tails would otherwise be all that it has
LEAST_LEFT = 1e-6  # of a product, once the terms themselves are taken out of it


@dataclass(frozen=True)
class ReferenceModel:
    predictor: SmoothPredictor
    interactions: dict[tuple[int, int], int]  # the column of each pair of terms
    recoding: Array  # the user's columns times this are the model's

    @property
    def solution(self) -> Solution:
        return self.predictor.solution

    @property
    def design(self) -> Design:
        return self.solution.design

    def mean_slopes(self) -> dict[str, tuple[float, float]]:
        """With their standard errors, in the units of a fit's coefficients, for the terms that vary in the sample."""
        design, posterior, count = self.design, self.predictor.posterior, len(self.recoding)
        loadings = self.recoding * self.solution.unit / (self.solution.layout.scale * design.response.scale)
        means = loadings @ posterior.mean[:count]
        errors = root(quadratic_forms(loadings, posterior.covariance[:count, :count]))
        is_known = (self.recoding != 0) @ (np.ptp(design.x, axis=0) == 0) == 0
        return {
            term.name: (float(mean), float(error))
            for term, mean, error, known in zip(design.terms, means, errors, is_known)
            if known
        }


def fit_reference(whole: Design, is_global: Array, seed: int, ticker: Ticker) -> ReferenceModel:
    """Where fields are smooth in space, an interaction looks like a slope that varies. So the model has those too."""
    chosen = np.random.default_rng(seed).permutation(len(whole)) < MOST_OBSERVATIONS
    design = whole if chosen.all() else whole.subset(chosen, ticker)
    recoding = _against_commonest_levels(design)
    design = replace(design, x=product(design.x, recoding))
    overall = fit_global(design, ticker)
    products = _likeliest_products(design, overall)
    nuisance = [column[:, None] for column in products.values()]
    if design.points.times is not None and design.points.duration:
        nuisance.append(level_columns(design.points.times))
    functions = min(FUNCTIONS_OF_PLACE, SURFACE_COLUMNS // int((~is_global).sum()))
    solution = solve_smooth(design, overall, Specification(is_global, True, seed, functions, nuisance), ticker)
    predictor = SmoothPredictor(solution, solution.posterior(seed, ticker))
    return ReferenceModel(predictor, dict(zip(products, solution.layout.nuisance_columns.tolist())), recoding)


def _against_commonest_levels(design: Design) -> Array:
    """A category's surfaces are independent beforehand, so its verdict would otherwise depend on the user's base."""
    recoding = np.eye(len(design.terms))
    for field in {term.field for term in design.terms if term.level is not None}:
        terms = np.flatnonzero(design.terms_of([field]))
        counts = design.x[:, terms].sum(axis=0)
        if counts.max() > len(design) - counts.sum():
            commonest = terms[counts.argmax()]
            recoding[0, commonest], recoding[terms, commonest] = 1, -1  # its column now marks the user's base
    return recoding


def _likeliest_products(design: Design, overall: GlobalFit) -> dict[tuple[int, int], Array]:
    x = np.nan_to_num(ratio(design.x - design.x.mean(axis=0), design.x.std(axis=0))).clip(-PRODUCT_LIMIT, PRODUCT_LIMIT)
    terms = range(1, min(len(design.terms), MOST_PAIRED_TERMS + 1))
    pairs = [
        (one, other) for one, other in combinations(terms, 2) if design.terms[one].field != design.terms[other].field
    ]
    if not pairs:
        return {}
    products, straight = np.column_stack([x[:, one] * x[:, other] for one, other in pairs]), np.c_[np.ones(len(x)), x]
    products -= product(straight, least_squares(straight, products))
    sizes = products.std(axis=0)
    products /= np.maximum(sizes, LEAST_LEFT)
    likeness = np.abs(product(design.weights * (design.y - overall.fitted), products))
    best = [index for index in np.argsort(-likeness, kind="stable") if sizes[index] > LEAST_LEFT][:MOST_INTERACTIONS]
    return {pairs[index]: products[:, index] for index in best}
