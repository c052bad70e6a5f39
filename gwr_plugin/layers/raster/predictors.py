"""The rasters from which a model predicts cells: which stands for which field, and how each is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from qgis.core import QgsCoordinateTransformContext
from scipy.optimize import linear_sum_assignment

from ...core.data.cells import loosely
from ...core.data.design import Design
from ...core.data.encoding import known_levels
from ...core.data.levels import level_key
from ...core.data.spellings import are_codes
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.words import counted, listing
from ..vector.reading import Features
from .at_features import values_at
from .files import RasterFile
from .reading import AlignedRaster, Frame

CLEARLY_SWAPPED = 0.1  # another order is so much nearer the fields' values than the given one


def rasters_by_field(
    fields: Sequence[str], given: Sequence[RasterFile], remembered: Mapping[str, RasterFile]
) -> tuple[dict[str, RasterFile], list[str]]:
    """Match rasters to fields by name, and the rest by order. Return them, and the fields that went by order.

    The model's own rasters stand in for any that are not given.
    """
    matched, rest = dict[str, RasterFile](), list(given)
    for spelling in (str, loosely):
        for field in fields:
            places = [place for place, raster in enumerate(rest) if spelling(raster.name) == spelling(field)]
            if field not in matched and len(places) == 1:
                matched[field] = rest.pop(places[0])
    by_order = [field for field in fields if field not in matched]
    if len(rest) != len(by_order):
        by_order = [field for field in by_order if field not in remembered]
    if given and len(rest) != len(by_order):
        raise Refusal(
            f"PREDICTOR_RASTERS has {counted(len(given), 'raster')}, but the model has "
            f"{counted(len(fields), 'field')}: {listing(fields, 100)}. Give one raster or band (PREDICTOR_BANDS) for "
            "each, named like it or else in that order, or none."
        )
    found = {**remembered, **matched, **dict(zip(by_order, rest))}
    return {field: found[field] for field in fields if field in found}, by_order if rest else []


def require_right_order(
    rasters: Mapping[str, RasterFile],
    design: Design,
    features: Features,
    context: QgsCoordinateTransformContext,
    ticker: Ticker,
) -> None:
    """Refuse rasters whose values at the features are plainly those of each other's fields."""
    table = design.data.table
    fields = [field for field in rasters if table.is_measurement(field)]
    if len(fields) < 2:
        return
    own = np.array([table.measurements(field)[design.rows] for field in fields])
    sampled = np.array([values_at(features, rasters[field], context, ticker)[design.rows] for field in fields])
    if not (known := np.isfinite(own + sampled).all(axis=0)).any():
        return
    gaps = np.array([np.median(np.abs(sampled - each)[:, known], axis=1) / np.nanstd(each) for each in own])
    order = linear_sum_assignment(np.nan_to_num(gaps))[1]
    moved = np.flatnonzero(order != np.arange(len(fields)))
    if gaps[moved, order[moved]].sum() < CLEARLY_SWAPPED * gaps[moved, moved].sum():
        field, raster = fields[moved[0]], rasters[fields[order[moved[0]]]]
        raise Refusal(
            f"By its place among PREDICTOR_RASTERS, '{rasters[field].name}' stands for '{field}'. But at the features "
            f"'{raster.name}' has that field's values. Give them in the order {listing(fields, 100)}, or name each "
            "layer like its field."
        )


def open_predictors(
    design: Design, by_field: Mapping[str, RasterFile], exposure: RasterFile | None, frame: Frame
) -> dict[str, AlignedRaster]:
    """Open the rasters of the fields and of the exposure on a grid."""
    data, messages = design.data, design.messages
    if exposure is not None and not data.exposure:
        raise Refusal("There is an EXPOSURE_RASTER, but the model has no EXPOSURE field. Choose that field too.")
    messages.notes += [f"Raster '{layer.name}' stands for '{field}'." for field, layer in by_field.items()]
    if len(by_field) == len(design.fields):
        _require_coded_levels(design)
        _require_no_dates(design)
    rasters = {
        field: AlignedRaster(file, frame, field in data.categorical, messages) for field, file in by_field.items()
    }
    if exposure is not None:
        rasters[data.exposure] = AlignedRaster(exposure, frame, False, messages, adds_up=True)
    elif data.exposure and len(by_field) == len(design.fields):
        messages.warnings.append(
            "With no raster of the exposure, the predictions are rates per unit of exposure, not counts."
        )
    return rasters


def _require_coded_levels(design: Design) -> None:
    for term in design.terms:
        if term.level and not are_codes(list(map(level_key, known_levels(design.terms, term.field)))):
            raise Refusal(
                f"The categories of '{term.field}' are text, like '{term.level}', but a raster holds numbers. "
                'Use a field with the raster\'s own codes, or predict at points with "Predict at other features".'
            )


def _require_no_dates(design: Design) -> None:
    if dates := [term.field for term in design.terms if term.since]:
        raise Refusal(
            f"The model has dates in {listing(dates)}, but a raster holds numbers. Clear PREDICTOR_RASTERS to map the "
            'coefficients alone, or predict at points with "Predict at other features".'
        )
