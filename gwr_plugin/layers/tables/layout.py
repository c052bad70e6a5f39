"""The search for the table in a file with titles or gaps, and a plain copy of it for QGIS. It needs no QGIS."""

from __future__ import annotations

import csv
import re
import shutil
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from ...core.data.cells import loosely
from ...core.data.table import Messages
from ...core.engine.runtime.ticker import Ticker
from ...core.words import counted, joined_by
from .files import LEGACY, UTF8, Reading, Row, is_workbook, readings

ROWS_TO_SEARCH = 200  # for the header
ROWS_PER_TICK = 8192
# These match numbers only as a spreadsheet writes them, so that a code like 007 stays text.
COLUMN_TYPES = {
    "Integer64": re.compile(r"(0|-?[1-9]\d{0,17})?"),
    "Real": re.compile(r"(-?(0|[1-9]\d{0,14})(\.\d+)?([eE][+-]?\d+)?)?"),
}


@dataclass(frozen=True)
class Header:
    """A table's row of field names, and the reading of the file in which it was found."""

    reading: Reading
    above: int  # rows
    names: Row

    def body(self) -> Iterator[Row]:
        return islice(self.reading.rows(), self.above + 1, None)

    @property
    def oddities(self) -> list[str]:
        """Phrases for what keeps QGIS from finding the header."""
        reading = self.reading
        found = [f"is saved as {reading.encoding}"] if reading.encoding not in (UTF8, LEGACY) else []
        if reading.declares_delimiter:
            found.append("starts with a sep= line")
        if reading.has_nul_bytes:
            found.append("has NUL bytes")
        if reading.later_sheet:
            found.append(f"has its table on the sheet '{reading.later_sheet}'")
        return found + ([f"has a title or empty rows above the header, on line {self.line}"] if self.above else [])

    @property
    def line(self) -> int:
        return self.above + 1 + self.reading.declares_delimiter


def find_header(path: str, sheet: str, wanted: Collection[str]) -> Header | None:
    """Return the first row that has the most `wanted` names or, failing those, that is about as wide as most rows."""
    keys, best, highest = set(map(loosely, wanted)), None, (0, 0)
    for reading in readings(path, sheet):
        rows = list(islice(reading.rows(), ROWS_TO_SEARCH))
        widths = [sum(bool(cell.strip()) for cell in row) for row in rows]
        usual = sorted(filter(None, widths))[sum(map(bool, widths)) // 2] if any(widths) else 0
        for above, (row, width) in enumerate(zip(rows, widths)):
            merit = (len(keys & set(map(loosely, row))), usual if 2 * width > usual else 0)
            if merit > highest:
                best, highest = Header(reading, above, row), merit
    return best


@dataclass(frozen=True)
class Layout:
    """A table's header, with its empty rows and columns."""

    header: Header
    columns: Sequence[int]  # those that are not empty
    empty_rows: int
    overlong_line: int  # the first with cells beyond the header's, or 0

    @classmethod
    def of(cls, header: Header, ticker: Ticker) -> Layout:
        width, empty, blank_lines, overlong = len(header.names), 0, 0, 0
        unused = {place for place, name in enumerate(header.names) if not name.strip()}
        for number, row in enumerate(header.body(), header.line + 1):
            if number % ROWS_PER_TICK == 0:
                ticker.tick()
            if not row:  # which counts only if data follow
                blank_lines += 1
                continue
            empty, blank_lines = empty + blank_lines + _is_empty(row), 0
            if unused:
                unused = {place for place in unused if _is_empty(row[place : place + 1])}
            if len(row) > width and not (overlong or _is_empty(row[width:])):
                overlong = number
        return cls(header, [place for place in range(width) if place not in unused], empty, overlong)

    @property
    def oddities(self) -> list[str]:
        empty = {"empty row": self.empty_rows, "empty column": len(self.header.names) - len(self.columns)}
        return self.header.oddities + [f"has {counted(count, noun)}" for noun, count in empty.items() if count]

    def messages(self, label: str) -> Messages:
        messages = Messages()
        if self.oddities:
            messages.notes.append(
                f"The {label} {joined_by(self.oddities)}. It was read as a plain table; the file is unchanged."
            )
        if self.header.reading.encoding == LEGACY:
            messages.warnings.append(
                f"The {label} is not saved as UTF-8, so it was read as Windows-1252 (Western European). "
                'If accented letters look wrong, save it as "CSV UTF-8".'
            )
        if self.overlong_line:
            messages.warnings.append(
                f"Line {self.overlong_line:,} of the {label} has more cells than the header, so its values may be in "
                "the wrong fields. Put quotes around cells that hold the delimiter, or name every column."
            )
        return messages

    def write(self, original: str, copy: Path, ticker: Ticker) -> None:
        """Write a copy as comma-separated UTF-8, with the fields' types and the CRS where the original has them."""
        with open(copy, "w", encoding="utf-8", newline="") as file:
            csv.writer(file, quoting=csv.QUOTE_ALL).writerow(self.header.names[place] for place in self.columns)
            rows, writer = self._rows(), csv.writer(file)
            while batch := list(islice(rows, ROWS_PER_TICK)):
                ticker.tick()
                writer.writerows(batch)
        if is_workbook(original):
            copy.with_suffix(".csvt").write_text(",".join(map(_type_of, zip(*self._rows()))), "utf-8")
            return
        for suffix in (".prj", ".csvt")[: 1 + (len(self.columns) == len(self.header.names))]:
            if (companion := Path(original).with_suffix(suffix)).is_file():
                shutil.copyfile(companion, copy.with_suffix(suffix))

    def _rows(self) -> Iterator[Row]:
        for row in self.header.body():
            if not _is_empty(row):
                yield [row[place] if place < len(row) else "" for place in self.columns]


def _is_empty(cells: Row) -> bool:
    return not any(map(str.strip, cells))


def _type_of(cells: Sequence[str]) -> str:
    return next((name for name, form in COLUMN_TYPES.items() if all(map(form.fullmatch, cells))), "String")
