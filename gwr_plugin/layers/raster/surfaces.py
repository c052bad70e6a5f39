"""The evaluation of a fitted model on a grid, block by block."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsRectangle

from ...core.arrays import Array, spread_sample
from ...core.data.dataset import Dataset
from ...core.data.design import Design
from ...core.data.encoding import encode, known_levels
from ...core.data.table import Messages, Table
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.estimators.protocol import Fitted, Places
from ...core.inference.coverage import Coverage
from ...core.inference.extrapolation import extrapolation_warnings
from ...core.inference.negative_predictions import count_negative
from ...core.limits import MOST_CELLS, MOST_LEVELS, require_at_most
from ...core.prediction.expected_error import JUDGED_TARGETS
from ...core.raster.grid import Block, blocks
from ...core.raster.sampling import raster_code_warnings, sample_with_extremes
from ..styling.styles import NEAR_DATA
from .grid_positions import places_in
from .reading import AlignedRaster, Frame, PolygonMask
from .writing import RasterWriter

DEFAULT_CELLS = 250
SURFACE_BLOCK_SIDE = 256
OPAQUE = 255.0


def frame_for(
    data: Dataset, extent: QgsRectangle | None, cell: float | None, crs: QgsCoordinateReferenceSystem
) -> Frame:
    """Return a grid of square cells that starts at the top left corner of `extent`, or else of the data."""
    if cell is not None and not 0 < cell < math.inf:
        raise Refusal(f"CELL_SIZE is {cell:g}. Give a positive size in the layer's units, or leave it empty.")
    if extent is not None:
        west, south, east, north = extent.xMinimum(), extent.yMinimum(), extent.xMaximum(), extent.yMaximum()
    else:
        x, y = data.coordinates[np.isfinite(data.coordinates).all(axis=1)].T
        if data.geographic and np.ptp(x % 360) < np.ptp(x) - 1e-6:  # the data lie across the antimeridian
            x = x % 360
        west, south, east, north = float(x.min()), float(y.min()), float(x.max()), float(y.max())
    longer = max(east - west, north - south)
    if not 0 < longer < math.inf:
        raise Refusal("The EXTENT has no area. Give a larger one, or leave it empty to cover the data.")
    cell = cell or longer / DEFAULT_CELLS
    rows, columns = (max(1.0, float(np.ceil(side / cell - 1e-6))) for side in (north - south, east - west))
    require_at_most(rows * columns, MOST_CELLS, "raster cells", "Give a larger CELL_SIZE or a smaller EXTENT.")
    return Frame((int(rows), int(columns)), (west, cell, 0.0, north, 0.0, -cell), crs)


def time_to_map(design: Design, text: str) -> float | None:
    if design.clock is None or design.points.times is None:
        if text:
            raise Refusal("TIME is for a model with a time field. Choose a TIME_FIELD, or clear TIME.")
        return None
    time = design.clock.value_of(text) if text else float(design.points.times.max())
    design.messages.notes.append(
        f"The surfaces are for {design.clock.text(time)}{', the latest time in the data' if not text else ''}."
    )
    return time


@dataclass(frozen=True)
class Cells:
    """The grid on which to evaluate a model, with its predictor rasters, mask and time."""

    frame: Frame
    rasters: Mapping[str, AlignedRaster]  # by field, the exposure's too
    mask: PolygonMask | None
    time: float | None
    crs: QgsCoordinateReferenceSystem  # the data's, which need not be the grid's

    def by_block(self, design: Design, messages: Messages, ticker: Ticker) -> Iterator[tuple[Block, Places]]:
        """Yield each block that is not wholly masked, with its cells' centres and predictors."""
        samples: dict[str, list[Array]] = {field: [] for field in self.rasters if field not in design.data.categorical}
        place = places_in(self.crs, self.frame)
        for block in ticker.each(blocks(self.frame.shape, SURFACE_BLOCK_SIDE)):
            rows, columns = np.mgrid[block] + 0.5
            centres = place(rows.ravel(), columns.ravel())
            if design.data.geographic:
                centres[:, 0] = (centres[:, 0] + 180) % 360 - 180
                centres[np.abs(centres[:, 1]) > 90] = np.nan
            if self.mask:
                centres[~self.mask.read(block).ravel()] = np.nan
            if not np.isnan(centres).all():
                values = {name: raster.read(block).ravel() for name, raster in self.rasters.items()}
                times = None if self.time is None else np.full(len(centres), self.time)
                x, offset = _predictors(design, centres, values, messages)
                table = Table(values, missing_values=design.data.table.missing_values)
                for field, kept in samples.items():
                    used = table.numbers(field)[np.isfinite(centres[:, 0])]
                    kept.append(sample_with_extremes(used[None, np.isfinite(used)])[0])
                yield block, Places(centres, x, offset, times, None)
        for field, kept in samples.items():
            messages.warnings += raster_code_warnings(self.rasters[field].name, np.concatenate([[], *kept]))


