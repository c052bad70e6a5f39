"""The reading of a layer's features into arrays."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt

from ...core.arrays import Array, spread_sample
from ...core.data.dataset import Dataset
from ...core.data.table import Table
from ...core.data.unused_time import looks_like_time
from ...core.engine.neighbours.points import PANEL, Points
from ...core.engine.runtime.monitor import Monitor
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.limits import require_features, require_memory
from ...core.options import DesignOptions
from ...core.words import counted, listing
from ..compat import is_null
from ..files.formats import KEY_NAMES
from .bulk_reading import Cells, read_in_bulk
from .locations import Locator, crs_warnings
from .source import UNREADABLE, Source
from .utc_offsets import with_utc_offsets

FEATURES_PER_BATCH = 4096  # features between two ticks
SPOT_CHECKS = 32  # features
SHAPES_AT_ONCE = 64  # fewer, because centroids and validity checks of large polygons are slow


@dataclass(frozen=True)
class Features:
    """The ids, locations and fields that were read from a source, with one row per feature."""

    source: Source
    ids: Array
    coordinates: Array
    crs: QgsCoordinateReferenceSystem  # of the coordinates
    table: Table
    keys: dict[str, Array]  # the fields that some format would take for its primary key, such as fid


def counterparts(
    source: Source,
    data: Dataset,
    given: Sequence[str],
    options: DesignOptions,
    sampled: Collection[str],
    may_lack: bool = False,
) -> dict[str, str]:
    """Return the field that stands for each of a model's in another layer, but for those `sampled` from rasters."""
    needed = list(dict.fromkeys([*data.explanatory, *data.categorical]))
    if len(given) < len(needed):
        needed = [name for name in needed if name not in sampled]
    if given and len(given) not in (len(needed), len(needed) + bool(data.exposure)):
        raise Refusal(
            f"TARGET_FIELDS has {counted(len(given), 'field')}, but the model has {len(needed)}: "
            f"{listing(needed, 100)}. "
            "Choose one for each, in that order."
        )
    names = source.fields.names()
    if may_lack and not given:
        needed = [name for name in needed if data.table.counterpart(name, names)]
    further = (options.trials, options.weight_field, options.time_field, *options.group_fields)
    amounts = [data.table.resolve(name) for name in further if name]
    optional = {
        name: found
        for name in (data.dependent, data.exposure, *amounts)
        if (found := data.table.counterpart(name, names))
    }
    return {**optional, **dict(zip([*needed, data.exposure], map(source.field, given or needed)))}


def read_features(
    source: Source,
    fields: Mapping[str, str],
    xy: Sequence[str],
    xy_crs: QgsCoordinateReferenceSystem,
    ticker: Ticker,
    missing_values: Sequence[str] = (),
    needs_locations: bool = True,
) -> Features:
    """Read the features' locations and fields.

    `fields` maps the table's names to the layer's, and `xy` is empty or names two coordinate fields.
    """
    if needs_locations and not xy and not source.has_geometry:
        raise Refusal(
            f"The {source.label} has no geometry. Choose its coordinate fields as X_FIELD and Y_FIELD, "
            "under Advanced Parameters."
        )
    xy = [source.field(name) for name in xy]
    fields = {**{name: name for name in xy}, **fields}
    keys = [name for name in source.fields.names() if name.lower() in KEY_NAMES]
    locator = Locator(source.check, source.crs)
    names = list(dict.fromkeys([*fields.values(), *keys]))
    ids, coordinates, columns = _read(source, names, None if xy else locator, ticker)
    for name in fields.values():
        _require_readable(name, columns[name], ids)
        columns[name] = with_utc_offsets(source, name, ids, columns[name], ticker)

    table, crs = (
        Table({name: columns[field] for name, field in fields.items()}, ids, missing_values),
        coordinates_crs(source.crs, xy_crs, bool(xy)),
    )
    table.messages.include(source.messages)
    if xy:
        coordinates = np.column_stack([table.numbers(name) for name in xy])
    table.messages.warnings += [
        *locator.warnings(),
        *crs_warnings(crs, coordinates, xy[0] if xy else ""),
    ]
    return Features(source, ids, coordinates, crs, table, {name: columns[name] for name in keys})


def read_fields(source: Source, names: Sequence[str], ticker: Ticker) -> tuple[Array, Table]:
    """Return the features' ids, and these fields alone."""
    ids, _, columns = _read(source, names, None, ticker)
    for name in names:
        _require_readable(name, columns[name], ids)
    return ids, Table(columns, ids)


def column_of(values: list[Any]) -> Array:
    """Return QGIS's values as cells: numbers, text, or None for NULL."""
    return np.array([value if isinstance(value, (str, int, float)) else _as_text(value) for value in values], object)


