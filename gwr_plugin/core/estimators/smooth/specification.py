"""Chooses a smooth model's terms, and each surface's basis dimension: small at first, and larger if it is used up."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...estimands.replication import CELLS
from ...linear_algebra import product, svd
from ..ordinary.global_model import GlobalFit
from .fitting import Fitter, WorkingModel
from .groupings import Grouping, Targets
from .hyperparameters import Hyperparameters, UnusableSolution
from .joined_fields import Structure
from .model import Model, ModelMatrix
from .ordering import ordered_fields
from .posterior import Posterior
from .spatial_basis import SpatialBasis
from .temporal_basis import TemporalBasis
from .terms.curve import Curve
from .terms.curve_tails import CurveTails
from .terms.group import GroupLevels, shared_variance
from .terms.interaction import Interaction, possible_interactions
from .terms.linear import Linear
from .terms.term import Covariates, ModelTerm, Standardisation
from .terms.time import level_terms
from .terms.time_varying import TimeVaryingCoefficient
from .terms.varying_coefficient import VaryingCoefficient

DIMENSION_PER_ROOT, SMALLEST_FIRST_DIMENSION, LARGEST_FIRST_DIMENSION = 4, 40, 160  # 4 √n, within these limits
LARGEST_DIMENSION, MOST_SURFACE_COLUMNS = 640, 1500
MOST_BASIS_VALUES = 5e7  # that are held in memory
FEATURES_PER_FUNCTION = 3  # at least, counting for a category only those that have it
SATURATED_EDF = 0.15  # per eigenfunction in a surface's last quarter, above which its basis is too small
DIMENSION_GROWTH = 3
WORTH_REFITTING = 1.1  # times the columns that there are
MOST_INTERACTIONS = 8
# Groups are columns up to a number within these limits, as memory allows. More are absorbed.
LEVEL_COLUMNS, MOST_LEVEL_VALUES = (30, 120), 1e7
LEAST_UNEXPLAINED = 1e-6  # of a product by the linear terms: less is rounding


@dataclass(frozen=True)
class Specification:
    is_global: Array  # a mask of the design's columns
    curves: bool
    structure: Structure


class ModelTerms:
    """The terms that a specification gives a design, for any sizes of the surfaces."""

    def __init__(self, design: Design, overall: GlobalFit, specification: Specification) -> None:
        self.design = design = design if design.points.duration else design.without_times()
        self._specification, self._fields = specification, ordered_fields(design)
        self._without_surfaces = [
            *terms_without_surfaces(design, self._fields, specification),
            *_level_terms(design, overall, specification.structure.groupings),
        ]

    def with_basis(self, dimension: int, ticker: Ticker) -> tuple[Model, Covariates]:
        """Return a model that has its bases but no terms yet, and the observations as its rows."""
        design, points, structure = self.design, self.design.points, self._specification.structure
        basis, values = SpatialBasis.of(points.positions, dimension, ticker)
        temporal = None if points.times is None else TemporalBasis.of(points.times, len(basis))
        model = Model((), basis, temporal, structure.groupings, structure.replication(design))
        observed = Targets(design.x, points.positions, points.times, {})
        return model, model.rows_with(observed, values, [grouping.codes for grouping in structure.groupings])

    def additive(self, model: Model, dimensions: Array) -> Model:
        global_intercept = self._specification.is_global[0]
        varying = _varying_coefficients(self.design, self._fields, dimensions, global_intercept, model.temporal_basis)
        return replace(model, terms=[*self._without_surfaces, *varying])

    @property
    def tails(self) -> list[CurveTails]:
        curves = (term for term in self._without_surfaces if isinstance(term, Curve))
        return [tails for curve in curves if (tails := CurveTails.of(self.design, curve))]

    @property
    def interactions(self) -> list[Interaction]:
        return possible_interactions(self.design, self._fields)


def posterior_given(
    design: Design, overall: GlobalFit, specification: Specification, found: Hyperparameters, ticker: Ticker
) -> Posterior:
    """Return the posterior of the model that an earlier search found for the same design."""
    terms = ModelTerms(design, overall, specification)
    model, rows = terms.with_basis(found.basis_dimension, ticker)
    candidates = [*terms.additive(model, found.surface_dimensions).terms, *terms.tails, *terms.interactions]
    model = replace(model, terms=[term for term in candidates if term.name in found.term_names])
    if model.width != len(found.prior_variances):
        raise UnusableSolution("the terms have other columns")
    return Posterior(Fitter(terms.design, overall, ticker).solve(model, rows, found), ticker, found.samples)


class SmoothModels:
    """Fits the additive model that a specification describes and, on request, the same with interactions."""

    def __init__(self, design: Design, overall: GlobalFit, specification: Specification, ticker: Ticker) -> None:
        self._terms, self._ticker = ModelTerms(design, overall, specification), ticker
        design, without_surface = self._terms.design, specification.structure.without_surface
        self._fitter = Fitter(design, overall, ticker)
        limits = _largest_dimensions(design) * ~(specification.is_global | design.terms_of(without_surface))
        limits[design.without_events if design.family.has_likelihood else []] = 0
        first = np.clip(DIMENSION_PER_ROOT * np.sqrt(len(design)), SMALLEST_FIRST_DIMENSION, LARGEST_FIRST_DIMENSION)
        wanted, asked = _within_budget(np.minimum(first, limits), MOST_SURFACE_COLUMNS * 3 // 4), 0
        while True:
            if not asked or wanted.max() > asked:
                asked = max(int(wanted.max()), 2)
                model, rows = self._terms.with_basis(asked, ticker)
            dimensions = np.minimum(wanted, len(model.spatial_basis))
            working = self._fitter.fit(self._terms.additive(model, dimensions), rows)
            growth = np.minimum(np.where(_saturated(working), DIMENSION_GROWTH, 1) * dimensions, limits) - dimensions
            wanted = dimensions + _within_budget(growth, MOST_SURFACE_COLUMNS - dimensions.sum())
            if len(model.spatial_basis) < asked or wanted.sum() <= WORTH_REFITTING * dimensions.sum():
                break
        self._additive = working

    @cached_property
    def additive(self) -> Posterior:
        return Posterior(self._additive, self._ticker)

    @cached_property
    def with_interactions(self) -> Posterior:
        """The additive model with its curves' tails, and the interactions that have the largest scores in it."""
        working, candidates, tails = self._additive, self._terms.interactions, self._terms.tails
        if not (candidates or tails):
            return self.additive
        if len(candidates) > MOST_INTERACTIONS:
            scores = self._standardised_scores(candidates)
            candidates = [
                candidates[index] for index in np.sort(np.argsort(-scores, kind="stable")[:MOST_INTERACTIONS])
            ]
        return Posterior(self._fitter.fit_with(working, [*tails, *candidates]), self._ticker)

    def _standardised_scores(self, candidates: Sequence[ModelTerm]) -> Array:
        """Return the absolute score of each term of one column, over its deviation given the linear terms alone."""
        working, fixed = self._additive, self._additive.model.terms_of_kind(Linear)
        residuals = working.whitened_residuals(working.plug_in.mean)
        linear = svd(
            working.whitener @ ModelMatrix(block for term in fixed for block in term.columns(working.rows)).dense()
        )[0]

        def score(term: ModelTerm) -> float:
            column = working.whitener @ term.columns(working.rows)[0].values[:, 0]
            left = column - product(linear, product(column, linear))
            spread = np.linalg.norm(left)
            return float(abs(left @ residuals) / spread) if spread > LEAST_UNEXPLAINED * np.linalg.norm(column) else 0.0

        return np.array(list(self._ticker.map(score, candidates)))


