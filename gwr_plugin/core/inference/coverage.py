"""The area that a set of places covers: a buffer around each, and the Delaunay triangles that have no long edge."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from ..arrays import Array, spread_sample

OUTLINE_SAMPLE = 50_000  # a sample of a larger layer has the same outline
# The spacing is this quantile of the distances to that nearest neighbour.
OUTLINE_QUANTILE, OUTLINE_NEIGHBOUR = 0.9, 3
MARGIN_IN_SPACINGS, LEAST_MARGIN_OF_SPAN = 0.6, 0.006  # the radius around each place
GAP_IN_SPACINGS, LEAST_GAP_OF_SPAN = 3.0, 0.02  # the longest edge of a covered triangle


class Coverage:
    """The area covered by planar `places`, which may repeat."""

    def __init__(self, places: Array) -> None:
        places = np.unique(places[spread_sample(len(places), OUTLINE_SAMPLE)], axis=0)
        self._origin = places.mean(axis=0)
        places, span = places - self._origin, float(np.linalg.norm(np.ptp(places, axis=0)))
        self._tree, self._triangles = cKDTree(places), None
        spacing = np.quantile(self._tree.query(places, [min(1 + OUTLINE_NEIGHBOUR, len(places))])[0], OUTLINE_QUANTILE)
        self.margin = float(max(MARGIN_IN_SPACINGS * spacing, LEAST_MARGIN_OF_SPAN * span))
        with suppress(RuntimeError, ValueError):  # places on a line have no triangles
            self._triangles = Delaunay(places)
            corners = places[self._triangles.simplices]
            longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
            self._is_small = np.r_[longest <= max(GAP_IN_SPACINGS * spacing, LEAST_GAP_OF_SPAN * span), False]

    def holds(self, places: Array) -> Array:
        """Return a mask of the places that lie in the area. A place with a NaN coordinate does not."""
        held, known = np.zeros(len(places), bool), np.isfinite(places).all(axis=1)
        offsets = places[known] - self._origin
        held[known] = np.isfinite(self._tree.query(offsets, distance_upper_bound=self.margin)[0])
        if self._triangles is not None:
            held[known] |= self._is_small[self._triangles.find_simplex(offsets)]
        return held
