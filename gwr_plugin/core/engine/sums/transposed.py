"""Products with the transposed weights matrix, W'v: sums at each observation over the locations that weight it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...arrays import Array, even_spans
from ...linear_algebra import product
from ..neighbours.windows import Window, no_table
from .boundary_cells import BoundaryCells
from .compact import CELL_COLUMNS, parts_with_boundaries
from .polynomial import Interior


def transposed_sums(window: Window, values: Array) -> Iterator[tuple[Array, Array]]:
    """Yield W' values under a polynomial kernel, for `values` with one row per location.

    It comes in pieces to be added up, each as distinct observations and their sums.
    """
    for rows, part, boundary in parts_with_boundaries(window):
        if boundary:
            yield from _by_moments(part, boundary, values[rows])
        else:
            for tile in (tile for patch in part.patches(no_table) for tile in patch.tiles()):
                yield tile.sources, product(tile.weights.T, values[rows][tile.rows])


def _by_moments(window: Window, boundary: BoundaryCells, values: Array) -> Iterator[tuple[Array, Array]]:
    tiles, positions, width = window.tiles, window.sources.positions, values.shape[1]
    by_tile = values[tiles.rows] * (np.diff(tiles.rows, prepend=-1) > 0)[:, :, None]  # a repeated row counts once
    interior = Interior(window.sources, tiles, window.scale, window.kernel.degree or 0, width)
    polynomials, cells_at_once = interior.polynomials(by_tile), CELL_COLUMNS // width + 1

    for part in even_spans(len(boundary.core), cells_at_once):
        window.ticker.tick()
        pool = boundary.cells.members(boundary.core[part])
        yield pool, product(interior.monomials(positions[pool]).T, polynomials.sum(axis=0))

    for part in even_spans(len(boundary.border), cells_at_once):
        pool, members = boundary.pool(part)
        by_cell = product(boundary.inside[:, part].T.astype(float), polynomials.reshape(len(polynomials), -1))
        monomials = interior.monomials(positions[pool]).T[members[:-1]]
        sums = np.zeros((len(pool), width))
        sums[members[:-1]] = product(monomials, by_cell.reshape(len(by_cell), -1, width))
        stacks = tiles.picked(boundary.crossed[:, part], members)
        for patch in window.weighed(window.measured(pool, no_table(pool), stacks), offsets=False):
            of_patch = by_tile[np.searchsorted(tiles.bounds, patch.rows[:, 0])]
            for picks, added in zip(patch.picks, product(patch.weights.swapaxes(1, 2), of_patch)):
                sums[picks] += added
        yield pool[:-1], sums[:-1]
