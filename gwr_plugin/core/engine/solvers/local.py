"""The local regressions of GWR at one window's locations, in any family.

In the Gaussian family β = (X'WX)⁻¹ X'Wy, for the kernel weights W (Fotheringham, Brunsdon and Charlton 2002). In the
others β maximises the local likelihood (Nakaya and others 2005). With A the working weights and H = X'WAX, its variance
is φ H⁻¹ (X'W²AX) H⁻¹. A contrast c picks one figure, c'β, from the coefficients.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Array, even_spans
from ...families.family import Family
from ...linear_algebra import product
from ..neighbours.windows import Patch, Table, Window, no_table
from ..sums.kernel_sums import add_moments, kernel_sums
from ..sums.moments import LocalDesign, local_medians
from ..sums.transposed import transposed_sums
from .cholesky import Cholesky
from .likelihood import LocalLikelihood
from .newton import SOLVED, maximise
from .nodes import by_nodes

FULL_PRECISION = 1e-9  # of η: Newton's method about doubles its digits at each step
MOST_CANCELLATION = 1e7  # a variance that is a smaller share of its summands has fewer than nine digits left
NODE_TOLERANCE = 0.005  # in standard errors: how far a node may lie from the polynomial
IN_REACH_WEIGHT = 1e-20  # anything less is the rounding of a weight of zero


@dataclass(frozen=True, eq=False)
class Problem:
    """The data of the local regressions, with one row per observation."""

    design: LocalDesign
    family: Family
    y: Array
    offset: Array
    extras: Array  # further columns to regress on the design with the same weights
    start: Array  # (q,) for all, or (target, q): where Newton's method begins
    tolerance: float = FULL_PRECISION
    weights: Array | None = None  # each observation's own, as in weighted least squares


def sandwich_variances(sandwich: Array, solved: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the variances v'Mv, for M = `sandwich` and v = `solved`, and where rounding may have spoilt them.

    `sizes` (q, location) is what the sandwich's diagonal was rounded against. Squaring the weights doubles the digits
    that are lost where one observation outweighs the rest.
    """
    variances = np.einsum("icn,icn->cn", np.einsum("ijn,jcn->icn", sandwich, solved), solved)
    bound = np.square((np.abs(solved) * np.sqrt(np.abs(sizes))[:, None]).sum(axis=0))
    return variances, (bound > MOST_CANCELLATION * variances).any(axis=0)


def _relative_size(errors: Array, matrices: Array) -> float:
    """Return the largest entry of L⁻¹ E L⁻ᵀ, for the errors E of the matrices L L'."""
    factor = Cholesky(matrices)
    return float(np.abs(factor.forward(factor.forward(errors).swapaxes(0, 1))).max())


class _NodeFits(NamedTuple):
    """What is interpolated between nodes, with the locations on the last axis."""

    state: Array
    weight: Array
    beta: Array
    sizes: Array
    information: Array
    sandwich: Array

    @classmethod
    def from_rows(cls, rows: Array, size: int) -> _NodeFits:
        ends, square = np.cumsum([1, 1, size, size, size**2]), (size, size, -1)
        (state,), (weight,), beta, sizes, information, sandwich = np.split(np.ascontiguousarray(rows.T), ends)
        return cls(state, weight, beta, sizes, information.reshape(square), sandwich.reshape(square))

    def rows(self) -> Array:
        """Return the figures with one row for each location."""
        return np.vstack([figure.reshape(-1, len(self.state)) for figure in self]).T

    def is_within_tolerance(self, errors: _NodeFits) -> bool:
        """Return whether these errors of interpolation are small beside the standard errors."""
        if (self.state != SOLVED).any() or not Cholesky(self.information, self.sizes).kept.all():
            return False
        shifts = np.einsum("in,ijn,jn->n", errors.beta, self.information, errors.beta)
        return bool(
            shifts.max() <= NODE_TOLERANCE**2
            and _relative_size(errors.information, self.information) <= NODE_TOLERANCE / 2
            and _relative_size(errors.sandwich, self.sandwich) <= NODE_TOLERANCE / 2
        )


