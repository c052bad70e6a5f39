"""The writing of result columns, joined to their features, to a destination."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsWkbTypes,
)

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.tabular import Columns
from ..compat import COMPOSITE, TEXT, is_text
from ..files.destinations import Destination, Schema
from ..files.field_names import as_cell_text
from ..files.formats import ENCODING, GEOPACKAGE
from ..files.written_text import WrittenText, misread_names
from .bulk_writing import fill_in_bulk, suits_bulk
from .output_fields import OutputFields, as_text, is_whole, renaming_notes, type_to_hold
from .reading import Features, batches
from .spatial_index import DEFERRED_FROM, WITHOUT_INDEX, build_spatial_index

# A batch is long enough to spread the cost of a call to the sink, and short enough for Cancel to answer.
VALUES_PER_BATCH, FEWEST_AT_ONCE, MOST_AT_ONCE = 100_000, 16, 2048


@dataclass(frozen=True)
class Written:
    """The fields of a written layer, and anything that its format changed or lost."""

    names: dict[str, str]  # each result column's field in the output
    notes: list[str]
    fields: QgsFields
    count: int
    geometry: Any
    renamed: dict[str, str]  # the input's fields that have another name in the output
    lost: list[str]  # phrases for the text that the format has not kept
    misread: str  # a phrase for the first text that QGIS seems to have read in a wrong encoding


class _Misfit(Exception):
    """The signal to start writing anew, with the wider types that some input fields need, by their places."""

    def __init__(self, types: dict[int, Any]) -> None:
        super().__init__()
        self.types = types


def write_columns(destination: Destination, columns: Columns, features: Features | None, ticker: Ticker) -> Written:
    """Write the columns joined to every one of `features` or, if that is None, as a plain table."""
    widened: dict[int, Any] = {}
    while True:
        try:
            return _Writer(destination, columns, features, widened).write(ticker)
        except _Misfit as misfit:  # too rare to be worth a pass over the layer beforehand
            widened.update(misfit.types)


class _Writer:
    def __init__(
        self, destination: Destination, columns: Columns, features: Features | None, widened: Mapping[int, Any]
    ) -> None:
        self._destination, self._columns, self._features, self._widened = destination, columns, features, widened
        self._layout = OutputFields.of(destination.format, columns, features, widened)
        self._inherited = self._layout.fields[: -len(columns)]
        self._count, self._guarded_cells = len(next(iter(columns.values()))), 0
        self._encoding = features.source.encoding if features else ENCODING
        texts = {place: field.name() for place, field in enumerate(self._layout.fields) if is_text(field)}
        self._text = WrittenText(texts, self._encoding)

    def write(self, ticker: Ticker) -> Written:
        destination, features, schema = self._destination, self._features, self._schema()
        is_geopackage = destination.format is GEOPACKAGE and bool(destination.staged)
        file = features.source.plain_file if features and is_geopackage else None
        in_bulk = file if file and suits_bulk(file) else None
        index_later = bool(in_bulk or (features and is_geopackage and self._count >= DEFERRED_FROM))
        if index_later:
            schema = replace(schema, layer_options=WITHOUT_INDEX)

        filled = False
        if in_bulk and features:
            self._create(schema)  # QGIS lays out the table either way, and closes it here
            filled = fill_in_bulk(destination.staged, self._layout.names, in_bulk, features.ids, self._columns, ticker)
        if not filled:
            self._add_features(schema, ticker)

        names = self._layout.names[len(self._inherited) :]
        last_row = _values(self._columns, np.arange(self._count)[-1:])[0] if self._count else [None] * len(names)
        stored = destination.verify(self._count, dict(zip(names, last_row)), ticker)
        if index_later:
            try:
                build_spatial_index(destination.staged, ticker)
            except RuntimeError as error:
                raise destination.failure(error) from None

        notes = [*self._layout.notes, *renaming_notes(destination.format, names, stored)]
        if self._guarded_cells:
            notes.append(
                f"{self._guarded_cells:,} text cells got a leading apostrophe, so that a spreadsheet does not run "
                "them as formulas."
            )
        is_ascii = self._text.is_ascii and "".join(self._layout.names).isascii()
        if not (is_ascii or destination.format.declares_encoding):
            notes.append(
                f"'{destination.name}' is in UTF-8, but cannot say so. If its letters look wrong in another program "
                "or project, choose UTF-8 there."
            )
        for field, name in zip(self._layout.fields[len(self._inherited) :], stored):
            field.setName(name)
        inherited = features.source.fields.names() if features else []
        return Written(
            dict(zip(self._columns, stored)),
            notes,
            self._layout.for_sink(),
            self._count,
            schema.geometry,
            {old: new for old, new in zip(inherited, self._layout.names) if old != new},
            destination.lost_text(self._text, ticker),
            misread_names(inherited, self._encoding) or self._text.misread,
        )

    def _schema(self) -> Schema:
        fields, features = self._layout.for_sink(), self._features
        if features is None:
            return Schema(fields)
        if features.source.has_geometry:
            return Schema(fields, features.source.wkb_type, features.source.crs)
        return Schema(fields, QgsWkbTypes.Type.Point, features.crs)

    def _create(self, schema: Schema) -> QgsFeatureSink:
        try:
            return self._destination.create(schema)
        except Refusal:
            self._start_anew_with(
                {place: TEXT for place, field in enumerate(self._inherited) if field.type() in COMPOSITE}
            )
            raise

    def _start_anew_with(self, types: dict[int, Any]) -> None:
        """Start again with these field types, unless they are in use already or the writing cannot be undone."""
        if self._destination.can_abandon and not types.items() <= self._widened.items():
            raise _Misfit(types)

    def _add_features(self, schema: Schema, ticker: Ticker) -> None:
        fields, done = self._layout.fields, 0
        size = max(FEWEST_AT_ONCE, min(MOST_AT_ONCE, VALUES_PER_BATCH // len(fields)))
        to_text = [place for place, kind in self._widened.items() if kind == TEXT]
        runs_formulas = self._destination.format.runs_formulas
        to_guard = [place for place, field in enumerate(fields) if runs_formulas and is_text(field)]
        sink = self._create(schema)
        try:
            for batch, rows in ticker.each(_batches(self._features, self._count, size), math.ceil(self._count / size)):
                table = [feature.attributes() + row for feature, row in zip(batch, _values(self._columns, rows))]
                self._convert(table, to_text, to_guard)
                self._text.add([feature.id() for feature in batch], table)
                for feature, row in zip(batch, table):
                    feature.setAttributes(self._layout.key_first(row))
                if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                    raise self._refusal(sink.lastError() or "a feature was refused", batch, table)
                done += len(batch)
            if done != self._count:
                raise _changed()
            if not sink.flushBuffer():
                raise self._destination.failure(sink.lastError())
        finally:
            del sink  # closes the file, even while an exception holds on to this frame

    def _convert(self, table: list[list[Any]], to_text: list[int], to_guard: list[int]) -> None:
        for place in to_text:
            for row in table:
                row[place] = as_text(row[place])
        for place in to_guard:
            for row in table:
                if isinstance(text := row[place], str) and (safe := as_cell_text(text)) != text:
                    row[place] = safe
                    self._guarded_cells += 1

    def _refusal(self, cause: str, batch: list[QgsFeature], table: list[list[Any]]) -> Refusal:
        for feature, row in zip(batch, table):
            for place, field in enumerate(self._inherited):
                if (kind := type_to_hold(field, row[place])) is not None:
                    if self._widened.get(place) != TEXT:
                        self._start_anew_with({place: kind})
                    return self._destination.failure(
                        f"the field '{field.name()}' cannot hold its value at feature {feature.id()}",
                        "Change that value, or choose a GeoPackage.",
                    )
        return self._destination.failure(cause)


def _changed() -> Refusal:
    return Refusal("The layer changed while it was being analysed. Finish editing it, and run again.")


def _batches(features: Features | None, count: int, size: int) -> Iterator[tuple[list[QgsFeature], Array]]:
    """Yield batches of features to write, with their rows in the results."""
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
    """Return the rows as Python values, since a sink refuses numpy's, with None for whatever is not finite."""
    table = np.empty((len(rows), len(columns)), object)
    for place, (name, column) in enumerate(columns.items()):
        values = column[rows]
        if values.dtype == object:
            table[:, place] = values
            continue
        missing = ~np.isfinite(values)
        table[:, place] = np.where(missing, 0, values).astype(int) if is_whole(name) else values
        if missing.any():
            table[missing, place] = None
    return table.tolist()
