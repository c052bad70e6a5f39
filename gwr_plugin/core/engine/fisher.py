"""Fisher scoring of every location's own weighted likelihood, a whole window in step."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..ticker import Ticker
from .cholesky import Cholesky
from .families import Family
from .moments import LocalDesign, add_moments
from .windows import Patch

SOLVED, NO_MAXIMUM, NOT_CONVERGED = 0, 1, 2
MOST_ITERATIONS = 60
# No step moves the linear predictor by more than this, as a weighted root mean square.
LONGEST_STEP = 8.0


def predictor(design: LocalDesign, patch: Patch, beta: Array, offset: Array) -> Array:
    """η of every pair, for a patch whose table is the design's with ones as its side."""
    eta = design.combine(beta[patch.rows], patch.table[..., design.pairs : -1], patch.offsets)
    shift = offset[patch.sources]
    if shift.any():
        eta += shift[..., None, :]
    return eta


@dataclass(frozen=True)
class Maximum:
    beta: Array  # (location, q): where there is no maximum, the last point on the way to the limit
    gram: Array  # X'WAX
    sizes: Array
    state: Array


def maximise(
    design: LocalDesign,
    family: Family,
    patches: list[Patch],
    offset: Array,
    plain: Array,
    sizes: Array,
    start: Array,
    tolerance: float,
    ticker: Ticker,
) -> Maximum:
    """`plain` holds the sums under the kernel weights alone, with the response as the one side."""
    count = len(start)
    plain_gram, observed = design.gram(plain), design.cross(plain)[:, 0]
    weight = np.maximum(plain[0, :, -1], 1e-300)
    plain_factor = Cholesky(plain_gram, sizes)
    estimable = plain_factor.kept
    sizes = np.where(estimable, sizes, np.inf)
    if not estimable.all():
        # The start must not lean on a column that is left out.
        start = plain_factor.solve(np.einsum("ijn,nj->in", plain_gram, start)).T

    beta, accepted = start.copy(), start.copy()
    best = np.full(count, -np.inf)
    gram, usual_variance = np.zeros_like(plain_gram), np.ones(count)
    state, active = np.full(count, NOT_CONVERGED), np.ones(count, bool)
    for iteration in range(MOST_ITERATIONS):
        sums, expected, cumulant = _evaluate(design, family, patches, offset, beta, active, ticker)
        rows = np.flatnonzero(active)
        gain = np.einsum("in,ni->n", observed[:, rows], beta[rows])
        likelihood = gain - cumulant[rows]
        better = likelihood >= best[rows] - 1e-11 * (np.abs(gain) + cumulant[rows])
        worse, rows = rows[~better], rows[better]
        beta[worse] = (beta[worse] + accepted[worse]) / 2
        if not len(rows):
            continue
        best[rows] = likelihood[better]
        if iteration == 0:
            # Capped, because a poor start can put the means, and so the variances, far too high.
            usual_variance = np.clip(sums[0, :, -1] / weight, 1e-100, 1.0)

        information = design.gram(sums[:, rows])
        factor = Cholesky(information, sizes[:, rows] * usual_variance[rows])
        step = factor.solve(observed[:, rows] - expected[:, rows])
        length = np.sqrt(np.abs(np.einsum("in,ijn,jn->n", step, plain_gram[:, :, rows], step)) / weight[rows])
        # Information that the data had, and that has drained away, means the estimates run to infinity.
        drained = (estimable[:, rows] & ~factor.kept).any(axis=0)
        sound = ~drained | (iteration == 0)
        gram[:, :, rows[sound]], accepted[rows[sound]] = information[:, :, sound], beta[rows[sound]]
        beta[rows] += (step * (LONGEST_STEP / np.maximum(length, LONGEST_STEP))).T
        state[rows[length < tolerance]] = SOLVED
        state[rows[drained]] = NO_MAXIMUM
        active = state == NOT_CONVERGED
        if not active.any():
            break
    return Maximum(np.where((state == SOLVED)[:, None], beta, accepted), gram, sizes * usual_variance / 4, state)


def _evaluate(
    design: LocalDesign,
    family: Family,
    patches: list[Patch],
    offset: Array,
    beta: Array,
    active: Array,
    ticker: Ticker,
) -> tuple[Array, Array, Array]:
    """At the active locations: the sums under w × variance, X'Wμ, and Σ w × cumulant."""
    count = len(beta)
    sums, cumulant = design.empty_sums(count, 1), np.zeros(count)
    expected = np.zeros((design.blocks, count, design.levels))
    for patch in _still_active(patches, active):
        ticker.tick()
        means, variances, cumulants = family.weighted(predictor(design, patch, beta, offset), patch.weights)
        cumulant[patch.rows] += cumulants
        add_moments(sums, patch.rows, variances, patch.offsets, patch.table)
        if means is not variances:
            add_moments(expected, patch.rows, means, patch.offsets, patch.table[..., design.pairs : -1])
    if expected.any():
        return sums, expected.transpose(0, 2, 1).reshape(design.size, count), cumulant
    return sums, design.cross(sums)[:, 0], cumulant


def _still_active(patches: list[Patch], active: Array) -> Iterator[Patch]:
    for patch in patches:
        chosen = active[patch.rows]
        if chosen.mean() > 0.5:
            yield patch
        else:
            yield from (patch.part(tile, chosen[tile].nonzero()[0]) for tile in np.flatnonzero(chosen.any(axis=1)))
