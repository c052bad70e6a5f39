"""The distance from every location to its k-th nearest observation, for several k at once."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Array, spans
from ..monitor import Monitor
from .points import Points, boxes, halves, squared_gaps

TREE_IS_FASTER_UP_TO = 12
LARGEST_BLOCK = 1 << 19
FIRST_GUESS = 1.2


def kth_distances(sources: Points, targets: Points, ranks: Sequence[int], monitor: Monitor) -> Array:
    """An array (rank, target), for ascending ranks. Rank 1 is the nearest observation."""
    tile = 32 * min(max(len(targets) / len(sources), 1), 8) * (2 if ranks[-1] > 150 else 1)
    batches = halves(len(targets), 1024 if ranks[-1] < 2000 else 256)
    tree = sources.tree

    def measure(index: int) -> Array:
        positions = targets.positions[batches[index] : batches[index + 1]]
        if ranks[-1] <= TREE_IS_FASTER_UP_TO:
            return tree.query(positions, list(ranks))[0].T
        return np.sqrt(_batch(sources, positions, np.asarray(ranks), tile, monitor))

    return sources.arc(np.concatenate(list(monitor.map(measure, range(len(batches) - 1))), axis=1))


def _batch(sources: Points, positions: Array, ranks: Array, tile: float, monitor: Monitor) -> Array:
    """Squared distances. Only a ring of observations around each tile can hold its k-th nearest."""
    bounds = halves(len(positions), tile)
    low, high = boxes(positions, bounds)
    centres, half_diagonals = (low + high) / 2, np.linalg.norm(high - low, axis=1) / 2
    inner, outer = _from_centres(sources, centres, ranks[[0, -1]])
    slack = sources.tolerance + 1e-12 * outer
    guesses = np.minimum(FIRST_GUESS * outer, outer + half_diagonals) + slack
    surely_nearer = np.maximum(inner - 2 * half_diagonals - slack, 0.0)

    pool = sources.positions[sources.near_box(low.min(axis=0), high.max(axis=0), guesses.max())]
    near = squared_gaps(low, high, pool) <= guesses[:, None] ** 2
    passed = np.zeros(len(low), int)
    if surely_nearer.any():
        inside = cdist(centres, pool, "sqeuclidean") < surely_nearer[:, None] ** 2
        passed = inside.sum(axis=1)
        near &= ~inside

    squared = np.empty((len(ranks), len(positions)))
    for index in range(len(low)):
        rows = slice(bounds[index], bounds[index + 1])
        squared[:, rows] = _select(positions[rows], pool.compress(near[index], axis=0), ranks - passed[index], monitor)

    # Where the guess fell short, what was found is an upper bound, so a second look is certain.
    short = squared[-1] > np.repeat(guesses, np.diff(bounds)) ** 2
    for index in np.flatnonzero(np.logical_or.reduceat(short, bounds[:-1])):
        again = bounds[index] + np.flatnonzero(short[bounds[index] : bounds[index + 1]])
        reach = np.sqrt(squared[-1, again].max()) + slack[index]
        wider = sources.near_box(positions[again].min(axis=0), positions[again].max(axis=0), reach)
        squared[:, again] = _select(positions[again], sources.positions[wider], ranks, monitor)
    return squared


def _from_centres(sources: Points, centres: Array, ranks: Array) -> Array:
    if ranks[-1] * 25 < len(sources):
        return sources.tree.query(centres, ranks.tolist())[0].T
    return np.sqrt(_select(centres, sources.positions, ranks, Monitor(threads=1)))


def _select(origins: Array, others: Array, ranks: Array, monitor: Monitor) -> Array:
    found = np.empty((len(ranks), len(origins)))
    for rows in spans(len(origins), max(1, LARGEST_BLOCK // len(others))):
        monitor.check()
        block = cdist(origins[rows], others, "sqeuclidean")
        if len(ranks) > 12:
            block.sort(axis=1)
        else:
            _partition(block, (ranks - 1).tolist())
        found[:, rows] = block[:, ranks - 1].T
    return found


def _partition(block: Array, places: list[int]) -> None:
    """Puts each of the ascending `places` in order, every step on a narrower stretch."""
    if places:
        middle = places[-1] if 2 * places[-1] < block.shape[1] else places[len(places) // 2]
        block.partition(middle, axis=1)
        _partition(block[:, :middle], [place for place in places if place < middle])
        _partition(block[:, middle + 1 :], [place - middle - 1 for place in places if place > middle])


def widened(sources: Points, targets: Points, radii: Array) -> Array:
    """Radii moved out to the next distinct location wherever they enclose nothing."""
    nearest = 0.0 if targets is sources else sources.arc(sources.tree.query(targets.positions)[0])
    stuck = np.flatnonzero(radii <= nearest + sources.tolerance)
    if not len(stuck):
        return radii
    places = sources.distinct
    found = sources.arc(places.tree.query(targets.positions[stuck], list(range(1, min(len(places), 16) + 1)))[0])
    beyond = np.where(found > radii[stuck, None] + 2 * sources.tolerance, found, np.inf).min(axis=1)
    radii = radii.copy()
    radii[stuck] = np.where(np.isfinite(beyond), beyond, 2 * radii[stuck] + 4 * sources.tolerance)
    return radii