def terms_without_surfaces(design: Design, fields: Sequence[str], specification: Specification) -> list[ModelTerm]:
    linear = [Linear(_named(field), Standardisation.of(design, field)) for field in ["", *fields]]
    structure = specification.structure
    curves = [
        Curve.of(design, field) for field in fields if specification.curves and field not in structure.without_curve
    ]
    differing = [field for field in fields if structure.joined.get(field) is not structure.periods]
    in_time = level_terms(design, structure.periods, differing) if structure.periods else []
    return [*linear, *filter(None, curves), *in_time]


def _level_terms(design: Design, overall: GlobalFit, groupings: Sequence[Grouping]) -> list[ModelTerm]:
    """Return a term for each grouping that is small enough. The others are absorbed."""
    most, terms = np.clip(MOST_LEVEL_VALUES / len(design), *LEVEL_COLUMNS), list[ModelTerm]()
    for place, grouping in enumerate(groupings):
        if grouping.kind == CELLS and grouping.count <= LEVEL_COLUMNS[1]:
            terms.append(GroupLevels(grouping, place, shared_variance(design, overall)))
        elif grouping.count <= most:
            terms.append(GroupLevels(grouping, place))
    return terms


def _varying_coefficients(
    design: Design, fields: Sequence[str], dimensions: Array, global_intercept: bool, temporal: TemporalBasis | None
) -> list[ModelTerm]:
    """Return the surfaces and, with times, the course of each slope that has one."""
    terms: list[ModelTerm] = []
    for field in ["", *fields]:
        whole = Standardisation.of(design, field)
        kept = dimensions[whole.columns] > 0
        own = Standardisation(whole.columns[kept], whole.centre[kept], whole.scale[kept])
        if global_intercept:  # centring would make it move with the slopes
            own = replace(own, centre=np.zeros_like(own.centre))
        if kept.any():
            sizes = tuple(dimensions[own.columns].tolist())
            terms.append(VaryingCoefficient(_named(field), own, sizes, len(temporal or ())))
            terms += [TimeVaryingCoefficient((field,), own, temporal)] if field and temporal else []
    return terms


def _named(field: str) -> tuple[str, ...]:
    return (field,) if field else ()


def _largest_dimensions(design: Design) -> Array:
    carriers = [
        len(design) if term.level is None else min(np.unique(column, return_counts=True)[1])
        for term, column in zip(design.terms, design.x.T)
    ]
    most = max(MOST_BASIS_VALUES / len(design), SMALLEST_FIRST_DIMENSION)
    return np.clip(np.array(carriers) // FEATURES_PER_FUNCTION, 2, min(int(most), LARGEST_DIMENSION))


def _within_budget(dimensions: Array, budget: int) -> Array:
    return (dimensions * min(1.0, max(budget, 0) / max(dimensions.sum(), 1))).astype(int)


def _saturated(working: WorkingModel) -> Array:
    """Return a mask of the slopes that need a larger basis. The correlated errors take up the intercept's detail."""
    edf = 1 - working.plug_in.covariance.diagonal() / working.prior_variances
    saturated = np.zeros(len(working.design.terms), bool)
    for term in working.model.terms_of_kind(VaryingCoefficient):
        for column, own in term.by_surface(edf[working.model.columns_of(term)]).items():
            saturated[column] = column > 0 and own[3 * len(own) // 4 :].mean() > SATURATED_EDF
    return saturated
