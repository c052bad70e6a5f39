"""The Monte Carlo test of spatial variation in GWR coefficients (Brunsdon, Fotheringham and Charlton 1996).

The statistic is the variance of a term's local estimates over the locations. Its null distribution comes from permuting
whole rows among the locations, and refitting at the same bandwidth.
"""

from __future__ import annotations

import numpy as np

from ...arrays import BATCH_NUMBERS, Array, ratio, spans
from ...engine.neighbours.windows import Window
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.local import LocalFit
from ...engine.solvers.newton import SOLVED
from ...engine.sums.kernel_sums import kernel_sums
from ...estimators.gwr.solving.model import Model
from ...estimators.gwr.solving.smoothing import smooth

# Limits on permutations fitted at once: columns of one table, entries of one location's matrices, and locations.
STACKED_COLUMNS, STACKED_ENTRIES, STACKED_WINDOW = 1024, 4096, 512
SHUFFLE_TOLERANCE = 1e-4  # of Newton's method: a variance needs only to be ranked


def shuffled_variances(model: Model, bandwidth: float, permutations: int, seed: int, ticker: Ticker) -> Array:
    """Return the variance of the local estimates, as (permutation, local term) in the design's units."""
    random, count, local = np.random.default_rng(seed), len(model.design), model.local
    stacked = model.family.linear and not model.is_global.any()
    columns = local.pairs + local.levels + 1
    at_once = (
        max(1, min(STACKED_COLUMNS // columns, STACKED_ENTRIES // local.size**2, 2 * BATCH_NUMBERS // count))
        if stacked
        else 1
    )
    variances = np.empty((permutations, local.size))
    for some in ticker.each(spans(permutations, at_once)):
        orders = np.column_stack([random.permutation(count) for _ in range(some.start, some.stop)])
        if stacked:
            totals = _stacked(model, bandwidth, orders, ticker)
        else:
            totals = _refitted(model.shuffled(orders[:, 0]), bandwidth, ticker)
        variances[some] = (ratio(totals[2], totals[0]) - ratio(totals[1], totals[0]) ** 2).T
    return variances


def _totals(departures: Array, known: Array) -> Array:
    """Return the count, the sum and the sum of squares over the locations, which are axis 1."""
    departures = np.where(known, departures, 0.0)
    return np.array([known.sum(axis=1), departures.sum(axis=1), np.square(departures).sum(axis=1)])


def _stacked(model: Model, bandwidth: float, orders: Array, ticker: Ticker) -> Array:
    """Return `_totals` for many permutations of a Gaussian model at once, since they share the kernel weights."""
    local, shuffles = model.local, orders.shape[1]
    centre = np.where(local.centred, np.median(local.columns, axis=0), 0.0)
    # Smoothing the global residuals gives each coefficient's departure from the global one.
    x, residuals = local.columns - centre, (model.design.y - model.overall.fitted)[:, None]
    overall = local.uncentred(model.cold_start.local, -centre)

    def table(sources: Array) -> Array:
        rows = orders[sources].ravel()
        products = local.table(x.take(rows, axis=0), residuals.take(rows, axis=0))
        if model.design.weighted:
            products *= model.design.weights[rows, None]
        return products.reshape(len(sources), -1)

    def work(window: Window) -> Array:
        sums = kernel_sums(window, table, table, offsets=local.linear).plain
        sums = sums.reshape(len(sums), len(window) * shuffles, -1)
        factor, cross = local.factor(sums, window), local.cross(sums)[:, 0]
        if factor.kept.all():
            departures = factor.solve(cross)
        else:  # where a term is left out, the others must take over its global share too
            departures = factor.solve(cross + np.einsum("ijn,j->in", local.gram(sums), overall)) - overall[:, None]
        shape = (local.size, len(window), shuffles)
        return _totals(local.uncentred(departures, centre).reshape(shape), factor.kept.reshape(shape))

    return np.sum(
        list(model.neighbourhoods.map(work, bandwidth, ticker, size=min(STACKED_WINDOW, local.window_size))), axis=0
    )


def _refitted(model: Model, bandwidth: float, ticker: Ticker) -> Array:
    """Return `_totals` for one permuted model, by fitting it in full."""
    start = cold = model.cold_start
    if model.is_global.any():
        fitted = smooth(model, bandwidth, ticker, cold, SHUFFLE_TOLERANCE)
        if fitted is None:
            return np.zeros((3, model.local.size, 1))
        start = fitted.start
    problem = model.problem(start, tolerance=SHUFFLE_TOLERANCE)

    def work(window: Window) -> Array:
        fit = LocalFit(problem, window)
        return _totals((fit.coefficients() - cold.local).T, fit.factor.kept & (fit.state == SOLVED))

    return np.sum(list(model.map(work, bandwidth, ticker)), axis=0)[:, :, None]
