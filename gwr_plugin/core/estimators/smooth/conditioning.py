"""The neighbours on which Vecchia's approximation conditions each observation, and their separations."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ...arrays import Array, spans
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from .ordering import coarse_to_fine
from .visits import Visits

CONDITIONING_NEIGHBOURS = 12
# With times: the site's own visits that are so many earlier, and then so many visits of each of the nearest sites.
OWN_LAGS_IN_A_PANEL, VISITS_IN_A_PANEL = (1, 2, 3, 4, 8, 16), (2, 2, 2, 1, 1, 1, 1, 1, 1)
OWN_LAGS = (1, 2)
QUERIES_AT_ONCE = 1 << 14


class Separations(NamedTuple):
    """Distances in space, which are infinite to a missing neighbour, and with times also those in time."""

    distances: Array
    lags: Array | None = None

    @classmethod
    def within(cls, points: Points, sets: Array) -> Separations:
        """Return them as (set, member, member). A member of -1 is missing."""
        groups, missing = points.positions[sets], sets < 0
        distances = np.sqrt(sum(np.square(axis[:, :, None] - axis[:, None]) for axis in np.moveaxis(groups, 2, 0)))
        if missing.any():
            distances[(missing[:, :, None] | missing[:, None]) & ~np.eye(sets.shape[1], dtype=bool)] = np.inf
        if points.times is None:
            return cls(distances)
        return cls(distances, np.abs(points.times[sets][:, :, None] - points.times[sets][:, None]))

    def at(self, sets: slice) -> Separations:
        return Separations(self.distances[sets], None if self.lags is None else self.lags[sets])


def conditioning_sets(points: Points, rows: Array, ticker: Ticker) -> tuple[Array, Array]:
    """Return an order of `rows`, and for each point its earlier neighbours, padded with -1, and last itself.

    `rows` come in an order that keeps neighbours together. With times, the sites are put in order, and each site's
    visits follow one another.
    """
    if points.times is None:
        order = rows[coarse_to_fine(len(rows))]
        return order, _nearest_earlier(points.positions, order, ticker)
    own = points.at(rows)
    firsts, site_order = np.unique(own.locations, return_index=True)[1], coarse_to_fine(own.location_count)
    ranks = np.argsort(site_order)[own.locations]
    by_visit = np.lexsort([points.times[rows], ranks])
    order, sites = rows[by_visit], ranks[by_visit]
    neighbours = _nearest_earlier(own.positions[firsts[site_order]], np.arange(len(firsts)), ticker)[:, :-1]
    visits = Visits(sites, points.times[order])
    lags, counts = (OWN_LAGS_IN_A_PANEL, VISITS_IN_A_PANEL) if own.is_panel else (OWN_LAGS, [1] * neighbours.shape[1])
    found = np.hstack([visits.earlier(lags), visits.around(neighbours[sites], points.times[order], counts)])
    sets = np.full((len(points), found.shape[1] + 1), -1, np.int32)
    sets[:, -1], sets[order, :-1] = np.arange(len(points)), np.where(found < 0, -1, order[found])
    return order, sets


def _nearest_earlier(positions: Array, order: Array, ticker: Ticker) -> Array:
    """Return each point's nearest earlier neighbours, padded with -1, and last itself."""
    size, bounds = CONDITIONING_NEIGHBOURS, [1]
    sets = np.full((len(positions), size + 1), -1, np.int32)
    sets[:, -1] = np.arange(len(positions))
    # Most of a stretch's tree is earlier than any of its points, so twice the neighbours nearly always hold enough.
    while bounds[-1] < len(order):
        bounds.append(min(len(order), max(bounds[-1] + bounds[-1] // 4, 2 * size)))

    def fill(stretch: tuple[int, int]) -> None:
        start, stop = stretch
        tree, ranks = cKDTree(positions[order[:stop]]), start + np.argsort(order[start:stop])  # neighbours together
        for some in ticker.each(spans(len(ranks), QUERIES_AT_ONCE)):
            own = order[ranks[some]]
            found = tree.query(positions[own], min(stop, 2 * size))[1]
            earlier = found < ranks[some, None]
            nearest = np.argsort(~earlier, axis=1, kind="stable")[:, :size]
            found, earlier = (np.take_along_axis(each, nearest, axis=1) for each in (found, earlier))
            sets[own, : nearest.shape[1]] = np.where(earlier, order[found], -1)

    list(ticker.map(fill, zip(bounds, bounds[1:])))
    return sets
