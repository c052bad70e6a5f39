"""The positions of one grid's cells in another grid, which may have another CRS."""

from __future__ import annotations

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransformContext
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
    place = places_in(coarse.crs, fine)
    return lambda rows, columns: cells_at(coarse, place(rows, columns))


def cells_at(frame: Frame, places: Array) -> Array:
    """Return the fractional rows and columns of places in the grid's own CRS."""
    west, x_by_column, x_by_row, north, y_by_column, y_by_row = frame.transform
    to_cells = np.linalg.inv([[x_by_row, y_by_row], [x_by_column, y_by_column]])
    return (near_grid(frame, places) - [west, north]) @ to_cells


def near_grid(frame: Frame, places: Array) -> Array:
    """Return the places with longitudes as the grid has them, which may be from 0 to 360 or from -180 to 180."""
    if not frame.crs.isGeographic():
        return places
    middle = frame.transform[0] + frame.transform[1] * frame.shape[1] / 2
    return np.stack([_nearest_turn(places[..., 0], middle), places[..., 1]], axis=-1)


def _nearest_turn(longitudes: Array, middle: float) -> Array:
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def places_in(crs: QgsCoordinateReferenceSystem, fine: Frame) -> Locate:
    """Return a function from a grid's fractional rows and columns to coordinates in a CRS."""

    def own_places(rows: Array, columns: Array) -> Array:
        return cell_offsets(fine.transform, rows, columns) + np.array([fine.transform[0], fine.transform[3]])

    if not (fine.crs.isValid() and crs.isValid() and fine.crs != crs):
        return own_places
    nodes = own_places(*np.meshgrid(*(np.linspace(0, side, LATTICE + 1) for side in fine.shape), indexing="ij"))
    lattice = transformed(nodes.reshape(-1, 2), fine.crs, crs, QgsCoordinateTransformContext(), Monitor())
    lattice = lattice.reshape(nodes.shape)
    if crs.isGeographic():  # so that no step of the lattice jumps at 180°
        lattice[..., 0] = _nearest_turn(lattice[..., 0], np.nan_to_num(lattice[LATTICE // 2, LATTICE // 2, 0]))

    def between(rows: Array, columns: Array) -> Array:
        at = [rows * LATTICE / fine.shape[0], columns * LATTICE / fine.shape[1]]
        return np.stack([map_coordinates(lattice[..., axis], at, order=1, mode="nearest") for axis in (0, 1)], axis=-1)

    return between
