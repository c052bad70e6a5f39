"""The block sign test of whether an effect varies: a score test with a wild cluster bootstrap over spatial blocks.

Let e be the residuals of a null model in which the effect is constant, and g the field's columns after the local terms
are partialled out. With kernel weights wⱼᵢ around each centre j, the local scores and the statistic are

    uⱼ = Σᵢ wⱼᵢ gᵢ eᵢ,    T = (Σⱼ uⱼ' (Σᵢ wⱼᵢ gᵢgᵢ')⁻¹ uⱼ)^(1/3).

T is taken at three kernel scales, and the test uses the largest after standardising. A null draw gives each block's
leave-block-out residuals a random sign, as in Cameron, Gelbach and Miller (2008). Each uⱼ is a sum over blocks, so a
draw needs no refit. The combination is the toolbox's own, and docs/methods.md gives it in full.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.spatial.distance import cdist

from ...arrays import TINY_ROOT, Array, ratio, spans, spread_sample
from ...engine.neighbours.kernels import KERNEL_BY_NAME
from ...engine.neighbours.nearest import widened
from ...engine.neighbours.points import PANEL, Points
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.cholesky import Cholesky
from ...linear_algebra import product
from .blocked_sample import BlockedSample
from .null_model import LEAST_RESIDUAL_SHARE, NullModel
from .periods import joint_weights, time_weights

SCALES = (1 / 16, 1 / 4, 1)  # shares of the observations under the statistic's kernels
FEWEST_SITES_PER_KERNEL = 3
# A large layer is scored at a spread sample of centres, whose kernels still cover every observation six times.
CENTRES_PER_KERNEL, CENTRE_WEIGHTS = 6, 300_000
CENTRES_AT_ONCE = 32  # bounds the memory
SIGN_DRAWS_AT_ONCE = 256  # likewise
REDRAW_WITHIN_ALPHAS, MORE_DRAWS = 2, 10  # a p up to 2α gets ten times the draws, so the seed seldom decides


class BlockSignTest:
    """The test on one sample. It holds the kernel weights, which all the fields share."""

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
        """Test the masked terms jointly for variation over space. Return NaN if the local terms fully explain them."""
        return self._p_value(null, null.residual_maker @ self._sample.x[:, terms], terms, self._weights, ticker)

    def p_over_time(self, null: NullModel, with_global_terms: NullModel, terms: Array, ticker: Ticker) -> float:
        """Test the masked terms jointly for variation over time.

        `with_global_terms` is a null model that holds them global, and serves to partial the other terms out of them.
        """
        g = with_global_terms.residual_maker @ self._sample.x[:, terms]
        information = np.square(g).sum(axis=1)
        # Contrast each time with all times, since the null model's bias at a place is the same at every time.
        contrasts = [
            weights - always * np.nan_to_num(ratio(information @ weights, information @ always))
            for weights, always in self._time_weights
        ]
        return self._p_value(null, g, terms, contrasts, ticker)

    def _p_value(self, null: NullModel, g: Array, terms: Array, weights: Sequence[Array], ticker: Ticker) -> float:
        columns = self._sample.x[:, terms]
        if np.linalg.norm(g) <= LEAST_RESIDUAL_SHARE * np.linalg.norm(columns):
            return math.nan
        scores = self._scores(null, g, weights, ticker)
        observed, by_block = (
            [score[:, :1] for score in scores],
            [np.ascontiguousarray(score[:, 1:]) for score in scores],
        )
        observed_t, random = _statistic(observed), np.random.default_rng(self._seed)
        drawn = _draws(by_block, self._draws, random, ticker)
        if 1 / (1 + self._draws) < _max_statistic_p(observed_t, drawn) <= REDRAW_WITHIN_ALPHAS * self._alpha:
            drawn = np.hstack([drawn, _draws(by_block, (MORE_DRAWS - 1) * (1 + self._draws), random, ticker)])
        return _max_statistic_p(observed_t, drawn)

    def _scores(self, null: NullModel, g: Array, scales: Sequence[Array], ticker: Ticker) -> list[Array]:
        """Return the local scores Σ w g e at each scale, whitened by Σ w gg', with the shape (term × centre, part).

        The first part is the observed score. The others are the blocks' contributions to a bootstrap draw.
        """
        by_block = csr_matrix((null.left_out, self._sample.block, np.arange(len(g) + 1)))
        local_part, global_part = null.residual_maker @ by_block, by_block.T @ null.carriers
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
    """Return `count` bootstrap draws of T, each with new random signs for the blocks, as (scale, draw)."""
    statistics = []
    for some in spans(count, SIGN_DRAWS_AT_ONCE):
        ticker.tick()
        signs = 2.0 * random.integers(0, 2, (some.stop - some.start, by_block[0].shape[1]), np.int8).T - 1
        statistics.append(_statistic(product(part, signs) for part in by_block))
    return np.hstack(statistics)


def _max_statistic_p(observed_t: Array, drawn: Array) -> float:
    """Return the bootstrap p value of the largest T over the scales, each standardised by its own draws."""
    mean, sd = drawn.mean(axis=1, keepdims=True), np.maximum(drawn.std(axis=1, keepdims=True), TINY_ROOT)
    as_large = ((drawn - mean) / sd).max(axis=0) >= ((observed_t - mean) / sd).max()
    return (1 + int(as_large.sum())) / (1 + len(as_large))


def _statistic(scores: Iterable[Array]) -> Array:
    """Return T as (scale, draw), from each scale's scores as (centre, draw). The cube root makes it nearly normal."""
    return np.cbrt([np.einsum("jd,jd->d", score, score) for score in scores])


def _scale_weights(points: Points, share: float, per_site: float) -> Array:
    """Return bisquare weights as (observation, centre), each kernel covering this share of the observations."""
    count = len(points)
    centres = Points(
        points.positions[spread_sample(count, max(int(CENTRES_PER_KERNEL / share), CENTRE_WEIGHTS // count))]
    )
    rank = min(int(max(share * count, FEWEST_SITES_PER_KERNEL * per_site)), count)
    weights = np.empty((count, len(centres)))
    for some in spans(len(centres), CENTRES_AT_ONCE):
        block_centres = Points(centres.positions[some])
        distances = points.arc(cdist(block_centres.positions, points.positions))
        radii = widened(points, block_centres, np.partition(distances, rank - 1, axis=1)[:, rank - 1], 0.0)
        weights[:, some] = KERNEL_BY_NAME["bisquare"].weights(np.square(distances / radii[:, None])).T
    return weights
