"""A raster's values at features: that of the cell under a point, and the mean or the commonest class over a polygon."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsGeometry, QgsWkbTypes

from ...core.arrays import Array
from ...core.data.table import Messages
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.raster.grid import blocks
from ...core.words import counted
from ..vector.locations import transformed
from ..vector.reading import Features
from .files import RasterFile
from .grid_positions import cells_at, near_grid
from .reading import AlignedRaster, Frame, PolygonMask, shapes_in

BLOCK_SIDE = 512
SUBCELLS_ACROSS, MOST_SUBDIVISIONS = 128, 256  # a polygon, and a cell: the shares of cells are then right to about 1%


def with_rasters(
    features: Features, rasters: Sequence[RasterFile], context: QgsCoordinateTransformContext, ticker: Ticker
) -> Features:
    """Return the features with a field for each raster, which is missing where the raster has no value."""
    if not rasters:
        return features
    columns = {raster.name: values_at(features, raster, context, ticker) for raster in rasters}
    table, is_located = features.table.with_columns(columns), np.isfinite(features.coordinates).all(axis=1)
    for raster in rasters:
        if raster.crs.isValid() != features.crs.isValid():
            table.messages.warnings.append(
                f"Of raster '{raster.name}' and the {features.source.label}, one has no CRS, so they are taken to "
                "share one."
            )
        if raster.band_count > 1:
            table.messages.notes.append(f"Raster '{raster.name}' is band {raster.band} of {raster.band_count}.")
        lacking = np.flatnonzero(np.isnan(columns[raster.name]) & is_located)
        if len(lacking) == is_located.sum():
            raise Refusal(
                f"Raster '{raster.name}' has no value at any feature of the {features.source.label}. Check that both "
                "have the right CRS, and overlap."
            )
        if len(lacking):
            table.messages.warnings.append(
                f"Raster '{raster.name}' has no value at {counted(len(lacking))}, first at "
                f"{table.name_row(int(lacking[0]))}. Those keep their rows, with NULL results."
            )
    return replace(features, table=table)


def values_at(features: Features, raster: RasterFile, context: QgsCoordinateTransformContext, ticker: Ticker) -> Array:
    frame, places, source = Frame.of(raster), features.coordinates, features.source
    band = AlignedRaster(raster, frame, raster.is_categorical, Messages())
    if features.crs.isValid() and frame.crs.isValid() and features.crs != frame.crs:
        places = transformed(places, features.crs, frame.crs, context, ticker)
    values = _under_points(band, frame, places, ticker)
    if source.has_geometry and QgsWkbTypes.geometryType(source.wkb_type) == QgsWkbTypes.GeometryType.PolygonGeometry:
        rows = {feature_id: row for row, feature_id in enumerate(features.ids.tolist())}
        for feature_id, shape in shapes_in(source, frame.crs, context):
            ticker.tick()
            areas = _areas_of_values(band, frame, shape, raster.is_categorical) if shape else None
            if areas and feature_id in rows:  # or else it is too thin to hold a subcell, and stands at its centroid
                commonest = max(sorted(areas), key=areas.__getitem__)
                mean = np.average(list(areas), weights=list(areas.values()))
                values[rows[feature_id]] = commonest if raster.is_categorical else mean
    return values


def _under_points(band: AlignedRaster, frame: Frame, places: Array, ticker: Ticker) -> Array:
    values, cells = np.full(len(places), np.nan), cells_at(frame, places)
    inside = np.flatnonzero(((cells >= 0) & (cells <= frame.shape)).all(axis=1))
    cells = np.minimum(cells[inside].astype(int), np.subtract(frame.shape, 1))  # the far edges belong to the grid too
    numbers = cells[:, 0] // BLOCK_SIDE * frame.shape[1] + cells[:, 1] // BLOCK_SIDE
    order = np.argsort(numbers, kind="stable")
    for own in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1) if len(order) else ():
        ticker.tick()
        low, high = cells[own].min(axis=0), cells[own].max(axis=0) + 1
        window = band.read((slice(int(low[0]), int(high[0])), slice(int(low[1]), int(high[1]))))
        values[inside[own]] = window[tuple((cells[own] - low).T)]
    return values


def _areas_of_values(band: AlignedRaster, frame: Frame, shape: QgsGeometry, by_class: bool) -> dict[float, float]:
    """Return the area within a polygon, in subcells, of each class or else of each block's mean."""
    box = shape.boundingBox()
    corners = np.array([(x, y) for x in (box.xMinimum(), box.xMaximum()) for y in (box.yMinimum(), box.yMaximum())])
    shape.translate(float(near_grid(frame, corners)[0, 0] - corners[0, 0]), 0)
    cells, areas = cells_at(frame, corners), Counter[float]()
    low, high = (np.clip(end, 0, frame.shape).astype(int) for end in (cells.min(axis=0), np.ceil(cells.max(axis=0))))
    parts = min(math.ceil(SUBCELLS_ACROSS / max(np.ptp(cells, axis=0).max(), 1e-9)), MOST_SUBDIVISIONS)
    mask = PolygonMask([shape], frame.subdivided(parts))
    for block in blocks((int(high[0] - low[0]), int(high[1] - low[1])), BLOCK_SIDE):
        rows, columns = (slice(span.start + int(start), span.stop + int(start)) for span, start in zip(block, low))
        values = band.read((rows, columns))
        inside = mask.read(
            (slice(rows.start * parts, rows.stop * parts), slice(columns.start * parts, columns.stop * parts))
        )
        weights = inside.reshape(len(values), parts, -1, parts).sum(axis=(1, 3)) * np.isfinite(values)
        values, weights = values[weights > 0], weights[weights > 0]
        if by_class:
            classes, codes = np.unique(values, return_inverse=True)
            areas.update(dict(zip(classes.tolist(), np.bincount(codes, weights).astype(int).tolist())))
        elif len(values):
            areas[float(np.average(values, weights=weights))] += int(weights.sum())
    return dict(areas)
