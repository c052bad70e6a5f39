"""A table of raw columns, which are read on demand as numbers, dates or categories."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..cautions import Caution
from ..errors import Refusal
from ..missing_values import field_and_code
from ..words import FIELDS_TO_OFFER, counted, listing
from .cells import cell_text, match_name
from .dates import holds_dates, read_days
from .levels import Levels, read_levels
from .numbers import Numbers, ambiguous, is_code, read_numbers


@dataclass
class Messages:
    """The notes and warnings that a user should see."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)  # the source of those that have a rank or a remedy

    def warn(self, cautions: Iterable[Caution]) -> None:
        for caution in cautions:
            self.cautions.append(caution)
            (self.warnings if caution.is_warning else self.notes).append(caution.text)

    def copy(self) -> Messages:
        return Messages(list(dict.fromkeys(self.notes)), list(dict.fromkeys(self.warnings)), list(self.cautions))

    def include(self, other: Messages, prefix: str = "") -> None:
        self.notes += [prefix + note for note in other.notes]
        self.warnings += [prefix + warning for warning in other.warnings]
        self.cautions += [replace(caution, seen=prefix + caution.seen) for caution in other.cautions]


class Table:
    """Named columns, with the messages that reading them gave.

    Messages name a row by its `name_field`, by its feature id in `ids` or, without those, by its number from 0.
    """

    def __init__(
        self, columns: Mapping[str, Any], ids: Array | None = None, missing_values: Sequence[str] = ()
    ) -> None:
        self._cells = {name: _as_cells(values) for name, values in columns.items()}
        self._ids, self.missing_values = ids, tuple(missing_values)
        self._numbers: dict[str, Numbers] = {}
        self._days: dict[str, Array | None] = {}
        self._levels: dict[str, Levels] = {}
        self.name_field, self.messages = "", Messages()

    @property
    def names(self) -> list[str]:
        return list(self._cells)

    def counterpart(self, name: str, others: Sequence[str]) -> str:
        """Return the field among `others` that matches `name`, or "". Their 'Y' is not our 'y' if we have both."""
        free = [other for other in others if other == name or other not in self._cells]
        return (match_name(name, free) or "") if name else ""

    def with_columns(self, columns: Mapping[str, Any]) -> Table:
        table = self._copy({**self._cells, **columns}, self.missing_values, self.name_field)
        table._numbers = {name: numbers for name, numbers in self._numbers.items() if name not in columns}
        return table

    def with_missing_values(self, entries: Sequence[str]) -> Table:
        return self._copy(self._cells, entries, self.name_field)

    def named_by(self, field: str) -> Table:
        """Return the table with its rows named by this field's values."""
        is_same = not field or self.resolve(field) == self.name_field
        return self if is_same else self._copy(self._cells, self.missing_values, self.resolve(field))

    def _copy(self, cells: Mapping[str, Any], missing_values: Sequence[str], name_field: str) -> Table:
        table = Table(cells, self._ids, missing_values)
        table.name_field, table.messages = name_field, self.messages.copy()
        return table

    @cached_property
    def row_names(self) -> Array | None:
        """A row's name is its text in the `name_field`, or empty if it has none. With no such field this is None."""
        return np.array(list(map(cell_text, self._cells[self.name_field])), object) if self.name_field else None

    def _codes(self, name: str) -> list[float]:
        entries = map(field_and_code, self.missing_values)
        return [code for field, code in entries if not field or match_name(field, self.names) == name]

    def _without_codes(self, name: str) -> Array:
        """Return the cells of a field of dates or categories, with None for the user's missing-value codes."""
        cells, codes = self._cells[name], self._codes(name)
        if not codes:
            return cells
        coded = is_code(np.array([_plain_number(cell) for cell in cells]), codes)
        cells = cells.astype(object)
        cells[coded] = None
        return cells

    def resolve(self, name: str) -> str:
        """Return the table's own spelling of a field's name, or refuse it."""
        found = match_name(name, list(self._cells))
        if found is None:
            raise Refusal(f"There is no field '{name}'. Choose from {listing(self._cells, FIELDS_TO_OFFER)}.")
        return found

    def require_length(self, count: int) -> None:
        for name, cells in self._cells.items():
            if cells.shape != (count,):
                raise Refusal(
                    f"'{name}' has the shape {cells.shape}. Give one value for each of the {count} locations."
                )

    def name_row(self, row: int) -> str:
        if self.row_names is None or not (name := self.row_names[row]):
            return f"row {row}" if self._ids is None else f"feature {self._ids[row]}"
        number = f"row {row}" if self._ids is None else f"id {self._ids[row]}"
        return f"'{name}'" if np.count_nonzero(self.row_names == name) == 1 else f"'{name}' ({number})"

    def cells(self, name: str) -> Array:
        """Return a field's values as they were given."""
        return self._cells[self.resolve(name)]

    def numbers(self, name: str) -> Array:
        name = self.resolve(name)
        if name not in self._numbers:
            if holds_dates(self._cells[name]):
                raise Refusal(
                    f"Field '{name}' holds dates, where numbers are needed. Choose another field, or make a field of "
                    "numbers from it in the field calculator."
                )
            self._numbers[name] = read_numbers(name, self._cells[name], self.name_row, self._codes(name))
            self._describe(name, self._numbers[name])
            self._refuse_ambiguous_points()
        return self._numbers[name].values

    def days(self, name: str) -> Array | None:
        """Return a field's day numbers, or None if it does not hold dates."""
        name = self.resolve(name)
        if name not in self._days:
            is_text = self._cells[name].dtype == object
            days = self._days[name] = read_days(name, self._without_codes(name), self.name_row) if is_text else None
            if days is not None:
                self._count_missing(name, np.isnan(days))
        return self._days[name]

    def measurements(self, name: str) -> Array:
        """Return an explanatory field's numbers, or its day numbers if it holds dates."""
        days = self.days(name)
        return self.numbers(name) if days is None else days

    def is_measurement(self, name: str) -> bool:
        try:
            self.measurements(name)
        except Refusal:
            return False
        return True

    def levels(self, name: str) -> Levels:
        name = self.resolve(name)
        if name not in self._levels:
            levels = self._levels[name] = read_levels(self._without_codes(name))
            self._count_missing(name, levels.codes < 0)
            if levels.merged:
                self.messages.notes.append(
                    f"In '{name}', spellings that differ only in letter case count as one: {listing(levels.merged)}."
                )
        return self._levels[name]

    def _describe(self, name: str, numbers: Numbers) -> None:
        self._count_missing(name, np.isnan(numbers.values))
        if numbers.decimal_comma:
            self.messages.notes.append(f"Field '{name}' was read with decimal commas.")
        if numbers.percent:
            self.messages.notes.append(f"Field '{name}' was read in percentage points: 12% is 12.")
        if numbers.currency:
            self.messages.notes.append(f"Field '{name}' was read as amounts in {numbers.currency}.")
        if numbers.accounting.endswith("-"):
            self.messages.warnings.append(
                f"In '{name}', values like {numbers.accounting} were read as negative. If the sign means \"or less\", "
                "remove it, or set them to NULL."
            )
        elif numbers.accounting:
            self.messages.notes.append(f"In '{name}', values like {numbers.accounting} were read as negative.")
        if numbers.coded:
            self.messages.notes.append(f"In '{name}', your codes make {counted(numbers.coded, 'value')} missing.")

    def _count_missing(self, name: str, missing: Array) -> None:
        if missing.any():
            self.messages.notes.append(f"Field '{name}' has {counted(int(missing.sum()), 'missing value')}.")

    def _refuse_ambiguous_points(self) -> None:
        """Refuse values like 1.234 if another column has decimal commas, since the point may then group thousands."""
        if any(numbers.decimal_comma for numbers in self._numbers.values()):
            for name, numbers in self._numbers.items():
                if numbers.could_be_thousands:
                    raise ambiguous(name, f"'{numbers.could_be_thousands}'", "point")


def _plain_number(cell: object) -> float:
    try:
        return float(cell_text(cell))
    except ValueError:
        return np.nan


def _as_cells(values: Any) -> Array:
    """Return a column as an array of numbers or objects, with None where pandas or a mask marks a gap."""
    if hasattr(values, "isna") and np.asarray(values).dtype.kind not in "biuf":
        return np.where(values.isna(), None, np.asarray(values, dtype=object))  # type: ignore[call-overload]
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data.astype(object))  # type: ignore[call-overload]
    cells = np.asarray(values)
    return (
        cells
        if cells.dtype.kind in "biufO"
        else np.array(values if cells.dtype.kind == "U" else cells.astype(str), object)
    )
