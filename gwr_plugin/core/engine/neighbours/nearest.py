"""The exact distance from every location to its k-th nearest observation, for several k at once.

Low ranks come from a k-d tree. Higher ones come from a partial sort of the ring of observations that can hold them, and
the highest from a guess that `bands.py` corrects by counting.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array, spans
from ..runtime.ticker import Ticker
from .bands import Bands, within_bands
from .order_statistics import smallest
from .points import REACH_SLACK, Points
from .tiles import TILE, Tiles, batch_size, batches, padded, squared_chords, tile_size, with_far_point

TREE_IS_FASTER_UP_TO = 12  # neighbours
LARGEST_BLOCK = 1 << 17  # distances: about what a processor's cache holds
FIRST_GUESS = 1.2  # times the radius at a tile's centre, which few of its locations exceed
TILES_IN_TASK = 128
FEWEST_IN_TASK, PAIRS_IN_TASK = 128, 1 << 22  # locations in a task, and the distances that it may hold
MANY_CENTRES, HIGH_RANK, CENTRE_TILE = 16, 250, 8  # from which the tiles' centres pay as a small batch of their own
TREE_SHARE = 40  # the tree is quicker than all the distances for ranks below 1 / 40 of the observations
WIDE_RANK, CLOSE_RANKS = 1000, 0.8  # ranks so high, and so near each other, are quicker to guess than to sort for
# A rank among c cells is off by the few that its circle crosses, whose number grows as √c. So its error grows as √√c.
RANK_MARGIN, MARGIN_POWER, RETRY_WIDENING = 1.35, 0.25, 4
NEXT_PLACES = 16  # searched for a wider radius: enough to pass the ties of a regular grid


def kth_distances(sources: Points, targets: Points, ranks: Sequence[int], ticker: Ticker) -> Array:
    """Return the distances as (rank, target), for ascending ranks. Rank 1 is the nearest observation."""
    size = min(batch_size(len(targets)), TILES_IN_TASK * (tile := tile_size(len(targets), len(sources))))
    wide = ranks[0] >= max(WIDE_RANK, CLOSE_RANKS * ranks[-1])
    squares = _between_guesses if wide else _from_rings
    size = min(size, max(FEWEST_IN_TASK, PAIRS_IN_TASK // (ranks[-1] - ranks[0] * wide + 1)))
    tree, chords = sources.tree, np.empty((len(ranks), len(targets)))

    def measure(batch: tuple[slice, Array]) -> None:
        rows, bounds = batch
        if ranks[-1] <= TREE_IS_FASTER_UP_TO:
            chords[:, rows] = tree.query(targets.positions[rows], list(ranks))[0].T
        else:
            np.sqrt(
                squares(sources, Tiles(targets.positions[rows], bounds), np.asarray(ranks), ticker), out=chords[:, rows]
            )

    list(ticker.map(measure, batches(len(targets), size, tile)))
    return sources.arc(chords)


def _between_guesses(sources: Points, tiles: Tiles, ranks: Array, ticker: Ticker, widening: float = 1.0) -> Array:
    """Return squared distances for high ranks, from a band that the cells' centres suggest.

    The band runs between the matching ranks among the centres, less and plus a margin. Where it misses, it is widened.
    """
    centres = sources.cells.centres
    among_cells = ranks[[0, -1]] * len(centres) / len(sources)
    wanted = np.round(among_cells + np.array([-1, 1]) * widening * RANK_MARGIN * among_cells**MARGIN_POWER).astype(int)
    low, high = _from_rings(centres, tiles, np.clip(wanted, 1, len(centres)), ticker)
    if wanted[0] < 1:
        low[:] = 0.0
    if wanted[1] > len(centres):
        high = np.square(np.sqrt(high) + 2 * sources.cells.radii.max())
    expected_count = np.ptp(wanted) * len(sources) / len(centres) if widening == 1 else 0.0
    # A little apart, so that observations that tie with a guess lie between the two.
    squared = within_bands(
        sources, tiles, Bands(low * (1 - REACH_SLACK), high * (1 + REACH_SLACK), expected_count), ranks, ticker
    )
    if len(missed := np.flatnonzero(np.isnan(squared[0]))):
        again = Tiles.of_size(tiles.positions[missed], CENTRE_TILE)
        squared[:, missed] = _between_guesses(sources, again, ranks, ticker, widening * RETRY_WIDENING)
    return squared


def _from_rings(sources: Points, tiles: Tiles, ranks: Array, ticker: Ticker) -> Array:
    """Return squared distances by sorting only the ring around each tile that can hold its k-th nearest."""
    positions, tile_radii = tiles.positions, tiles.largest(tiles.away)
    inner, outer = _from_centres(sources, tiles.centres, np.unique(ranks[[0, -1]]), ticker)[[0, -1]]
    slack = sources.tolerance + REACH_SLACK * outer
    guesses = np.minimum(FIRST_GUESS * outer, outer + tile_radii) + tile_radii + slack

    pool = sources.positions.take(sources.near(tiles.centres, guesses), axis=0)
    from_centres = cdist(tiles.centres, pool, "sqeuclidean")
    within = from_centres <= np.square(guesses)[:, None]
    inside = from_centres < np.square(np.maximum(inner - 2 * tile_radii - slack, 0.0))[:, None]
    within ^= inside
    counts, nearer = within.sum(axis=1, dtype=np.int32), inside.sum(axis=1, dtype=np.int32)
    order, groups = tiles.stacks(counts)
    # A stack shares its ranks, so a tile that passes over more inner observations gets stand-ins for the excess.
    passed = np.concatenate([np.full(group.stop - group.start, nearer[order[group]].min()) for group in groups])
    counts, widths = counts[order], counts[order] + nearer[order] - passed
    picks = padded(within[order], counts, widths.max())
    column = np.arange(picks.shape[1])
    np.copyto(picks, inside.argmax(axis=1)[order, None], where=(column >= counts[:, None]) & (column < widths[:, None]))
    others, origins = with_far_point(pool), positions[tiles.rows[order]]
    squared = np.empty((len(positions), len(ranks))).T
    for group in groups:
        ticker.tick()
        block = squared_chords(origins[group], others.take(picks[group, : widths[group].max()], axis=0))
        places = ranks - (passed[group.start] + 1)
        squared.T[tiles.rows[order[group]].ravel()] = smallest(block.reshape(-1, block.shape[2]), places)

    # Where the guess fell short, what was found is an upper bound, so a second look is certain.
    short = np.sqrt(squared[-1]) + tiles.away > np.repeat(guesses, np.diff(tiles.bounds))
    again = np.flatnonzero(short)
    for rows in spans(len(again), TILE):
        origins = positions[again[rows]]
        wider = sources.near(origins, np.sqrt(squared[-1, again[rows]]) + slack.max())
        squared[:, again[rows]] = _select(origins, sources.positions.take(wider, axis=0), ranks, ticker)
    return squared


def _from_centres(sources: Points, centres: Array, ranks: Array, ticker: Ticker) -> Array:
    if len(centres) > MANY_CENTRES and ranks[-1] > HIGH_RANK:
        return np.sqrt(_from_rings(sources, Tiles.of_size(centres, CENTRE_TILE), ranks, ticker))
    if ranks[-1] * TREE_SHARE < len(sources):
        return sources.tree.query(centres, ranks.tolist())[0].T
    return np.sqrt(_select(centres, sources.positions, ranks, ticker))


def _select(origins: Array, others: Array, ranks: Array, ticker: Ticker) -> Array:
    found = np.empty((len(ranks), len(origins)))
    for rows in spans(len(origins), max(1, LARGEST_BLOCK // len(others))):
        ticker.tick()
        found[:, rows] = smallest(cdist(origins[rows], others, "sqeuclidean"), ranks - 1).T
    return found


def widened(sources: Points, targets: Points, radii: Array, nearest: Array | float) -> Array:
    """Return the radii, with any that end at the `nearest` observation moved out to the next distinct location.

    Such a radius would give no observation any weight.
    """
    stuck = np.flatnonzero(radii <= nearest + sources.tolerance)
    if not len(stuck):
        return radii
    places = sources.distinct
    found = sources.arc(
        places.tree.query(targets.positions[stuck], list(range(1, min(len(places), NEXT_PLACES) + 1)))[0]
    )
    beyond = np.where(found > radii[stuck, None] + 2 * sources.tolerance, found, np.inf).min(axis=1)
    radii = radii.copy()
    radii[stuck] = np.where(np.isfinite(beyond), beyond, 2 * radii[stuck] + 4 * sources.tolerance)
    return radii
