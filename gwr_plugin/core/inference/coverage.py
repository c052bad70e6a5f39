"""The part of the plane that a set of places covers: near one of them, or between several that are not far apart."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Array, spread_sample

MOST_PLACES = 50_000  # of a larger layer, a sample has the same outline
SPACING_RANK, WIDE_SPACING = 3, 0.9  # the spacing is this quantile of the distances to that neighbour
MARGIN_IN_SPACINGS, LEAST_MARGIN = 0.6, 0.006  # around each place; the second is a share of the span
GAP_IN_SPACINGS, LEAST_GAP = 3.0, 0.02  # the widest that counts as covered, likewise


class Coverage:
    def __init__(self, places: Array) -> None:
        """`places` are planar, and need not differ."""
        places = np.unique(places[spread_sample(len(places), MOST_PLACES)], axis=0)
        self._origin = places.mean(axis=0)
        places, span = places - self._origin, float(np.linalg.norm(np.ptp(places, axis=0)))
        self._tree, self._triangles = cKDTree(places), None
        spacing = np.quantile(self._tree.query(places, [min(1 + SPACING_RANK, len(places))])[0], WIDE_SPACING)
        self.margin = float(max(MARGIN_IN_SPACINGS * spacing, LEAST_MARGIN * span))
        with suppress(RuntimeError, ValueError):  # places on a line have no triangles
            self._triangles = Delaunay(places)
            corners = places[self._triangles.simplices]
            longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
            self._is_small = np.r_[longest <= max(GAP_IN_SPACINGS * spacing, LEAST_GAP * span), False]

    def holds(self, places: Array) -> Array:
        """False where a coordinate is NaN."""
        held, known = np.zeros(len(places), bool), np.isfinite(places).all(axis=1)
        offsets = places[known] - self._origin
        held[known] = np.isfinite(self._tree.query(offsets, distance_upper_bound=self.margin)[0])
        if self._triangles is not None:
            held[known] |= self._is_small[self._triangles.find_simplex(offsets)]
        return held
