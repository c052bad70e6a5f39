"""Results to feature sinks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsWkbTypes,
)

from ..core.arrays import Array
from ..core.errors import Refusal
from ..core.tabular import Columns
from ..core.ticker import Ticker
from .bulk_writing import fill_in_bulk, suits_bulk
from .compat import INTEGER, REAL, TEXT, is_text
from .field_names import as_cell_text, shapefile_names, unique_names
from .reading import Features, batches
from .spatial_index import DEFERRED_FROM, WITHOUT_INDEX, build_spatial_index
from .staging import unwritable

# A batch is long enough to spread the cost of a call to the sink, and short enough for Cancel to answer.
VALUES_AT_ONCE, FEWEST_AT_ONCE, MOST_AT_ONCE = 100_000, 16, 2048
WHOLE_NUMBER_FIELDS = ("step", "exact", "outside", "n_estimated")
SPREADSHEETS = (".csv", ".tsv", ".ods")


@dataclass(frozen=True)
class Destination:
    path: str  # for messages
    suffix: str  # the format, as a file ending in lower case; empty for a layer in memory
    create: Callable[[QgsFields, Any, QgsCoordinateReferenceSystem, list[str]], QgsFeatureSink]
    file: str = ""  # where it is really written, if that is a file of its own


@dataclass(frozen=True)
class Written:
    names: dict[str, str]  # each result column's field in the output
    notes: list[str]
    fields: QgsFields
    count: int
    geometry: Any = QgsWkbTypes.Type.NoGeometry


def write_columns(destination: Destination, columns: Columns, features: Features | None, ticker: Ticker) -> Written:
    """The columns joined to every one of `features`, or with none, as a plain table."""
    fields, written = _layout(destination.suffix, columns, features)
    geometry, crs = QgsWkbTypes.Type.NoGeometry, QgsCoordinateReferenceSystem()
    if features:
        source = features.source
        geometry = source.wkb_type if source.has_geometry else QgsWkbTypes.Type.Point
        crs = source.crs if source.has_geometry else features.crs
    own_geopackage = destination.file.lower().endswith(".gpkg") and not destination.file.startswith("/vsi")
    file = features.source.plain_file if features and own_geopackage else None
    in_bulk = file if file and suits_bulk(file) else None
    index_later = bool(in_bulk or (features and own_geopackage and written.count >= DEFERRED_FROM))
    create = partial(destination.create, fields, geometry, crs, WITHOUT_INDEX if index_later else [])

    filled = False
    if in_bulk and features:
        create()  # QGIS lays out the table on either road, and closes it here
        filled = fill_in_bulk(destination.file, fields.names(), in_bulk, features.ids, columns, ticker)
    if not filled and (guarded := _add_features(create, destination, written, columns, features, ticker)):
        written.notes.append(
            f"{guarded:,} text cells got a leading apostrophe, so that a spreadsheet does not run them as formulas."
        )
    if index_later:
        build_spatial_index(destination.file, ticker)
    return replace(written, geometry=geometry)


def _add_features(
    create: Callable[[], QgsFeatureSink],
    destination: Destination,
    layout: Written,
    columns: Columns,
    features: Features | None,
    ticker: Ticker,
) -> int:
    """Returns how many text cells were guarded against a spreadsheet."""
    fields, count, done, guarded = layout.fields, layout.count, 0, 0
    text_places = [place for place, field in enumerate(fields) if is_text(field) and destination.suffix in SPREADSHEETS]
    sink = create()
    try:
        size = max(FEWEST_AT_ONCE, min(MOST_AT_ONCE, VALUES_AT_ONCE // len(fields)))
        for batch, rows in ticker.each(_batches(features, count, size), math.ceil(count / size)):
            for feature, values in zip(batch, _values(columns, rows)):
                attributes = feature.attributes() + values
                for place in text_places:
                    if isinstance(text := attributes[place], str) and (safe := as_cell_text(text)) != text:
                        attributes[place], guarded = safe, guarded + 1
                feature.setAttributes(attributes)
            if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                raise unwritable(destination.path, sink.lastError() or "a feature was refused")
            done += len(batch)
        if done != count:
            raise _changed()
        if not sink.flushBuffer():
            raise unwritable(destination.path, sink.lastError())
    finally:
        del sink  # closes the file, even while an exception holds on to this frame
    return guarded


def _changed() -> Refusal:
    return Refusal("The layer changed while it was being analysed. Finish editing it, and run again.")


def _batches(features: Features | None, count: int, size: int) -> Iterator[tuple[list[QgsFeature], Array]]:
    """Features to write, with their rows in the results."""
    stream = features.source.iterate() if features else (QgsFeature() for _ in range(count))
    start, by_id = 0, None
    for batch in batches(stream, size):
        rows = np.arange(start, start + len(batch))
        start += len(batch)
        if features:
            ids = np.array([feature.id() for feature in batch])
            if start > count or (features.ids[rows] != ids).any():  # a database may answer in another order
                by_id = np.argsort(features.ids) if by_id is None else by_id
                rows = by_id[np.minimum(np.searchsorted(features.ids, ids, sorter=by_id), count - 1)]
                if (features.ids[rows] != ids).any():
                    raise _changed()
            if not features.source.has_geometry:
                for feature, (x, y) in zip(batch, features.coordinates[rows].tolist()):
                    if np.isfinite(x + y):
                        feature.setGeometry(QgsGeometry(QgsPoint(x, y)))
        yield batch, rows


def _values(columns: Columns, rows: Array) -> list[list[Any]]:
    """Python values, since a sink refuses numpy's, with None for whatever is not finite."""
    table = np.empty((len(rows), len(columns)), object)
    for place, (name, column) in enumerate(columns.items()):
        values = column[rows]
        if values.dtype == object:
            table[:, place] = values
            continue
        missing = ~np.isfinite(values)
        table[:, place] = np.where(missing, 0, values).astype(int) if _is_whole(name) else values
        if missing.any():
            table[missing, place] = None
    return table.tolist()


