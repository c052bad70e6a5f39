"""Raster GWR with the cell centres as points, for adaptive bandwidths and for rasters in degrees.

In both cases the kernel weights differ from cell to cell, so the sums are not convolutions.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array
from ..data.building import build_design
from ..data.dataset import Dataset
from ..engine.neighbours.points import EARTH_RADIUS
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.runtime.ticker import Ticker
from ..estimators.gwr.solving.model import Model
from ..estimators.ordinary.global_model import fit_global
from ..families import gaussian
from ..limits import DOUBLE, MOST_FEATURES, SPARE_COLUMNS, require_at_most, require_memory
from ..options import Options
from .cells import DirectFit, Layout
from .grid import Block, Grid, Scratch, cell_centres

METRES_PER_DEGREE = EARTH_RADIUS * math.pi / 180
COLUMNS_PER_TERM = 10  # that the vector engine holds for each valid cell
TOO_LARGE_REMEDY = "Use a fixed bandwidth on rasters in a projected CRS, or resample them to larger cells."


def require_room(grid: Grid, valid_cells: int) -> None:
    """Refuse a grid that has too many valid cells, or needs too much memory, to be fitted as points."""
    require_at_most(
        valid_cells, MOST_FEATURES, "valid cells, with an adaptive bandwidth or in degrees,", TOO_LARGE_REMEDY
    )
    terms = len(grid.names)
    require_memory(
        DOUBLE
        * (
            math.prod(grid.shape) * (7 * terms + SPARE_COLUMNS / 2)
            + valid_cells * (COLUMNS_PER_TERM * terms + SPARE_COLUMNS)
        ),
        "Raster GWR with an adaptive bandwidth, or in degrees,",
        TOO_LARGE_REMEDY,
    )


class CentreCells:
    """The local regressions of a whole grid, as one block. Set `bandwidth` before asking for figures."""

    bandwidth: float

    def __init__(self, grid: Grid, weighting: Weighting, ticker: Ticker) -> None:
        self.blocks: list[Block] = [(slice(0, grid.shape[0]), slice(0, grid.shape[1]))]
        self._values = grid.read(self.blocks[0])
        self._wanted = np.isfinite(self._values[1:]).all(axis=0)
        centres, table = cell_centres(grid.transform, *np.nonzero(self._wanted)), self._values[:, self._wanted].T
        if grid.geographic:
            centres[centres[:, 0] > 360, 0] -= 360
        data = Dataset.from_arrays(centres, table[:, 0], table[:, 1:], geographic=grid.geographic)
        design = build_design(data, Options().for_design, ticker)
        self.model = Model(
            design, fit_global(design, ticker), Neighbourhoods(weighting, design.points), design.terms_of(())
        )
        self._direct = DirectFit(design.points, table[design.rows], self.model.local.spread, self.model.weighting)
        self._around, self._order = self.model.neighbourhoods, design.rows
        if len(design) < len(table):
            self._around, self._order = self._direct.around(centres, ticker)
        self._table = table[self._order]

    def figures(self, block: Block, inference: bool, ticker: Ticker) -> tuple[Array, Array]:
        found = self._direct.figures(self._around, self._table, self.bandwidth, inference, ticker)
        return self._values, self._on_grid(found, Layout(len(self._values)).size(inference))

    def local_r2_sums(self, block: Block, errors: Scratch, ticker: Ticker) -> Array:
        design = self.model.design
        null_columns = gaussian.FAMILY.null_columns(design.y, design.offset)
        columns = np.column_stack([errors.read(block)[self._wanted][design.rows], null_columns])
        return self._on_grid(self._around.sums(columns, self.bandwidth, ticker).T, 4).transpose(1, 2, 0)

    def _on_grid(self, found: Array, layers: int) -> Array:
        full = np.full((layers, self._wanted.size), np.nan)
        full[:, np.flatnonzero(self._wanted)[self._order]] = found
        return full.reshape(layers, *self._wanted.shape)