class WrittenCells(NamedTuple):
    reached: int  # the cells with any result
    predicted: int
    sample: Array  # of those predicted: their two coordinates, their prediction and its standard error


def write_surfaces(fit: Fitted, cells: Cells, writer: RasterWriter, ticker: Ticker) -> WrittenCells:
    """Evaluate the model at every cell, and write its bands."""
    design, reached, predicted, negative = fit.design, 0, 0, 0
    sample, sampled_share = [], min(JUDGED_TARGETS / math.prod(cells.frame.shape), 1.0)
    outside = np.zeros(3 + len(design.terms), int)
    coverage = Coverage(design.data.map_coordinates[design.rows]) if NEAR_DATA in writer.names else None
    for (rows, columns), places in cells.by_block(design, fit.messages, ticker):
        found = fit.evaluate(places, ticker, diagnosed="local_r2" in writer.names)
        if fit.options.non_negative:
            found = replace(found, forecast=found.forecast.raised_to_zero())
        negative += count_negative(found.forecast.predicted, design.outcome.mean())
        bands, shape = found.bands(), (len(writer.names), rows.stop - rows.start, -1)
        bands.update(pred_lo=found.forecast.low, pred_hi=found.forecast.high)
        if (threshold := fit.options.threshold) is not None:
            bands["p_above"] = places.p_above(found.forecast, threshold)
        if coverage:
            bands[NEAR_DATA] = OPAQUE * coverage.holds(design.data.as_drawn(places.coordinates))
        writer.write((rows, columns), np.array([bands[name] for name in writer.names]).reshape(shape))
        reached += int(found.reached.sum())
        made = np.flatnonzero(np.isfinite(found.forecast.predicted))
        some = made[spread_sample(len(made), math.ceil(sampled_share * len(made)))] if len(made) else made
        sample.append(np.column_stack([places.coordinates[some], bands["predicted"][some], bands["pred_se"][some]]))
        predicted += len(made)
        outside += found.extrapolation.counts(found.reached)
    if not reached:
        raise Refusal(
            "No cell could be fitted: the grid lies outside the mask or the predictor rasters, or out of the data's "
            "reach. Check the EXTENT and the MASK with their CRS, or use a wider bandwidth."
        )
    if "predicted" in writer.names and not predicted:
        fit.messages.warnings.append(
            "No cell got a prediction. Check that the predictor rasters cover the grid, and have the right CRS."
        )
    fit.messages.warnings += fit.negative_warnings(negative, predicted)
    fit.messages.warnings += extrapolation_warnings(outside, design, "cell", "band")
    return WrittenCells(reached, predicted, np.vstack(sample))


def _predictors(design: Design, centres: Array, values: Mapping[str, Array], messages: Messages) -> tuple[Array, Array]:
    exposure = values.get(design.data.exposure, np.ones(len(centres)))
    offset = np.log(np.where(exposure > 0, exposure, np.nan))
    if not all(field in values for field in design.fields):
        return np.full((len(centres), len(design.terms)), np.nan), offset
    values = dict(values)
    for field in (term.field for term in design.terms if term.logged):
        if (values[field] <= 0).any():
            values[field] = np.where(values[field] > 0, values[field], np.nan)
            messages.warnings.append(
                f"The raster for '{field}' has cells of zero or less. They have no logarithm, and so no prediction."
            )
    table = Table(values, missing_values=design.data.table.missing_values)
    for field in design.data.categorical:
        messages.warnings += _unsampled_classes(design, field, table)
    return encode(replace(design.data, coordinates=centres, table=table), design.terms)[0], offset


def _unsampled_classes(design: Design, field: str, cells: Table) -> list[str]:
    levels = cells.levels(field)
    places = levels.places_among(known_levels(design.terms, field))
    unsampled = [name for name, place in zip(levels.names, places) if place < 0]
    if len(unsampled) > MOST_LEVELS:
        return [f"The raster for '{field}' has many values that no feature has. Check that it holds the same classes."]
    return [
        f"The raster for '{field}' has the class {name}, which no feature has, so its cells get no prediction. "
        "Merge it with a like class, or sample it."
        for name in unsampled
    ]
