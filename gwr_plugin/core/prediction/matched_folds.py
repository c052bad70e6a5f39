"""Folds whose held-out sites lie as far from the rest as some targets lie from the data.

This is k-fold nearest neighbour distance matching (Linnenbrink, Milà, Ludwig and Meyer 2024). The sites are clustered
into ever fewer blocks, and the split is chosen whose distances are nearest the targets' in the Wasserstein sense.
"""

from __future__ import annotations

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial import cKDTree

from ..arrays import Array, spread_sample
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker

MATCHED_FOLDS, FEWEST_BLOCKS, SPLITS_TRIED = 10, 4, 12
CLUSTERED_SITES, MEASURED_SITES = 2000, 10_000  # samples of a larger layer
NEAR_ENOUGH = 1.5  # times the mean distance between sites: targets within that need no blocks
LARGEST_FOLD = 0.5  # of the observations
COMPARED_QUANTILES = np.linspace(0.005, 0.995, 100)


def matched_folds(points: Points, distances: Array, ticker: Ticker) -> Array | None:
    """Return each observation's fold, given each target's distance from the data.

    None stands for leaving out one site at a time.
    """
    sites = points.distinct
    if len(sites) < 2 * MATCHED_FOLDS:
        return None
    spacings = sites.tree.query(sites.positions[spread_sample(len(sites), MEASURED_SITES)], [2])[0][:, 0]
    if distances.mean() <= NEAR_ENOUGH * spacings.mean():
        return None
    clustered, measured = (
        sites.positions[spread_sample(len(sites), most)] for most in (CLUSTERED_SITES, MEASURED_SITES)
    )
    merges, tree = ward(clustered), cKDTree(clustered)
    of_measured, of_observations = tree.query(measured)[1], tree.query(points.positions)[1]
    best, least = None, _wasserstein(spacings, distances)
    for blocks in ticker.each(np.unique(np.geomspace(FEWEST_BLOCKS, len(clustered) / 2, SPLITS_TRIED).round())):
        # Adjacent blocks have adjacent numbers, and so fall in different folds.
        folds = (fcluster(merges, blocks, "maxclust") - 1) % MATCHED_FOLDS
        if np.bincount(folds[of_observations]).max() > LARGEST_FOLD * len(points):
            continue
        if (gap := _wasserstein(_held_out_distances(measured, folds[of_measured]), distances)) < least:
            best, least = folds[of_observations], gap
    return best


def _held_out_distances(positions: Array, folds: Array) -> Array:
    masks = (folds == fold for fold in np.unique(folds))
    return np.concatenate([cKDTree(positions[~out]).query(positions[out])[0] for out in masks])


def _wasserstein(one: Array, other: Array) -> float:
    return float(np.abs(np.quantile(one, COMPARED_QUANTILES) - np.quantile(other, COMPARED_QUANTILES)).mean())
