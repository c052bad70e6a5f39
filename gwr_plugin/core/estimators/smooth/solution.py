"""Fits the smooth model: the priors, the errors and any working response in turn, until none moves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_matrix

from ... import linear_algebra
from ...arrays import Array, spans
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...families.negative_binomial import NegativeBinomial
from ...linear_algebra import product
from ..ordinary.global_model import GlobalFit
from .bases import CurveBasis, SurfaceBasis
from .errors import NOISE, ROWS_TO_FIT, ErrorModel, ErrorPrior, Vecchia
from .model_matrix import Layout, ModelMatrix
from .priors import (
    SIZES,
    TYPICAL_SIZE,
    Block,
    Posterior,
    SizePosterior,
    covariance_factor,
    prior_combinations,
    surface_spectra,
    updated_priors,
)

FUNCTIONS_PER_ROOT, FEWEST_FUNCTIONS, FIRST_FUNCTIONS = 4, 40, 160  # of a surface, at first: 4 √n within these limits
MOST_FUNCTIONS, MOST_COLUMNS = 640, 1500
MOST_BASIS_VALUES = 5e7  # that are held in memory
FEATURES_PER_FUNCTION = 3  # at least, counting for a category only those that have it
SATURATED, GROWTH = 0.15, 3  # where the data's share in a surface's last functions is more, it gets so many times more
WORTH_GROWING = 1.1  # times the columns that there are
MOST_ROUNDS = 15
SETTLED, FEATURES_PER_SETTLED = 0.5, 1000  # a gain in -2 ln L, for so many features, that is not worth another round
NEARLY_SETTLED = 10  # times that, which needs no warning
COMBINATIONS = 16  # of sizes and spectra, whose posteriors are averaged
WIDE_MODEL = 800  # columns: each posterior is then slow, and the data leave less doubt, so half as many will do
POSTERIOR_DRAWS = 12
ROWS_AT_ONCE = 2048
LEVEL_VARIANCE = {True: 1e6, False: 100.0}  # by whether the family is linear: the second keeps separated data finite
LINK_VARIANCE = 0.2  # a guess at what the errors have on a link's scale
DRIVER_LIMIT = 3.0  # standard deviations, beyond which a field makes the noise no larger
LARGEST_ETA_STEP = 2.0
START_TRIALS, RAREST_START = 8, 0.01  # what the global model's probability counts for at the start
LEAST_VARIANCE = 1e-8  # to be explained, of a standardised response
LEAST_INFORMATION = 1e-6  # of an observation about its linear predictor


@dataclass(frozen=True)
class Specification:
    is_global: Array  # a mask of the terms
    curves: bool
    seed: int
    most_functions: int = MOST_FUNCTIONS  # of a surface
    nuisance: Sequence[Array] = ()  # blocks of further columns, each with a size of its own


@dataclass(frozen=True)
class Solution:
    """On the scale of a standardised response, or of the link."""

    design: Design
    level: float  # what standardising the response took away
    unit: float  # and divided by
    matrix: ModelMatrix
    errors: ErrorModel
    working: Array  # the response, or its linearisation, less the offset
    whitener: csr_matrix
    gram: Array
    moments: Array
    variances: Array  # each column's representative prior variance
    sizes: list[SizePosterior]
    converged: bool

    @property
    def layout(self) -> Layout:
        return self.matrix.layout

    @cached_property
    def representative(self) -> Posterior:
        return Posterior.of(self.gram, self.moments, self.variances)

    @cached_property
    def unresolved(self) -> Array:
        """For each term, the variance that its surface has beyond its functions."""
        variances = np.zeros(len(self.layout.sizes))
        for sizes in self.sizes:
            for term in sizes.block.surfaces_of:
                variances[term] = sizes.unresolved(self.layout.sizes[term])
        return variances

    def posterior(self, seed: int, ticker: Ticker) -> Posterior:
        count = COMBINATIONS if len(self.variances) <= WIDE_MODEL else COMBINATIONS // 2
        drawn = prior_combinations(self.variances, self.sizes, count, np.random.default_rng(seed))
        return Posterior.mixture(self.gram, self.moments, drawn, ticker)


def solve_smooth(design: Design, overall: GlobalFit, specification: Specification, ticker: Ticker) -> Solution:
    """Starts with few functions of place, and gives more to the surfaces that use theirs up."""
    solver = _Solver(design, overall, specification, ticker)
    first = np.clip(FUNCTIONS_PER_ROOT * np.sqrt(len(design)), FEWEST_FUNCTIONS, FIRST_FUNCTIONS)
    limits = np.where(specification.is_global, 0, np.minimum(_most_functions(design), specification.most_functions))
    wanted, solution = _within_budget(np.minimum(first, limits)), None
    while True:
        solution = solver.solve(wanted, solution)
        sizes = np.array(solution.layout.sizes)
        if (sizes >= limits).all():
            return solution
        wanted = np.minimum(np.where(_saturated(solution), GROWTH * sizes, sizes), limits)
        wanted = sizes + _within_budget(wanted - sizes, MOST_COLUMNS - sizes.sum())
        has_no_more = len(solution.layout.basis) < solver.functions_asked
        if has_no_more or wanted.sum() <= WORTH_GROWING * sizes.sum():
            return solution


def _most_functions(design: Design) -> Array:
    carriers = [
        len(design) if term.level is None else min(np.unique(column, return_counts=True)[1])
        for term, column in zip(design.terms, design.x.T)
    ]
    most = max(MOST_BASIS_VALUES / len(design), FEWEST_FUNCTIONS)
    return np.clip(np.array(carriers) // FEATURES_PER_FUNCTION, 2, int(most))


def _within_budget(sizes: Array, budget: int = MOST_COLUMNS * 3 // 4) -> Array:
    return (sizes * min(1.0, max(budget, 0) / max(sizes.sum(), 1))).astype(int)


def _saturated(solution: Solution) -> Array:
    """The intercept's surface never is: the correlated errors take up its detail."""
    shares = 1 - solution.representative.covariance.diagonal() / solution.variances
    last = [shares[columns[3 * len(columns) // 4 :]] for columns in solution.layout.surface_columns]
    return np.array([term > 0 and len(share) > 0 and share.mean() > SATURATED for term, share in enumerate(last)])


def noise_drivers(design: Design, standardised: Array) -> Array:
    """A count's overdispersion has one size."""
    return np.clip(standardised[:, : len(design.terms) if design.family.linear else 1], -DRIVER_LIMIT, DRIVER_LIMIT)


class _Solver:
    def __init__(self, design: Design, overall: GlobalFit, specification: Specification, ticker: Ticker) -> None:
        self.design, self.specification, self.ticker = design, specification, ticker
        family, x = design.family, design.x
        # What the errors have beyond the family's own variance takes the place of θ.
        self.family = replace(family, theta=np.inf) if isinstance(family, NegativeBinomial) else family
        self.level, self.unit = (float(design.y.mean()), float(design.y.std()) or 1.0) if family.linear else (0.0, 1.0)
        is_dummy = np.array([term.level is not None for term in design.terms])
        self.centre = np.r_[0.0, x[:, 1:].mean(axis=0)]
        deviations = np.where(is_dummy, np.ptp(x, axis=0) / 2, x.std(axis=0))
        self.scale = np.where(np.ptp(x, axis=0) > 0, deviations, 1.0)
        standardised = (x - self.centre) / self.scale
        curves = {term: CurveBasis.of(standardised[:, term]) for term in range(1, x.shape[1]) if specification.curves}
        self.curves = {term: curve for term, curve in curves.items() if curve}

        self.random = np.random.default_rng(specification.seed)
        self.vecchia = Vecchia(design.points.positions, self.random, ticker, design.distinct_observations)
        distinct = design.points.at(design.distinct_observations)
        drivers, has_noise = noise_drivers(design, standardised), family.linear or not family.binary
        variance = np.var(design.y - overall.fitted) / self.unit**2 if family.linear else LINK_VARIANCE
        self.prior = ErrorPrior.of(distinct, max(variance, LEAST_VARIANCE), drivers.shape[1] - 1, has_noise)
        parameters = self.prior.mean.copy()
        if isinstance(family, NegativeBinomial) and family.theta_given:
            parameters[NOISE], self.prior.is_free[NOISE] = -np.log(family.theta), False
            self.prior.low[NOISE] = self.prior.high[NOISE] = parameters[NOISE]
        weights = design.weights if family.linear else np.ones(len(design))
        copies = np.bincount(design.originals)[design.originals]
        self.errors = ErrorModel(
            parameters, drivers, weights, np.zeros(len(x)), has_noise, distinct.repeats, copies=copies
        )
        self.eta = design.y if family.linear else _starting_eta(design, overall.fitted)
        self.functions_asked = 0

    def solve(self, sizes: Array, earlier: Solution | None) -> Solution:
        matrix, ticker = self._matrix(sizes, earlier), self.ticker
        blocks, moved = _blocks(self.design, matrix.layout, self.specification.nuisance), np.inf
        variances = np.full(matrix.layout.width, LEVEL_VARIANCE[self.design.family.linear])
        for index, block in enumerate(blocks):
            before = earlier.sizes[index] if earlier else None
            variances[block.columns] = _starting_variances(block, before, self.errors.size)
        settled = SETTLED * max(1.0, len(matrix) / FEATURES_PER_SETTLED)
        normals = self.random.normal(size=(len(variances), POSTERIOR_DRAWS)) / np.sqrt(POSTERIOR_DRAWS)
        for turn in ticker.each(range(MOST_ROUNDS)):
            working = self._linearised()
            errors, whitener = self.errors, self.vecchia.whitener(self.errors, ticker)
            gram, moments = _normal_equations(matrix, whitener, working, ticker)
            variances, posterior, judged = updated_priors(gram, moments, variances, blocks, self.errors.size, ticker)
            residuals = matrix.times(
                np.column_stack([-posterior.mean, product(covariance_factor(posterior.covariance), normals)])
            )
            residuals[:, 0] += working
            moved = self._move_eta(working - errors.independent * (whitener.T @ (whitener @ residuals[:, 0])))
            self.errors, gain = self.vecchia.improved(errors, self.prior, residuals)
            if turn and gain + moved < settled:
                break
        errors = replace(errors, covariance=self.errors.covariance)
        return Solution(
            self.design, self.level, self.unit, matrix, errors, working, whitener, gram, moments, variances, judged,
            converged=moved < NEARLY_SETTLED * settled,
        )  # fmt: skip

    def _matrix(self, sizes: Array, earlier: Solution | None) -> ModelMatrix:
        if earlier and sizes.max() <= len(earlier.layout.basis):
            basis, functions = earlier.layout.basis, earlier.matrix.functions
        else:
            self.functions_asked = max(int(sizes.max()), 2)
            basis, functions = SurfaceBasis.of(self.design.points.positions, self.functions_asked, self.ticker)
        # An intercept that is held global must not move with the slopes.
        surface_centre = np.zeros_like(self.centre) if self.specification.is_global[0] else self.centre
        sizes = np.minimum(sizes, len(basis))
        nuisance = np.hstack([functions[:, :0], *self.specification.nuisance])
        layout = Layout(self.centre, self.scale, surface_centre, self.curves, basis, sizes.tolist(), nuisance)
        return layout.matrix(self.design.x, functions)

    def _linearised(self) -> Array:
        design, family = self.design, self.family
        if family.linear:
            return (design.y - self.level) / self.unit
        information = np.maximum(design.weights * family.working_weight(self.eta), LEAST_INFORMATION)
        self.errors = replace(self.errors, sampling=1 / information)
        return self.eta - design.offset + design.weights * family.score(design.y, self.eta) / information

    def _move_eta(self, fitted: Array) -> float:
        """Returns about how much that changes -2 ln L."""
        if self.family.linear:
            return 0.0
        step = np.clip(fitted + self.design.offset - self.eta, -LARGEST_ETA_STEP, LARGEST_ETA_STEP)
        self.eta = self.eta + step
        return float(np.sum(step**2 / self.errors.independent)) * min(1.0, ROWS_TO_FIT / len(step))


def _starting_eta(design: Design, global_mean: Array) -> Array:
    """Between the global model and the observation, and nearer the observation the more events it rests on."""
    if design.family.counts:
        return np.log((design.y + 1) / (1 + 1 / np.maximum(global_mean, LEAST_INFORMATION)))
    overall = np.clip(global_mean, RAREST_START, 1 - RAREST_START)
    share = (design.weights * design.y + START_TRIALS * overall) / (design.weights + START_TRIALS)
    return design.family.link.eta(share)


def _blocks(design: Design, layout: Layout, nuisance: Sequence[Array]) -> list[Block]:
    further = np.split(layout.nuisance_columns, np.cumsum([block.shape[1] for block in nuisance], dtype=int))[:-1]
    blocks = [Block(columns, np.ones((1, len(columns)))) for columns in (*layout.curve_columns.values(), *further)]
    for field in ["", *design.fields]:
        terms = tuple(index for index, term in enumerate(design.terms) if term.field == field and layout.sizes[index])
        if terms:
            columns = np.concatenate([layout.surface_columns[term] for term in terms])
            blocks.append(Block(columns, surface_spectra([layout.sizes[term] for term in terms]), terms))
    return blocks


def _starting_variances(block: Block, earlier: SizePosterior | None, error_size: float) -> Array:
    if earlier:
        return earlier.chances @ SIZES**2 @ block.spectra
    return (TYPICAL_SIZE * error_size) ** 2 * block.spectra.mean(axis=0)


def _normal_equations(matrix: ModelMatrix, whitener: csr_matrix, working: Array, ticker: Ticker) -> tuple[Array, Array]:
    whitened_response, width = whitener @ working, matrix.layout.width

    def part(rows: slice) -> tuple[Array, Array]:
        whitened = matrix.combined(whitener[rows])
        return linear_algebra.gram(whitened), product(whitened_response[rows], whitened)

    gram, moments = np.zeros((width, width)), np.zeros(width)
    for part_gram, part_moments in ticker.map(part, spans(len(matrix), ROWS_AT_ONCE)):
        gram += part_gram
        moments += part_moments
    return gram, moments
