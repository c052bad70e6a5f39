"""The fields of an output: the input's and then the results, under names and types that the format takes."""

from __future__ import annotations

import base64
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsField, QgsFields
from qgis.PyQt.QtCore import QByteArray, Qt

from ...core.arrays import Array
from ...core.tabular import Columns
from ..compat import INTEGER, LONG_INTEGER, REAL, TEXT, is_null, is_text
from ..files.field_names import as_cell_text, legal_name, shortened_names, unique_names
from ..files.formats import WIDEST_TEXT, Format
from .reading import Features

WHOLE_NUMBER_FIELDS = ("step", "exact", "outside", "n_estimated", "n")
BYTES_PER_LETTER = 4  # at most, in UTF-8


@dataclass(frozen=True)
class OutputFields:
    fields: list[QgsField]  # the input's, in its order, and then the results
    key: int | None  # the place of the one that becomes the primary key
    notes: list[str]

    @classmethod
    def of(
        cls, vector_format: Format, columns: Columns, features: Features | None, widened: Mapping[int, Any]
    ) -> OutputFields:
        """Lay out an output's fields. `widened` has a type for each input field whose own would not hold its values."""
        inherited = [QgsField(field) for field in features.source.fields] if features else []
        notes = []
        for place, kind in widened.items():
            inherited[place] = QgsField(inherited[place].name(), kind)
            if kind == TEXT:
                notes.append(f"The field '{inherited[place].name()}' is written as text, to hold all its values.")
        for field in filter(is_text, inherited if vector_format.cuts_to_width else ()):
            field.setLength(field.length() and max(field.length(), min(BYTES_PER_LETTER * field.length(), WIDEST_TEXT)))
        fields = inherited + [_result_field(name, values, vector_format) for name, values in columns.items()]
        key = _primary_key(vector_format, inherited, features.keys) if features else None

        wanted = [field.name() for field in fields]
        names = _names(vector_format, wanted, len(inherited), keeps_key=key is not None)
        for field, name in zip(fields, names):
            field.setName(name)
        return cls(fields, key, notes + renaming_notes(vector_format, wanted, names))

    @property
    def names(self) -> list[str]:
        return [field.name() for field in self.fields]

    def key_first(self, row: list[Any]) -> list[Any]:
        """Return the row with the primary key first, since QGIS 3.44 otherwise shifts the columns before it."""
        return [row[self.key], *row[: self.key], *row[self.key + 1 :]] if self.key else row

    def for_sink(self) -> QgsFields:
        fields = QgsFields()
        for field in self.key_first(self.fields):
            fields.append(field)
        return fields


def renaming_notes(vector_format: Format, wanted: list[str], names: list[str]) -> list[str]:
    changed = [(old, new) for old, new in zip(wanted, names) if old.casefold() != new.casefold()]
    if not changed:
        return []
    limit, why = vector_format.name_bytes, "as their names are taken or not allowed"
    if limit and any(len(old.encode()) > limit for old, _ in changed):
        why = f"as {vector_format.title} allows {limit} bytes for a name"
    return [f"Fields are renamed, {why}: {', '.join(f'{old} → {new}' for old, new in changed)}."]


def is_whole(name: str) -> bool:
    return name.startswith("sig_") or name in WHOLE_NUMBER_FIELDS


def type_to_hold(field: QgsField, value: Any) -> Any | None:
    """Return a wider type that can hold the value, or None if the field takes it as it is."""
    try:
        QgsField(field).convertCompatible(value)
    except ValueError:  # QGIS does so even for the lowest 32-bit integer
        return LONG_INTEGER if field.type() == INTEGER and isinstance(value, int) else TEXT
    return None


def as_text(value: Any) -> str | None:
    if is_null(value):
        return None
    if isinstance(value, (dict, list)):
        return json.dumps(value, ensure_ascii=False, default=as_text)
    if isinstance(value, QByteArray):
        return base64.b64encode(bytes(value)).decode()
    if hasattr(value, "asWkt"):
        return str(value.asWkt())
    return value.toString(Qt.DateFormat.ISODate) if hasattr(value, "toString") else str(value)


def _names(vector_format: Format, wanted: list[str], inherited: int, keeps_key: bool) -> list[str]:
    reserved = [*vector_format.reserved_names, *([] if keeps_key else filter(None, [vector_format.key]))]
    names = unique_names([legal_name(name, vector_format) for name in wanted], reserved)
    if vector_format.name_bytes:
        names = shortened_names(names, vector_format.name_bytes)
    if vector_format.runs_formulas:
        names = [as_cell_text(name) for name in names]
    if vector_format.case_sensitive:
        names[:inherited] = wanted[:inherited]
    return names


def _primary_key(vector_format: Format, fields: list[QgsField], keys: Mapping[str, Array]) -> int | None:
    """Return the place of the field that can be the format's key without losing a row or changing their order."""
    place = next((place for place, field in enumerate(fields) if field.name().lower() == vector_format.key), None)
    if place is None or not fields[place].isNumeric() or fields[place].type() == REAL:
        return None
    values, (lowest, highest) = keys[fields[place].name()], vector_format.key_range
    in_order = values.dtype != object and values[0] >= lowest and values[-1] <= highest and (np.diff(values) > 0).all()
    return place if in_order else None


def _result_field(name: str, values: Array, vector_format: Format) -> QgsField:
    if values.dtype == object:
        return QgsField(name, TEXT, len=WIDEST_TEXT if vector_format.fixed_width else 0)
    if is_whole(name):
        return QgsField(name, INTEGER)
    field, sizes = QgsField(name, REAL), values[:0]
    if vector_format.fixed_width:
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if len(sizes):  # with fixed decimals, very small and very large numbers need room
        decimals = int(np.clip(9 - np.floor(np.log10(np.min(sizes))), 15, 60))
        field.setPrecision(decimals)
        field.setLength(decimals + max(9, int(np.log10(np.max(sizes))) + 4))
    return field
