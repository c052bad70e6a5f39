"""Which cells of observations lie wholly within the radii of a tile's locations, and which on their boundaries."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Array
from ...linear_algebra import product
from ..neighbours.points import Cells
from ..neighbours.tiles import Tiles, lifted

SLACK = 1e-6  # of the distances: more than the root of their squares' rounding, so a cell in doubt is a boundary cell


class BoundaryCells:
    """The cells, sorted by where they lie against each location's boundary.

    A boundary is the ring from the `inner` radius to the `outer` one, in straight lines. `core` are the cells that are
    inside for every tile. Of the `border` cells, the masks (tile, cell) mark those that are `inside` all of a tile's
    boundaries, and those that any of them has `crossed`.
    """

    inside: Array
    crossed: Array

    def __init__(self, cells: Cells, tiles: Tiles, inner: Array, outer: Array) -> None:
        self.cells, self.tiles = cells, tiles
        farthest = (outer + tiles.from_middle).max()
        inner, outer = inner - SLACK * farthest, outer + SLACK * farthest
        away = cdist(tiles.middle[None], cells.centres.positions)[0]
        core = away + cells.radii < (inner - tiles.from_middle).min()
        self.border = np.flatnonzero(~core & (away - cells.radii <= farthest * (1 + SLACK)))
        self._sort_by_tile(inner, outer)
        self._sort_by_location(inner, outer)

        shared = self.inside.all(axis=0)
        core[self.border[shared]] = True
        kept = (self.inside.any(axis=0) | self.crossed.any(axis=0)) & ~shared
        self.core, self.border = np.flatnonzero(core), self.border[kept]
        self.inside, self.crossed = self.inside.compress(kept, axis=1), self.crossed.compress(kept, axis=1)

    def pool(self, part: slice = slice(None)) -> tuple[Array, Array]:
        """Return the observations of some border cells, and (cell, slot) their places among those.

        A last observation is there for the padding, as is a last cell.
        """
        cells = self.border[part]
        counts = np.r_[self.cells.bounds[cells + 1] - self.cells.bounds[cells], 0]
        slots, ends = np.arange(counts.max()), np.cumsum(counts)
        members = np.where(slots < counts[:, None], (ends - counts)[:, None] + slots, ends[-1])
        return np.r_[self.cells.members(cells), 0], members

    def _sort_by_tile(self, inner: Array, outer: Array) -> None:
        """Classify the cells by one circle around each tile, which decides most of them."""
        tiles, radii = self.tiles, self.cells.radii[self.border]
        gaps = cdist(tiles.centres, self.cells.centres.positions[self.border])
        self.inside = gaps + radii < tiles.least(inner - tiles.away)[:, None]
        self.crossed = ~self.inside & (gaps - radii <= tiles.largest(outer + tiles.away)[:, None])

    def _sort_by_location(self, inner: Array, outer: Array) -> None:
        """Classify the remaining cells by each location's own circle.

        Adaptive radii shrink towards dense areas, so those circles cross far fewer cells than the tile's does.
        """
        tiles, radii = self.tiles, np.r_[self.cells.radii[self.border], 0.0]
        centres = np.vstack([self.cells.centres.positions[self.border], tiles.middle]) - tiles.middle
        # With r a cell's radius, these rows multiply to distance² - (radius ± r)².
        others = np.vstack([lifted(centres, False).T, radii, np.square(radii)])
        origins, ones = lifted(tiles.positions - tiles.middle, True), np.ones(len(inner))
        below, above = (np.column_stack([origins, -2 * signed, -ones]) for signed in (-inner, outer))
        below[:, -3] -= np.square(inner)
        above[:, -3] -= np.square(outer)
        inside, crossed, narrowest = *np.zeros((2, len(tiles.rows), len(radii)), bool), tiles.least(inner)
        for stack, picks in tiles.picked(self.crossed):
            rows, theirs = tiles.rows[stack], others.take(picks, axis=1).swapaxes(0, 1)
            within = (product(below[rows], theirs) < 0).all(axis=1) & (radii[picks] < narrowest[stack, None])
            inside[stack[:, None], picks] = within
            crossed[stack[:, None], picks] = (product(above[rows], theirs) <= 0).any(axis=1) & ~within
        self.inside |= inside[:, :-1]
        self.crossed = crossed[:, :-1]
