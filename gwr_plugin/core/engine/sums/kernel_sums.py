"""The kernel-weighted sums Σ w t and Σ w² t of a table's columns t, at each of a window's locations.

They are summed pair by pair, unless the window is wide. Then a polynomial kernel uses the moments of `polynomial.py`,
and a Gaussian one the lattice of `lattice.py`.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from ...arrays import Array, even_spans
from ...linear_algebra import product
from ..neighbours.windows import Patch, Table, Window
from .anchors import OFFSET_MOMENTS, moved, with_offsets
from .boundary_cells import BoundaryCells
from .compact import CELL_COLUMNS, parts_with_boundaries
from .lattice import Lattice, Summands
from .polynomial import Interior


class Sums:
    """The sums Σ w × table, `plain`, and Σ w² × its first columns, `squared`. Both are (moment, location, column)."""

    def __init__(self, plain: Array, squared: Array) -> None:
        self.plain, self.squared = plain, squared

    def add_patches(self, patches: Iterable[Patch]) -> None:
        for patch in patches:
            add_moments(self.plain, patch.rows, patch.weights, patch.offsets, patch.table)
            if columns := self.squared.shape[2]:
                weights = np.square(patch.weights, out=patch.weights)
                add_moments(self.squared, patch.rows, weights, patch.offsets, patch.table[..., :columns])

    def by_power(self) -> list[tuple[int, Array]]:
        return [(power, sums) for power, sums in enumerate((self.plain, self.squared), 1) if sums.size]


def kernel_sums(window: Window, table: Table, owner: Hashable, squared: int = 0, offsets: bool = False) -> Sums:
    """Return the table's sums under w, and those of its first `squared` columns under w².

    With `offsets`, they come in the six moments of `anchors.py`. Within one pass over the windows, tables of the same
    `owner` must be equal where there is a lattice.
    """
    shape = (OFFSET_MOMENTS if offsets else 1, len(window))
    sums = Sums(np.zeros((*shape, table(np.zeros(1, int)).shape[1])), np.zeros((*shape, squared)))
    # On the sphere each location has its own east and north, so offsets can share no anchor.
    if not window.wide or window.left_out is not None or (offsets and window.sources.geographic):
        sums.add_patches(window.patches(table, offsets))
    elif window.lattice:
        _by_lattice(sums, window, window.lattice, table, owner)
    else:
        for rows, part, boundary in parts_with_boundaries(window):
            of_rows = Sums(sums.plain[:, rows], sums.squared[:, rows])
            if boundary:
                _by_moments(of_rows, part, boundary, table)
            else:
                of_rows.add_patches(part.patches(table, offsets))
    return sums


def column_sums(window: Window, values: Array) -> Array:
    """Return Σ w · values at each location, for `values` with one row per observation."""
    return kernel_sums(window, values.__getitem__, owner=values.__getitem__).plain[0]


def add_moments(sums: Array, rows: Array, weights: Array, offsets: Sequence[Array], table: Array) -> None:
    """Add weights @ table to `sums`, and with offsets as many of its moments as `sums` holds."""
    sums[0, rows] += product(weights.astype(table.dtype, copy=False), table)
    if offsets:
        east, north = offsets
        by_east, by_north = weights * east, weights * north
        sums[1, rows] += product(by_east, table)
        sums[2, rows] += product(by_north, table)
        if len(sums) > 3:
            sums[3, rows] += product(by_east * east, table)
            sums[4, rows] += product(np.multiply(by_east, north, out=by_east), table)
            sums[5, rows] += product(np.multiply(by_north, north, out=by_north), table)


def _by_lattice(sums: Sums, window: Window, lattice: Lattice, table: Table, owner: Hashable) -> None:
    """Add Gaussian sums. Locations with few neighbours go pair by pair, so no lattice is filled for empty country."""
    tiles, offsets = window.tiles, len(sums.plain) > 1
    crowded = window.sources.rough_distance(tiles.centres, lattice.crowd) < tiles.least(window.reach)
    crowded = np.repeat(crowded, np.diff(tiles.bounds))
    if len(rows := np.flatnonzero(~crowded)):
        of_rows = Sums(sums.plain[:, rows], sums.squared[:, rows])
        of_rows.add_patches(window.subset(rows).patches(table, offsets))
        sums.plain[:, rows], sums.squared[:, rows] = of_rows.plain, of_rows.squared
    if len(rows := np.flatnonzero(crowded)):
        for power, total in sums.by_power():
            summands = Summands(table, owner, total.shape[2], offsets)
            total[:, rows] = lattice.sums(window.positions[rows], window.scale[rows], power, summands)


def _by_moments(sums: Sums, window: Window, boundary: BoundaryCells, table: Table) -> None:
    """Add a polynomial kernel's sums: inner cells by their moments, and boundary cells pair by pair."""
    tiles, positions, offsets = window.tiles, window.sources.positions, len(sums.plain) > 1
    interiors = [
        (
            total,
            Interior(
                window.sources, tiles, window.scale, power * (window.kernel.degree or 0), len(total) * total.shape[2]
            ),
        )
        for power, total in sums.by_power()
    ]
    cells_at_once = CELL_COLUMNS // (len(sums.plain) * sums.plain.shape[2]) + 1

    def extended(values: Array, places: Array) -> Array:
        return with_offsets(values, places - tiles.middle) if offsets else values

    for part in even_spans(len(boundary.core), cells_at_once):
        window.ticker.tick()
        pool = boundary.cells.members(boundary.core[part])
        places = positions.take(pool, axis=0)
        values = extended(table(pool), places)
        for _, interior in interiors:
            interior.add_shared(places, values)

    for part in even_spans(len(boundary.border), cells_at_once):
        pool, members = boundary.pool(part)
        values = table(pool)
        values[-1] = 0.0
        sums.add_patches(
            window.weighed(window.measured(pool, values, tiles.picked(boundary.crossed[:, part], members)), offsets)
        )
        used = np.flatnonzero(boundary.inside[:, part].any(axis=0))
        if len(used):
            places = positions.take(pool, axis=0)
            places[-1] = tiles.middle
            by_cell = [array.take(members[used], axis=0) for array in (places, extended(values, places))]
            for _, interior in interiors:
                interior.add_cells(by_cell[0], by_cell[1], boundary.inside[:, part][:, used])

    for total, interior in interiors:
        total += moved(interior.sums(), tiles.middle - window.positions) if offsets else interior.sums()
