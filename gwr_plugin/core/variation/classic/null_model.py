"""The null model of the block sign test: a mixed GWR in which the tested terms are global, as sparse matrices.

Let S be the hat matrix of the local columns, and U an orthonormal basis of (I - S)X for the global columns X. The
residuals are e = Qy with Q = (I - UU')(I - S), which is Speckman's (1988) estimator of a partially linear model. The
leave-block-out residuals of a block b are (Q_bb)⁻¹ e_b.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix
from scipy.special import fdtrc

from ...arrays import TINY, Array, ratio, spans
from ...engine.neighbours.pairs import weighted_pairs
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.cholesky import Cholesky
from ...linear_algebra import gram, product, solve, svd
from .blocked_sample import BlockedSample

LEAST_RESIDUAL_SHARE = 1e-6  # a column's residual that is a smaller share of its length is rounding error
BLOCK_RIDGE = 0.01  # keeps a block's residuals finite if it alone determines a coefficient, as of a rare category
KNOT_LEVEL = 0.05  # of the F test that admits a term's knots
PAIRS_AT_ONCE, BLOCKS_AT_ONCE = 1 << 16, 64  # about what a processor's cache holds
GRADIENT_GAIN = 0.9  # the intercept gets gradients if they cut the leave-block-out error to this share


@dataclass(frozen=True)
class NullModel:
    residual_maker: csr_matrix  # I - S
    basis: Array  # U
    carriers: Array  # (I - S)'U
    residuals: Array
    left_out: Array  # each observation's residual when its whole block is left out

    @property
    def both_residuals(self) -> tuple[Array, Array]:
        return self.residuals, self.left_out


class NullModels:
    """A builder of each field's null model, which decides once which spline knots and gradients they all need.

    Knots and gradients prevent false positives where the data need them, and cost power elsewhere. `residuals` are
    those of the model in which every term outside `is_global` may vary.
    """

    def __init__(self, sample: BlockedSample, is_global: Array, ticker: Ticker) -> None:
        self.sample, self.is_global = sample, is_global
        self._smoothers = _Smoothers(sample, ticker)
        residual_maker = self._smoothers.residual_maker(is_global, gradients=False)
        self.curves = _needed_curves(sample, is_global, residual_maker)
        plain = self._model(is_global, residual_maker).both_residuals
        ticker.tick()
        sloping = self._model(is_global, self._smoothers.residual_maker(is_global, gradients=True)).both_residuals
        self.gradients = _sum_of_squares(sloping[1]) < GRADIENT_GAIN * _sum_of_squares(plain[1])
        self.residuals = (sloping if self.gradients else plain)[0]

    def constant_in_time(self, terms: Array) -> NullModel:
        """Return the null model in which these terms are constant over time, but may vary over space."""
        return self._model(self.is_global, self._smoothers.residual_maker(self.is_global, self.gradients), steady=terms)

    def constant_in_space(self, terms: Array) -> NullModel:
        """Return the null model in which these terms are constant over space, but may vary over time."""
        return self._model(
            self.is_global | terms, self._smoothers.residual_maker(self.is_global | terms, self.gradients)
        )

    def _model(self, is_global: Array, residual_maker: csr_matrix, steady: Array | bool = False) -> NullModel:
        """Fit a null model. With times, the intercept and each slope not in `steady` get a global spline in time."""
        sample, drifting = self.sample, ~(self.is_global | steady)
        courses = [sample.drifts * column[:, None] for column in sample.x.T[1:][drifting[1:]]]
        columns = np.hstack([sample.x[:, is_global], sample.curves[:, self.curves], sample.periods, *courses])
        basis = orthonormal(residual_maker @ columns / np.maximum(np.linalg.norm(columns, axis=0), TINY))
        carriers = residual_maker.T @ basis
        residuals = residual_maker @ sample.y - basis @ (carriers.T @ sample.y)
        return NullModel(
            residual_maker,
            basis,
            carriers,
            residuals,
            self._smoothers.left_out(residual_maker, basis, carriers, residuals),
        )


class _Smoothers:
    """The GWR hat matrices for any choice of local columns, which all share one sparsity pattern."""

    def __init__(self, sample: BlockedSample, ticker: Ticker) -> None:
        count, block = len(sample), sample.block
        around = Neighbourhoods(Weighting.named("bisquare", "neighbours"), sample.sites)
        origins, neighbours, weights = weighted_pairs(around, sample.neighbours, ticker)
        self._weights = csr_matrix((weights, (origins, neighbours)), (count, count))
        self._origins = np.repeat(np.arange(count, dtype=np.int32), np.diff(self._weights.indptr))
        self._block, self._slot = block, np.arange(count) - np.searchsorted(block, block)
        self._within = np.flatnonzero(block[self._origins] == block[self._weights.indices]).astype(np.int32)

        x = self._columns = np.hstack([sample.x, sample.trends])
        self._gram = np.array([(self._weights @ (x * column[:, None])).T for column in ticker.each(x.T)])
        self._sizes = np.mean(np.square(x), axis=0)[:, None] * (self._weights @ np.ones(count))

    def residual_maker(self, is_global: Array, gradients: bool) -> csr_matrix:
        """Return I - S, where S has the entries wᵢⱼ xᵢ'(X'WᵢX)⁻¹xⱼ."""
        local = np.flatnonzero(np.r_[~is_global, gradients, gradients])
        weights, x = self._weights, np.ascontiguousarray(self._columns.T[local])
        solved = Cholesky(self._gram[np.ix_(local, local)], self._sizes[local]).solve(x)
        entries = np.zeros(weights.nnz)
        for some in spans(weights.nnz, PAIRS_AT_ONCE):
            origins, neighbours = self._origins[some].astype(int), weights.indices[some].astype(int)
            hat = sum(coefficient.take(origins) * column.take(neighbours) for coefficient, column in zip(solved, x))
            entries[some] = (origins == neighbours) - hat * weights.data[some]
        return csr_matrix((entries, weights.indices, weights.indptr), weights.shape)

    def left_out(self, residual_maker: csr_matrix, basis: Array, carriers: Array, residuals: Array) -> Array:
        """Return the leave-block-out residuals (Q_bb)⁻¹ e_b, solving the blocks as a stack of zero-padded systems."""
        block, slot, unit = self._block, self._slot, np.eye(self._slot.max() + 1)

        def stacked(values: Array) -> Array:
            stack = np.zeros((block[-1] + 1, len(unit), values.shape[1]))
            stack[block, slot] = values
            return stack

        q = product(stacked(-basis), stacked(carriers).swapaxes(1, 2))
        for some in spans(len(self._within), PAIRS_AT_ONCE):
            pairs = self._within[some]
            rows, columns = self._origins[pairs], residual_maker.indices[pairs]
            q[block[rows], slot[rows], slot[columns]] += residual_maker.data[pairs]
        right = stacked(residuals[:, None])
        for some in spans(len(q), BLOCKS_AT_ONCE):
            transposed = q[some].swapaxes(1, 2)
            right[some] = solve(product(transposed, q[some]) + BLOCK_RIDGE**2 * unit, transposed @ right[some])
        return right[block, slot, 0]


def _needed_curves(sample: BlockedSample, is_global: Array, residual_maker: csr_matrix) -> Array:
    """Return a mask of the spline columns to keep: every square, and a term's knots if they pass an F test.

    The F test is made in the model whose slopes may all vary.
    """
    columns = np.column_stack([sample.y, sample.curves, sample.x[:, is_global]])
    partialled = residual_maker @ columns
    products = gram(partialled)

    def rss(curves: Array) -> float:
        used = np.r_[False, curves, np.ones(is_global.sum(), bool)]
        explained = Cholesky(products[np.ix_(used, used)][:, :, None]).forward(products[used, :1])
        return float(products[0, 0] - np.square(explained).sum())

    needed = ~sample.knotted
    full_rss, df = rss(np.ones_like(needed)), residual_maker.diagonal().sum() - len(products)
    for term in np.unique(sample.curve_terms[sample.knotted]):
        knots = sample.knotted & (sample.curve_terms == term)
        # A site's visits may be as alike as copies, and then count only once.
        f = ratio((rss(~knots) - full_rss) * df, knots.sum() * full_rss * sample.per_site)
        needed |= knots & (fdtrc(knots.sum(), df, f) <= KNOT_LEVEL)
    return needed


def _sum_of_squares(residuals: Array) -> float:
    return float(residuals @ residuals)


def orthonormal(columns: Array) -> Array:
    """Return an orthonormal basis of the residuals of unit-length columns, without the negligible directions."""
    if not columns.size:
        return columns
    basis, lengths, _ = svd(columns)
    return basis[:, lengths > LEAST_RESIDUAL_SHARE]
