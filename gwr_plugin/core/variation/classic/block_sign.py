"""The block sign test: does a field's effect vary? docs/methods.md gives it in full.

Every local score is a sum of one part per block, so a draw needs only the blocks' signs, and no refit.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.spatial.distance import cdist

from ...arrays import TINY_ROOT, Array, ratio, spans, spread_sample
from ...engine.neighbours.kernels import KERNELS
from ...engine.neighbours.nearest import widened
from ...engine.neighbours.points import PANEL, Points
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.cholesky import Cholesky
from ...linear_algebra import product
from .blocked_sample import BlockedSample
from .null_model import LEAST_LEFT, NullModel
from .periods import joint_weights, time_weights

SCALES = (1 / 16, 1 / 4, 1)  # shares of the observations under the statistic's kernels
FEWEST_SITES = 3  # under one of them
# A large layer is scored at a spread sample of centres, whose kernels still cover every observation six times.
CENTRES_PER_KERNEL, CENTRE_WEIGHTS = 6, 300_000
CENTRES_AT_ONCE = 32  # bounds the memory
DRAWS_AT_ONCE = 256  # likewise
CLOSE_CALL, MORE_DRAWS = 2, 10  # a p up to twice α gets ten times the draws, so that the seed seldom decides


class BlockSignTest:
    def __init__(self, sample: BlockedSample, draws: int, alpha: float, seed: int) -> None:
        self._sample, self._draws, self._alpha, self._seed = sample, draws, alpha, seed
        self._weights = [_scale_weights(sample.sites, share, sample.per_site) for share in SCALES]
        self._time_weights: list[tuple[Array, Array]] = []  # each with the same kernels over all times
        if sample.periods.size and (times := sample.design.points.times) is not None:
            joint = joint_weights(times, self._weights[1])
            self._time_weights = [
                *((weights, np.ones_like(weights)) for weights in time_weights(times)),
                (joint, self._weights[1]),
            ]
            self._weights.append(joint)

    def p_value(self, null: NullModel, terms: Array, ticker: Ticker) -> float:
        """Over space, for the terms under a mask together. NaN where the local terms leave nothing of them."""
        return self._p_value(null, null.leaves @ self._sample.x[:, terms], terms, self._weights, ticker)

    def p_over_time(self, null: NullModel, with_global_terms: NullModel, terms: Array, ticker: Ticker) -> float:
        """`holding` has these terms global, and so shows what the others leave of them."""
        g = with_global_terms.leaves @ self._sample.x[:, terms]
        information = np.square(g).sum(axis=1)
        # As contrasts between times. What the null model misses at a place, it misses at all times.
        contrasts = [
            weights - always * np.nan_to_num(ratio(information @ weights, information @ always))
            for weights, always in self._time_weights
        ]
        return self._p_value(null, g, terms, contrasts, ticker)

    def _p_value(self, null: NullModel, g: Array, terms: Array, weights: Sequence[Array], ticker: Ticker) -> float:
        columns = self._sample.x[:, terms]
        if np.linalg.norm(g) <= LEAST_LEFT * np.linalg.norm(columns):
            return math.nan
        scores = self._scores(null, g, weights, ticker)
        observed, by_block = (
            [score[:, :1] for score in scores],
            [np.ascontiguousarray(score[:, 1:]) for score in scores],
        )
        real, random = _statistic(observed), np.random.default_rng(self._seed)
        drawn = _draws(by_block, self._draws, random, ticker)
        if 1 / (1 + self._draws) < _share_as_large(real, drawn) <= CLOSE_CALL * self._alpha:
            drawn = np.hstack([drawn, _draws(by_block, (MORE_DRAWS - 1) * (1 + self._draws), random, ticker)])
        return _share_as_large(real, drawn)

    def _scores(self, null: NullModel, g: Array, scales: Sequence[Array], ticker: Ticker) -> list[Array]:
        """For each scale, Σ w g e at the centres, standardised by Σ w gg', as (term × centre, part).

        The first part is that of the residuals, and the rest are each block's in a draw.
        """
        by_block = csr_matrix((null.left_out, self._sample.block, np.arange(len(g) + 1)))
        local_part, global_part = null.leaves @ by_block, by_block.T @ null.carriers
        if self._sample.per_site >= PANEL:
            # Leaving out whole sites inflates the draws most, so there they are scaled to the residuals' own size.
            size = np.square(local_part.data).sum() - np.square(global_part).sum()
            shrink = min(1.0, math.sqrt(null.residuals @ null.residuals / size))
            local_part, global_part = shrink * local_part, shrink * global_part
        scaled = [(diags(column) @ local_part).T for column in g.T]
        found = []
        for weights in scales:
            scores, information = [], []
            for column, own in zip(g.T, scaled):
                ticker.tick()
                parts = own @ weights - product(global_part, product((column[:, None] * null.basis).T, weights))
                scores.append(np.vstack([product(column * null.residuals, weights), parts]))
                information.append(product((column[:, None] * g).T, np.abs(weights)))
            sizes = np.mean(np.square(g), axis=0)[:, None] * np.abs(weights).sum(axis=0)
            standardised = Cholesky(np.array(information), sizes).forward(np.array(scores))
            found.append(standardised.swapaxes(1, 2).reshape(-1, standardised.shape[1]))
        return found


def _draws(by_block: Sequence[Array], count: int, random: np.random.Generator, ticker: Ticker) -> Array:
    statistics = []
    for some in spans(count, DRAWS_AT_ONCE):
        ticker.tick()
        signs = 2.0 * random.integers(0, 2, (some.stop - some.start, by_block[0].shape[1]), np.int8).T - 1
        statistics.append(_statistic(product(part, signs) for part in by_block))
    return np.hstack(statistics)


def _share_as_large(real: Array, drawn: Array) -> float:
    """Of the largest of the scales' statistics, each standardised by its draws."""
    middle, spread = drawn.mean(axis=1, keepdims=True), np.maximum(drawn.std(axis=1, keepdims=True), TINY_ROOT)
    as_large = ((drawn - middle) / spread).max(axis=0) >= ((real - middle) / spread).max()
    return (1 + int(as_large.sum())) / (1 + len(as_large))


def _statistic(scores: Iterable[Array]) -> Array:
    """T as (scale, draw), from each scale's scores as (centre, draw). The cube root makes it nearly normal."""
    return np.cbrt([np.einsum("jd,jd->d", score, score) for score in scores])


def _scale_weights(points: Points, share: float, per_site: float) -> Array:
    """(observation, centre): bisquare weights on a share of the observations."""
    count = len(points)
    centres = Points(
        points.positions[spread_sample(count, max(int(CENTRES_PER_KERNEL / share), CENTRE_WEIGHTS // count))]
    )
    rank = min(int(max(share * count, FEWEST_SITES * per_site)), count)
    weights = np.empty((count, len(centres)))
    for some in spans(len(centres), CENTRES_AT_ONCE):
        block_centres = Points(centres.positions[some])
        distances = points.arc(cdist(block_centres.positions, points.positions))
        radii = widened(points, block_centres, np.partition(distances, rank - 1, axis=1)[:, rank - 1], 0.0)
        weights[:, some] = KERNELS["bisquare"].weights(np.square(distances / radii[:, None])).T
    return weights
