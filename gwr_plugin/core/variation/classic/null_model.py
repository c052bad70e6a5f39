"""The mixed GWR in which some terms do not vary, as sparse matrices.

With S the hat matrix of the local columns, and U an orthonormal basis of what they leave of the global ones,
its residuals are Qy, where Q = (I - UU')(I - S).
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

LEAST_LEFT = 1e-6  # of a global column's length: the local terms explain it, and the rest is rounding
RIDGE = 0.01  # keeps a block's residuals finite where it alone fixes a coefficient, as that of a rare category
KNOT_LEVEL = 0.05  # of the F test that admits a term's knots
PAIRS_AT_ONCE, BLOCKS_AT_ONCE = 1 << 16, 64  # about what a processor's cache holds
GRADIENT_GAIN = 0.9  # the share of the left-out error that a gradient in the level must bring it down to


@dataclass(frozen=True)
class NullModel:
    leaves: csr_matrix  # I - S
    basis: Array  # U
    carriers: Array  # (I - S)'U
    residuals: Array
    left_out: Array  # each observation's residual when its whole block is left out

    @property
    def both_residuals(self) -> tuple[Array, Array]:
        return self.residuals, self.left_out


class NullModels:
    """What the null models of all the fields share: the weights, and which knots and gradients the data need.

    Either is a guard against false alarms where it is needed, and costs power where it is not.
    `residuals` are those of the model in which every term may vary, but for those that are always `is_global`.
    """

    def __init__(self, sample: BlockedSample, is_global: Array, ticker: Ticker) -> None:
        self.sample, self.is_global = sample, is_global
        self._smoothers = _Smoothers(sample, ticker)
        leaves = self._smoothers.leaving(is_global, gradients=False)
        self.curves = _needed_curves(sample, is_global, leaves)
        plain = self._model(is_global, leaves).both_residuals
        ticker.tick()
        sloping = self._model(is_global, self._smoothers.leaving(is_global, gradients=True)).both_residuals
        self.gradients = _size(sloping[1]) < GRADIENT_GAIN * _size(plain[1])
        self.residuals = (sloping if self.gradients else plain)[0]

    def steady_in_time(self, terms: Array) -> NullModel:
        """But free in space."""
        return self._model(self.is_global, self._smoothers.leaving(self.is_global, self.gradients), steady=terms)

    def held_in_space(self, terms: Array) -> NullModel:
        """But free in time."""
        return self._model(self.is_global | terms, self._smoothers.leaving(self.is_global | terms, self.gradients))

    def _model(self, is_global: Array, leaves: csr_matrix, steady: Array | bool = False) -> NullModel:
        """With times, the level and every slope that is not `steady` get one course through time for all places."""
        sample, drifting = self.sample, ~(self.is_global | steady)
        courses = [sample.drifts * column[:, None] for column in sample.x.T[1:][drifting[1:]]]
        columns = np.hstack([sample.x[:, is_global], sample.curves[:, self.curves], sample.periods, *courses])
        basis = orthonormal(leaves @ columns / np.maximum(np.linalg.norm(columns, axis=0), TINY))
        carriers = leaves.T @ basis
        residuals = leaves @ sample.y - basis @ (carriers.T @ sample.y)
        return NullModel(
            leaves, basis, carriers, residuals, self._smoothers.left_out(leaves, basis, carriers, residuals)
        )


class _Smoothers:
    """Hat matrices of any choice of local columns. They all have the same entries filled."""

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

    def leaving(self, is_global: Array, gradients: bool) -> csr_matrix:
        """I - S, where S has the entries w xᵢ'(X'WX)⁻¹xⱼ."""
        local = np.flatnonzero(np.r_[~is_global, gradients, gradients])
        weights, x = self._weights, np.ascontiguousarray(self._columns.T[local])
        solved = Cholesky(self._gram[np.ix_(local, local)], self._sizes[local]).solve(x)
        entries = np.zeros(weights.nnz)
        for some in spans(weights.nnz, PAIRS_AT_ONCE):
            origins, neighbours = self._origins[some].astype(int), weights.indices[some].astype(int)
            hat = sum(coefficient.take(origins) * column.take(neighbours) for coefficient, column in zip(solved, x))
            entries[some] = (origins == neighbours) - hat * weights.data[some]
        return csr_matrix((entries, weights.indices, weights.indptr), weights.shape)

    def left_out(self, leaves: csr_matrix, basis: Array, carriers: Array, residuals: Array) -> Array:
        """(Q_bb)⁻¹ e_b for every block b, as a stack of small systems padded with zeros."""
        block, slot, unit = self._block, self._slot, np.eye(self._slot.max() + 1)

        def stacked(values: Array) -> Array:
            stack = np.zeros((block[-1] + 1, len(unit), values.shape[1]))
            stack[block, slot] = values
            return stack

        q = product(stacked(-basis), stacked(carriers).swapaxes(1, 2))
        for some in spans(len(self._within), PAIRS_AT_ONCE):
            pairs = self._within[some]
            rows, columns = self._origins[pairs], leaves.indices[pairs]
            q[block[rows], slot[rows], slot[columns]] += leaves.data[pairs]
        right = stacked(residuals[:, None])
        for some in spans(len(q), BLOCKS_AT_ONCE):
            turned = q[some].swapaxes(1, 2)
            right[some] = solve(product(turned, q[some]) + RIDGE**2 * unit, turned @ right[some])
        return right[block, slot, 0]


def _needed_curves(sample: BlockedSample, is_global: Array, leaves: csr_matrix) -> Array:
    """A mask: every square, and a term's knots where an F test asks for them though the slopes may vary."""
    columns = np.column_stack([sample.y, sample.curves, sample.x[:, is_global]])
    left = leaves @ columns
    products = gram(left)

    def misfit(curves: Array) -> float:
        used = np.r_[False, curves, np.ones(is_global.sum(), bool)]
        explained = Cholesky(products[np.ix_(used, used)][:, :, None]).forward(products[used, :1])
        return float(products[0, 0] - np.square(explained).sum())

    needed = ~sample.knotted
    least, df = misfit(np.ones_like(needed)), leaves.diagonal().sum() - len(products)
    for term in np.unique(sample.curve_terms[sample.knotted]):
        knots = sample.knotted & (sample.curve_terms == term)
        # A site's visits may be as alike as copies, and then count only once.
        f = ratio((misfit(~knots) - least) * df, knots.sum() * least * sample.per_site)
        needed |= knots & (fdtrc(knots.sum(), df, f) <= KNOT_LEVEL)
    return needed


def _size(residuals: Array) -> float:
    return float(residuals @ residuals)


def orthonormal(columns: Array) -> Array:
    """A basis of what is left of columns that had a length of 1."""
    if not columns.size:
        return columns
    basis, lengths, _ = svd(columns)
    return basis[:, lengths > LEAST_LEFT]
