"""Features to arrays."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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

from ..core.arrays import Array
from ..core.data.dataset import Dataset
from ..core.data.table import Table
from ..core.errors import Refusal
from ..core.limits import require_features, require_memory
from ..core.options import Options
from ..core.ticker import Ticker
from ..core.words import counted, listing
from .compat import is_null
from .locations import Locator, crs_warnings
from .source import UNREADABLE, Source

BATCH = 4096  # features between two ticks
SHAPES_AT_ONCE = 64  # fewer, because centroids and validity checks of large polygons are slow


@dataclass(frozen=True)
class Features:
    """What was read from a source, one row per feature."""

    source: Source
    ids: Array
    coordinates: Array
    crs: QgsCoordinateReferenceSystem  # of the coordinates
    table: Table
    keys: Array | None  # a field called fid, which a GeoPackage would take for its primary key


def counterparts(
    source: Source, data: Dataset, given: Sequence[str], options: Options, may_lack: bool = False
) -> dict[str, str]:
    """For each of a model's fields, the field that stands for it in another layer."""
    needed = list(dict.fromkeys([*data.explanatory, *data.categorical]))
    if given and len(given) not in (len(needed), len(needed) + bool(data.exposure)):
        raise Refusal(
            f"TARGET_FIELDS has {counted(len(given), 'field')}, but the model has {len(needed)}: "
            f"{listing(needed, 100)}. "
            "Choose one for each, in that order."
        )
    names = source.fields.names()
    if may_lack and not given:
        needed = [name for name in needed if data.table.counterpart(name, names)]
    amounts = [data.table.resolve(name) for name in (options.trials, options.weight_field, options.time_field) if name]
    optional = {
        name: found
        for name in (data.dependent, data.exposure, *amounts)
        if (found := data.table.counterpart(name, names))
    }
    return {**optional, **dict(zip([*needed, data.exposure], map(source.field, given or needed)))}


def read_features(
    source: Source, fields: Mapping[str, str], xy: Sequence[str], xy_crs: QgsCoordinateReferenceSystem, ticker: Ticker
) -> Features:
    """`fields` maps the table's names to the layer's. `xy` is empty, or names two coordinate fields."""
    if not xy and not source.has_geometry:
        raise Refusal(
            f"The {source.label} has no geometry. Choose its coordinate fields as X_FIELD and Y_FIELD, "
            "under Advanced Parameters."
        )
    xy = [source.field(name) for name in xy]
    fields = {**{name: name for name in xy}, **fields}
    key = next((name for name in source.fields.names() if name.lower() == "fid"), None)
    ids, coordinates, columns, locator = _read(source, [*fields.values(), *filter(None, [key])], not xy, ticker)
    for name in fields.values():
        _require_readable(name, columns[name], ids)

    table, crs = (
        Table({name: columns[field] for name, field in fields.items()}, ids),
        coordinates_crs(source.crs, xy_crs, bool(xy)),
    )
    table.messages.include(source.messages)
    if xy:
        coordinates = np.column_stack([table.numbers(name) for name in xy])
    table.messages.warnings += [
        *locator.warnings(),
        *crs_warnings(crs, coordinates, xy[0] if xy else ""),
    ]
    return Features(source, ids, coordinates, crs, table, columns[key] if key else None)


def coordinates_crs(
    own: QgsCoordinateReferenceSystem, xy_crs: QgsCoordinateReferenceSystem, by_fields: bool
) -> QgsCoordinateReferenceSystem:
    return xy_crs if xy_crs.isValid() and (by_fields or not own.isValid()) else own


def _read(
    source: Source, names: Sequence[str], located: bool, ticker: Ticker
) -> tuple[Array, Array, dict[str, Array], Locator]:
    layout, expected = source.fields, source.count
    require_features(expected)
    places = {name: layout.indexOf(name) for name in names}
    cell_bytes = sum(24 if layout[place].isNumeric() else 90 for place in places.values())
    require_memory(expected * (64.0 + cell_bytes), f"Reading {expected:,} features", "Use fewer fields or features.")
    request = QgsFeatureRequest().setSubsetOfAttributes(list(places.values()))
    if not located:
        request.setFlags(request.flags() | QgsFeatureRequest.Flag.NoGeometry)

    locator, features = Locator(source.check, source.crs), source.iterate(request)
    ids, points, count = [], [], 0
    parts: dict[str, list[Array]] = {name: [] for name in places}
    simple = not located or source.wkb_type == QgsWkbTypes.Type.Point
    size = BATCH if simple else SHAPES_AT_ONCE
    for batch in ticker.each(batches(features, size), math.ceil(expected / size)):
        count += len(batch)
        require_features(count)
        ids.append(np.array([feature.id() for feature in batch], np.int64))
        points.append(np.array(list(map(locator, batch)) if located else []).reshape(-1, 2))
        rows = [feature.attributes() for feature in batch]
        for name, place in places.items():
            parts[name].append(_column([row[place] for row in rows], layout[place]))
    if not count:
        raise Refusal(f"The {source.label} has no features. Check the file, and any selection or filter.")
    columns = {name: np.concatenate(parts.pop(name)) for name in places}
    return np.concatenate(ids), np.concatenate(points), columns, locator


def batches(features: Iterator[QgsFeature], size: int) -> Iterator[list[QgsFeature]]:
    while batch := list(islice(features, size)):
        yield batch


def _column(values: list[Any], field: QgsField) -> Array:
    if field.isNumeric():
        try:
            return np.array([value if isinstance(value, (int, float, str)) else None for value in values], float)
        except ValueError:  # SQLite and spreadsheets can hold text in a numeric field
            pass
    return np.array([value if isinstance(value, (str, int, float)) else _as_text(value) for value in values], object)


def _as_text(value: Any) -> str | None:
    if is_null(value):
        return None
    return value.toString(Qt.DateFormat.ISODate) or None if hasattr(value, "toString") else str(value)


def _require_readable(name: str, cells: Array, ids: Array) -> None:
    """Letters lost to a wrong encoding could merge different categories."""
    for row, cell in enumerate(cells if cells.dtype == object else ()):
        if isinstance(cell, str) and UNREADABLE in cell:
            raise Refusal(
                f"Field '{name}' has unreadable characters at feature {ids[row]}, so the layer's encoding is wrong. "
                "Choose the right one under Layer Properties > Source, or save the file as UTF-8."
            )