def _is_whole(name: str) -> bool:
    return name.startswith("sig_") or name in WHOLE_NUMBER_FIELDS


def _layout(suffix: str, columns: Columns, features: Features | None) -> tuple[QgsFields, Written]:
    own = [QgsField(field) for field in features.source.fields] if features else []
    fields = own + [_field(name, values, suffix) for name, values in columns.items()]
    wanted = [field.name() for field in fields]
    reserved = {"geom", "geometry"} if suffix in (".gpkg", ".sqlite") else set()
    if suffix == ".gpkg" and features and not _is_primary_key(features, own):
        reserved.add("fid")
    names = unique_names(wanted, reserved)
    if suffix == ".shp":
        names = shapefile_names(names)
    elif suffix in SPREADSHEETS:
        names = [as_cell_text(name) for name in names]
    elif not suffix:  # a layer in memory tells v from V
        names[: len(own)] = wanted[: len(own)]

    layout = QgsFields()
    for field, name in zip(fields, names):
        field.setName(name)
        layout.append(field)
    changes = ", ".join(f"{old} → {new}" for old, new in zip(wanted, names) if old != new)
    why = (
        "A Shapefile allows ten characters, so fields are renamed"
        if suffix == ".shp"
        else "Fields are renamed, as their names are taken"
    )
    notes, count = [f"{why}: {changes}."] if changes else [], len(next(iter(columns.values())))
    return layout, Written(dict(zip(columns, names[len(own) :])), notes, layout, count)


def _is_primary_key(features: Features, fields: list[QgsField]) -> bool:
    """Whether `fid` can stay a GeoPackage's key without losing a row or changing their order."""
    keys = features.keys
    whole = any(field.name().lower() == "fid" and field.isNumeric() and field.type() != REAL for field in fields)
    return whole and keys is not None and keys.dtype != object and bool(keys[0] >= 0 and (np.diff(keys) > 0).all())


def _field(name: str, values: Array, suffix: str) -> QgsField:
    if values.dtype == object:
        return QgsField(name, TEXT, len=254 if suffix == ".shp" else 0)
    field = QgsField(name, INTEGER if _is_whole(name) else REAL)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]) if suffix == ".shp" and not _is_whole(name) else ()
    if len(sizes):  # a Shapefile stores fixed decimals, so very small and very large numbers need room
        decimals = int(np.clip(9 - np.floor(np.log10(np.min(sizes))), 15, 60))
        field.setPrecision(decimals)
        field.setLength(decimals + max(9, int(np.log10(np.max(sizes))) + 4))
    return field