class LocalFit:
    """The fitted regressions of one window.

    Arrays have locations on the last axis, and the coefficients are those of the centred columns. With `inference`,
    `sandwich` holds X'W²AX, the middle of the variance formula.
    """

    sandwich: Array
    gram: Array  # Gaussian only: X'WX
    sensitivities: Array  # -∂β/∂a, where a times an extra column joins the offset. `extras` is its expectation
    local_rss: Array  # Gaussian only: Σ w r², r being the residuals from the location's own fit

    def __init__(self, problem: Problem, window: Window, inference: bool = False, centre: Array | None = None) -> None:
        self.problem, self.window, self.design = problem, window, problem.design
        self.centre = self.design.centre(window) if centre is None else centre
        self.state = np.full(len(window), SOLVED)
        if problem.family.linear:
            self._least_squares(inference)
        elif window.by_nodes:
            self._interpolated(inference)
        else:
            self._likelihood(inference)

    @cached_property
    def neighbours(self) -> Array:
        """The number of observations in reach, if that is no more than there are coefficients."""
        prior_weights = self.problem.weights
        # No kernel weight is above 1, so a large sum of weights says enough.
        plenty = self.weight > (self.design.size + 1) * (1.0 if prior_weights is None else prior_weights.max())
        counts, few = np.where(plenty, self.design.size + 1, 0), np.flatnonzero(~plenty)
        for patch in self._patches(no_table, self.window.subset(few)) if len(few) else ():
            counts[few[patch.rows]] += (patch.weights > IN_REACH_WEIGHT).sum(axis=-1)
        return counts

    def row(self, x: Array) -> Array:
        return self.design.row(x, self.centre)

    def coefficients(self) -> Array:
        """Return the coefficients of the uncentred columns as (location, q), with 0 for those left out."""
        return self.design.uncentred(self.beta, self.centre).T

    def contrasts(self) -> Array:
        return self.design.contrasts(self.centre, len(self.window))

    def unit_variances(self, solved: Array) -> Array:
        """Return c'H⁻¹ (X'W²AX) H⁻¹c, given H⁻¹c of shape (q, contrast, location)."""
        variances, imprecise = sandwich_variances(self.sandwich, solved, np.einsum("iin->in", self.sandwich))
        rows = np.flatnonzero(imprecise & (self.state == SOLVED))
        if len(rows):
            variances[:, rows] = self._summed_squares(solved[:, :, rows].T, rows)
        return variances

    def _summed_squares(self, solved: Array, rows: Array) -> Array:
        """Return `unit_variances` summed observation by observation. It is slower, but nothing cancels."""
        design, family, beta = self.design, self.problem.family, self.beta.T[rows]
        variances = np.zeros((solved.shape[1], len(rows)))
        for patch in self._patches(self._columns, self.window.subset(rows)):
            squared = patch.weights * self._kernel_weights(patch)
            if not family.linear:
                eta = (
                    design.combine(beta[patch.rows], patch.table, patch.offsets)
                    + self.problem.offset[patch.sources][:, None]
                )
                squared *= family.working_weight(eta)
            for index, variance in enumerate(variances):
                influence = design.combine(solved[patch.rows, index], patch.table, patch.offsets)
                variance[patch.rows] += np.einsum("tij,tij,tij->ti", influence, influence, squared)
        return variances

    def operator(self, contrast: Array) -> Iterator[Patch]:
        """Yield c'H⁻¹X'W as patches. It maps the scores, times their own weights, to c'β."""
        solved = np.ascontiguousarray(self.factor.solve(contrast).T)
        for patch in self.window.patches(self._columns, self.design.linear):
            values = self.design.combine(solved[patch.rows], patch.table, patch.offsets)
            yield replace(patch, weights=np.multiply(values, patch.weights, out=values))

    def transposed(self, contrast: Array, values: Array) -> tuple[Array, Array]:
        """Return this window's part of operator' @ values, as (observations, what to add there)."""
        nearby = self.window.nearby
        if self.window.wide and self.window.kernel.compact and not self.design.linear:
            return nearby, self._transposed_widely(contrast, values)[nearby]
        total = np.zeros((len(nearby), values.shape[1]))
        for tile in (tile for patch in self.operator(contrast) for tile in patch.tiles()):
            total[np.searchsorted(nearby, tile.sources)] += product(values[tile.rows].T, tile.weights).T
        return nearby, total

    def _transposed_widely(self, contrast: Array, values: Array) -> Array:
        products = self.factor.solve(contrast).T[:, :, None] * values[:, None]
        total = np.zeros((len(self.window.sources), values.shape[1]))
        for sources, sums in transposed_sums(self.window, products.reshape(len(values), -1)):
            total[sources] += np.einsum("nj,njg->ng", self._columns(sources), sums.reshape(-1, *products.shape[1:]))
        return total

    def _patches(self, table: Table, window: Window) -> Iterator[Patch]:
        """Yield patches whose weights are the kernel's times the observations' own."""
        for patch in window.patches(table, self.design.linear):
            if self.problem.weights is not None:
                np.multiply(patch.weights, self.problem.weights[patch.sources][:, None], out=patch.weights)
            yield patch

    def _kernel_weights(self, patch: Patch) -> Array:
        """Return the kernel's weights alone. An observation's own weight enters the sandwich only once."""
        if self.problem.weights is None:
            return patch.weights
        prior_weights = self.problem.weights[patch.sources][:, None]
        return patch.weights / np.where(prior_weights > 0, prior_weights, 1.0)

    def _columns(self, sources: Array) -> Array:
        return self.design.columns.take(sources, axis=0) - self.centre

    def _least_squares(self, inference: bool) -> None:
        design, problem = self.design, self.problem
        level = float(local_medians(self.window, problem.y)) if design.intercept else 0.0

        def table(sources: Array) -> Array:
            response = problem.y[sources] - problem.offset[sources] - level
            products = design.table(self._columns(sources), np.column_stack([response, problem.extras[sources]]))
            if inference:
                products = np.column_stack([products, np.square(response)])
            # An observation's own weight lowers its variance, so it enters the sandwich only once.
            return products if problem.weights is None else products * problem.weights[sources, None]

        found = kernel_sums(self.window, table, problem, design.pairs * inference, design.linear)
        sums = found.plain[:, :, :-1] if inference else found.plain
        self.weight = sums[0, :, -1]
        self.factor = design.factor(sums, self.window)
        cross = design.cross(sums)
        solved = self.factor.solve(cross)
        self.beta, self.extras = solved[:, 0], solved[:, 1:]
        self.sensitivities = self.extras
        if inference:
            self.gram, self.sandwich = design.gram(sums), design.gram(found.squared)
            self.local_rss = np.maximum(found.plain[0, :, -1] - np.einsum("in,in->n", self.beta, cross[:, 0]), 0.0)
        self.beta[0] += level

    def _likelihood(self, inference: bool) -> None:
        design, problem, window, count = self.design, self.problem, self.window, len(self.window)
        patches = list(self._patches(lambda rows: design.table(self._columns(rows), np.ones((len(rows), 1))), window))
        likelihood = LocalLikelihood(design, problem.family, problem.y, problem.offset, patches, window)
        start = np.tile(problem.start, (count, 1)) if problem.start.ndim == 1 else problem.start[window.rows]
        found = maximise(likelihood, np.ascontiguousarray(design.uncentred(start.T, -self.centre).T), problem.tolerance)
        self.weight, self.beta, self.state = likelihood.weight, found.beta.T, found.state
        self.factor = found.information
        self.extras = np.empty((design.size, 0, count))
        if inference or problem.extras.shape[1]:
            self._at_maximum(likelihood, patches, found.beta)
        self.sensitivities = self.extras
        if problem.extras.shape[1] and not (likelihood.canonical or inference):
            self.sensitivities = self._sensitivities(likelihood, patches, found.beta, found.curvature)

    def _interpolated(self, inference: bool) -> None:
        """Maximise the likelihood at some locations, and interpolate the rest. There are no extra columns."""
        window, size, count = self.window, self.design.size, len(self.window)
        start = self.problem.start if self.problem.start.ndim == 1 else self.problem.start[window.rows]

        def solve(rows: Array, nearby: Array | None) -> Array:
            starts, parts = np.broadcast_to(start, (count, size))[rows], []
            if nearby is not None:
                near = _NodeFits.from_rows(nearby, size)
                starts[near.state == SOLVED] = self.design.uncentred(near.beta, self.centre).T[near.state == SOLVED]
            for part in even_spans(len(rows), window.by_nodes):
                nodes = replace(window.subset(rows[part]), by_nodes=0, rows=slice(len(rows[part])))
                fit = LocalFit(replace(self.problem, start=starts[part]), nodes, inference, self.centre)
                information = fit.factor.gram
                sandwich = fit.sandwich if inference else information
                parts.append(_NodeFits(fit.state, fit.weight, fit.beta, fit.factor.sizes, information, sandwich).rows())
            return np.vstack(parts)

        def is_close(known: Array, errors: Array) -> bool:
            return _NodeFits.from_rows(known, size).is_within_tolerance(_NodeFits.from_rows(errors, size))

        fits = _NodeFits.from_rows(by_nodes(window.positions, window.scale, solve, is_close), size)
        self.state, self.weight, self.beta = np.round(fits.state).astype(int), fits.weight, fits.beta
        self.factor, self.sandwich = Cholesky(fits.information, fits.sizes), fits.sandwich
        self.extras = self.sensitivities = np.empty((size, 0, count))

    def _at_maximum(self, likelihood: LocalLikelihood, patches: list[Patch], beta: Array) -> None:
        """Set the sandwich and the extra columns' regressions, under the final working weights."""
        design, count = self.design, len(self.window)
        squared, cross = design.empty_sums(count, 1), self._empty_cross()
        for patch in patches:
            self.window.ticker.tick()
            working = likelihood.working_weights(patch, beta)
            add_moments(squared, patch.rows, working * self._kernel_weights(patch), patch.offsets, patch.table)
            self._add_extras(cross, patch, working)
        self.sandwich, self.extras = design.gram(squared), self._regressed(self.factor, cross)

    def _sensitivities(
        self, likelihood: LocalLikelihood, patches: list[Patch], beta: Array, curvature: Cholesky
    ) -> Array:
        cross = self._empty_cross()
        for patch in patches:
            self.window.ticker.tick()
            self._add_extras(cross, patch, likelihood.curvatures(patch, beta))
        return self._regressed(curvature, cross)

    def _empty_cross(self) -> Array:
        return np.zeros((self.design.blocks, len(self.window), self.design.levels * self.problem.extras.shape[1]))

    def _add_extras(self, cross: Array, patch: Patch, weights: Array) -> None:
        if cross.size:
            table = patch.table[..., self.design.pairs : -1, None] * self.problem.extras[patch.sources][..., None, :]
            add_moments(cross, patch.rows, weights, patch.offsets, table.reshape(*patch.sources.shape, -1))

    def _regressed(self, factor: Cholesky, cross: Array) -> Array:
        design, width = self.design, self.problem.extras.shape[1]
        blocks = cross.transpose(0, 2, 1).reshape(design.blocks * design.levels, width, len(self.window))
        return factor.solve(design.chosen(blocks))
