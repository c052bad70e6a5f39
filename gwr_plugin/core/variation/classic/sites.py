"""The sample of observations for the block sign test, and the merging of nearly coincident locations into sites."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...arrays import Array
from ...engine.neighbours.nearest import kth_distances
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker

NULL_NEIGHBOURS, NEIGHBOUR_SITES = 60, 25  # few, so that the null model follows whatever else varies
NULL_NEIGHBOURS_PER_COLUMN = 10  # and more where it has many local columns
MOST_NULL_WEIGHTS = 2e6  # bounds the test's time and memory
MOST_AT_SITE = 50  # observations, since a block's matrix is solved whole
SAME_SITE = 0.03  # of the radius of 60 neighbours: chance puts one location in twenty so near another
MEASURED_RADII = 2000  # neighbouring locations share the rest, since the radius only sets a scale
LINKED_NEIGHBOURS = 5  # a location may be joined to so many of its nearest, enough to hold a cluster together


def null_neighbours(count: int, sites: int, local_columns: int) -> int:
    """Return the null model's adaptive bandwidth, as a number of observations."""
    wanted = max(NULL_NEIGHBOURS, NULL_NEIGHBOURS_PER_COLUMN * local_columns, NEIGHBOUR_SITES * count / sites)
    return min(round(wanted), count)


def sample_of_sites(points: Points, local_columns: int, seed: int, ticker: Ticker) -> tuple[Array, Points]:
    """Return the indices of a sample of bounded size, and its points moved onto their sites.

    Locations that nearly coincide, as repeated GPS readings do, are one site.
    """
    generator = np.random.default_rng(seed)
    kept = _bounded(points.locations, local_columns, generator)
    sites = _snapped(Points(points.positions[kept]), ticker)
    fewer = _bounded(sites.locations, local_columns, generator)
    return kept[fewer], Points(sites.positions[fewer])


def _bounded(location: Array, local_columns: int, generator: np.random.Generator) -> Array:
    """Return a sample within the limit on pairs, by thinning first within each location, and then at random."""
    counts = np.bincount(location)
    for most in range(min(MOST_AT_SITE, counts.max()), 0, -1):
        count = int(np.minimum(counts, most).sum())
        room = MOST_NULL_WEIGHTS / null_neighbours(count, len(counts), local_columns)
        if count <= room:
            break
    kept = np.arange(len(location))
    if most < counts.max():
        shuffled = generator.permutation(len(location))
        shuffled = shuffled[np.argsort(location[shuffled], kind="stable")]
        kept = shuffled[kept - np.repeat(np.cumsum(counts) - counts, counts) < most]
    return np.sort(kept if count <= room else generator.choice(kept, int(room), replace=False))


def _snapped(points: Points, ticker: Ticker) -> Points:
    """Merge nearly coincident locations by single-linkage clustering, and move each point onto its cluster's first."""
    places = Points(points.positions[np.unique(points.locations, return_index=True)[1]])
    if len(places) <= LINKED_NEIGHBOURS:
        return points
    stride = math.ceil(len(places) / MEASURED_RADII)
    measured = kth_distances(points, Points(places.positions[::stride]), [min(NULL_NEIGHBOURS, len(points))], ticker)[0]
    radii = np.repeat(measured, stride)[: len(places)]
    distances, others = places.tree.query(places.positions, LINKED_NEIGHBOURS + 1)
    near = distances <= SAME_SITE * np.minimum(radii[:, None], radii[others])
    links = coo_matrix((np.ones(near.sum()), (near.nonzero()[0], others[near])), (len(places),) * 2)
    site = connected_components(links, directed=False)[1]
    first = np.unique(site, return_index=True)[1]
    return Points(places.positions[first[site[points.locations]]])
