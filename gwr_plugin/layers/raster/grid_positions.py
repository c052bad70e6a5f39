"""Where the cells of one grid lie in another."""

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
    def exactly(rows: Array, columns: Array) -> Array:
        places = cell_offsets(fine.transform, rows, columns) + np.array([fine.transform[0], fine.transform[3]])
        if reprojected:
            flat = transformed(places.reshape(-1, 2), fine.crs, coarse.crs, QgsCoordinateTransformContext(), Monitor())
            places = flat.reshape(places.shape)
        west, x_by_column, x_by_row, north, y_by_column, y_by_row = coarse.transform
        return (places - [west, north]) @ np.linalg.inv([[x_by_row, y_by_row], [x_by_column, y_by_column]])

    reprojected = fine.crs.isValid() and coarse.crs.isValid() and fine.crs != coarse.crs
    if not reprojected:
        return exactly
    lattice = exactly(*np.meshgrid(*(np.linspace(0, side, LATTICE + 1) for side in fine.shape), indexing="ij"))

    def between(rows: Array, columns: Array) -> Array:
        at = [rows * LATTICE / fine.shape[0], columns * LATTICE / fine.shape[1]]
        return np.stack([map_coordinates(lattice[..., axis], at, order=1, mode="nearest") for axis in (0, 1)], axis=-1)

    return between
