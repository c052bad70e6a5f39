"""The positions of one grid's cells in another grid, which may have another CRS."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateTransformContext
from scipy.ndimage import map_coordinates

from ...core.arrays import Array
from ...core.engine.runtime.monitor import Monitor
from ...core.raster.downscaling import Locate
from ...core.raster.grid import cell_offsets
from ..vector.locations import transformed
from .reading import Frame

LATTICE = 256  # steps along a side at which another CRS is worked out: between them it is straight to a millionth


def positions_in(coarse: Frame, fine: Frame) -> Locate:
    """Return a function from the fine grid's rows and columns to fractional rows and columns of the coarse one."""
    west, x_by_column, x_by_row, north, y_by_column, y_by_row = coarse.transform
    to_cells, place = np.linalg.inv([[x_by_row, y_by_row], [x_by_column, y_by_column]]), _places_in(coarse, fine)
    middle, geographic = west + x_by_column * coarse.shape[1] / 2, coarse.crs.isGeographic()

    def locate(rows: Array, columns: Array) -> Array:
        places = place(rows, columns)
        if geographic:  # one may run from 0 to 360, and the other from -180 to 180
            places[..., 0] = _nearest_turn(places[..., 0], middle)
        return (places - [west, north]) @ to_cells

    return locate


def _nearest_turn(longitudes: Array, middle: float) -> Array:
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def _places_in(coarse: Frame, fine: Frame) -> Locate:
    """Return a function from fine rows and columns to coordinates in the coarse grid's CRS."""

    def own_places(rows: Array, columns: Array) -> Array:
        return cell_offsets(fine.transform, rows, columns) + np.array([fine.transform[0], fine.transform[3]])

    if not (fine.crs.isValid() and coarse.crs.isValid() and fine.crs != coarse.crs):
        return own_places
    nodes = own_places(*np.meshgrid(*(np.linspace(0, side, LATTICE + 1) for side in fine.shape), indexing="ij"))
    lattice = transformed(nodes.reshape(-1, 2), fine.crs, coarse.crs, QgsCoordinateTransformContext(), Monitor())
    lattice = lattice.reshape(nodes.shape)
    if coarse.crs.isGeographic():  # so that no step of the lattice jumps at 180°
        lattice[..., 0] = _nearest_turn(lattice[..., 0], np.nan_to_num(lattice[LATTICE // 2, LATTICE // 2, 0]))

    def between(rows: Array, columns: Array) -> Array:
        at = [rows * LATTICE / fine.shape[0], columns * LATTICE / fine.shape[1]]
        return np.stack([map_coordinates(lattice[..., axis], at, order=1, mode="nearest") for axis in (0, 1)], axis=-1)

    return between