def with_likely_times(features: Features, ticker: Ticker) -> Features:
    """Return the features with any further fields that look like times, if their sites recur."""
    source, table = features.source, features.table
    located = features.coordinates[np.isfinite(features.coordinates).all(axis=1)]
    if not len(located) or len(located) < PANEL * Points(located).location_count:
        return features
    unread = [name for name in source.fields.names() if name not in table.names]
    first = _one_by_one(source, unread, None, QgsFeatureRequest().setLimit(SPOT_CHECKS), ticker)
    likely = [name for name in unread if first and looks_like_time(Table(first.columns), name)]
    cells = _read(source, likely, None, ticker) if likely else None
    if cells is None or not np.array_equal(cells.ids, features.ids):
        return features
    return replace(features, table=table.with_columns(cells.columns))


def coordinates_crs(
    layer_crs: QgsCoordinateReferenceSystem, xy_crs: QgsCoordinateReferenceSystem, by_fields: bool
) -> QgsCoordinateReferenceSystem:
    return xy_crs if xy_crs.isValid() and (by_fields or not layer_crs.isValid()) else layer_crs


def _read(source: Source, names: Sequence[str], locator: Locator | None, ticker: Ticker) -> Cells:
    expected = source.count
    require_features(expected)
    cell_bytes = sum(24 if source.fields.field(name).isNumeric() else 90 for name in names)
    require_memory(expected * (64.0 + cell_bytes), f"Reading {expected:,} features", "Use fewer fields or features.")
    cells = source.plain_file and read_in_bulk(source.plain_file, names, locator is not None, ticker)
    if cells and _is_as_qgis_reads(cells, source, locator):
        return cells
    cells = _one_by_one(source, names, locator, QgsFeatureRequest(), ticker)
    if cells is None:
        raise Refusal(f"The {source.label} has no features. Check the file, and any selection or filter.")
    return cells


def _is_as_qgis_reads(cells: Cells, source: Source, locator: Locator | None) -> bool:
    """Tell whether a sample of the cells matches QGIS's reading, since GDAL's bulk interface differs by version."""
    rows = spread_sample(len(cells.ids), SPOT_CHECKS)
    request = QgsFeatureRequest().setFilterFids(cells.ids[rows].tolist())
    seen = _one_by_one(source, list(cells.columns), locator, request, Monitor())
    if seen is None or len(cells.ids) != source.count:
        return False
    pairs = [(cells.ids, seen.ids), *zip(cells.columns.values(), seen.columns.values())]
    if locator is not None:
        pairs.append((cells.coordinates, seen.coordinates))
    order = np.argsort(seen.ids)
    return all(
        np.array_equal(bulk[rows], through_qgis[order], equal_nan=object not in (bulk.dtype, through_qgis.dtype))
        for bulk, through_qgis in pairs
    )


def _one_by_one(
    source: Source, names: Sequence[str], locator: Locator | None, request: QgsFeatureRequest, ticker: Ticker
) -> Cells | None:
    layout = source.fields
    places = {name: layout.indexOf(name) for name in names}
    request.setSubsetOfAttributes(list(places.values()))
    if locator is None:
        request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)

    ids, points, count = [], [], 0
    parts: dict[str, list[Array]] = {name: [] for name in places}
    size = FEATURES_PER_BATCH if locator is None or source.wkb_type == QgsWkbTypes.Type.Point else SHAPES_AT_ONCE
    for batch in ticker.each(batches(source.iterate(request), size), math.ceil(source.count / size)):
        count += len(batch)
        require_features(count)
        ids.append(np.array([feature.id() for feature in batch], np.int64))
        points.append(np.array(list(map(locator, batch)) if locator else []).reshape(-1, 2))
        rows = [feature.attributes() for feature in batch]
        for name, place in places.items():
            parts[name].append(_column([row[place] for row in rows], layout[place]))
    if not count:
        return None
    return Cells(
        np.concatenate(ids), np.concatenate(points), {name: np.concatenate(parts.pop(name)) for name in places}
    )


def batches(features: Iterator[QgsFeature], size: int) -> Iterator[list[QgsFeature]]:
    while batch := list(islice(features, size)):
        yield batch


def _column(values: list[Any], field: QgsField) -> Array:
    if field.isNumeric():
        try:
            return np.array([value if isinstance(value, (int, float, str)) else None for value in values], float)
        except ValueError:  # SQLite and spreadsheets can hold text in a numeric field
            pass
    return column_of(values)


def _as_text(value: Any) -> str | None:
    if is_null(value):
        return None
    return value.toString(Qt.DateFormat.ISODate) or None if hasattr(value, "toString") else str(value)


def _require_readable(name: str, cells: Array, ids: Array) -> None:
    """Refuse text with letters that were lost to a wrong encoding, which could merge different categories."""
    for row, cell in enumerate(cells if cells.dtype == object else ()):
        if isinstance(cell, str) and UNREADABLE in cell:
            raise Refusal(
                f"Field '{name}' has unreadable characters at feature {ids[row]}, so the layer's encoding is wrong. "
                "Choose the right one under Layer Properties > Source, or save the file as UTF-8."
            )
