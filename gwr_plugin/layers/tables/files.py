"""CSV files and workbooks as rows of text, in each way that they might be read. Needs no QGIS."""

from __future__ import annotations

import codecs
import csv
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Callable

Row = list[str]

TEXT_SUFFIXES, WORKBOOK_SUFFIXES = (".csv", ".tsv", ".txt", ".psv"), (".xlsx", ".ods")
DELIMITERS = ",;\t|"
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?[,;\t]*\s*', re.IGNORECASE)  # Excel's first line
UTF8, LEGACY = "utf-8-sig", "windows-1252"
BYTES_TO_JUDGE, BYTES_AT_A_GLANCE = 1 << 26, 4096
LONGEST_CELL = (1 << 31) - 1  # a polygon as text can be long; Windows takes no more


@dataclass(frozen=True)
class Reading:
    """A file under one delimiter, or one sheet of a workbook."""

    rows: Callable[[], Iterator[Row]]
    encoding: str = UTF8
    declares_delimiter: bool = False
    later_sheet: str = ""
    has_nul_bytes: bool = False  # at which QGIS ends the line


def is_table_file(path: str) -> bool:
    return Path(path).suffix.lower() in TEXT_SUFFIXES + WORKBOOK_SUFFIXES and os.path.isfile(path)


def is_workbook(path: str) -> bool:
    return Path(path).suffix.lower() in WORKBOOK_SUFFIXES


def is_utf8_text(path: str) -> bool:
    return is_table_file(path) and not is_workbook(path) and _encoding(path) == UTF8


def readings(path: str, sheet: str = "") -> list[Reading]:
    """Return the ways in which the file might be read, the most usual first."""
    if is_workbook(path):
        names = [name for name in _sheets(path) if sheet in ("", name)]
        return [
            Reading(partial(_sheet_rows, path, name), later_sheet=name * bool(place))
            for place, name in enumerate(names)
        ]
    encoding = _encoding(path)
    with open(path, encoding=encoding, errors="replace") as file:
        declared = DECLARED_DELIMITER.fullmatch(file.readline(BYTES_AT_A_GLANCE))
    has_nul_bytes = encoding in (UTF8, LEGACY) and _has_nul_bytes(path)
    return [
        Reading(
            partial(_text_rows, path, encoding, delimiter, bool(declared)), encoding, bool(declared), "", has_nul_bytes
        )
        for delimiter in (declared[1] if declared else DELIMITERS)
    ]


def _has_nul_bytes(path: str) -> bool:
    with open(path, "rb") as file:
        return any(b"\0" in part for part in iter(partial(file.read, BYTES_TO_JUDGE), b""))


def _encoding(path: str) -> str:
    with open(path, "rb") as file:
        start = file.read(BYTES_TO_JUDGE)
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "UTF-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "UTF-16"
    glance = start[:BYTES_AT_A_GLANCE]
    if 4 * glance.count(0) > len(glance):  # digits and delimiters have a zero byte each in UTF-16
        return "UTF-16-LE" if glance[1::2].count(0) > glance[::2].count(0) else "UTF-16-BE"
    text = "" if start.isascii() else codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    # With sound accents beside the bad bytes, it is damaged UTF-8, and reading it otherwise would hide that.
    unreadable = text.count("\ufffd")
    return LEGACY if unreadable and len(re.findall("[^\0-\x7f\ufffd]", text)) <= unreadable / 2 else UTF8


def _text_rows(path: str, encoding: str, delimiter: str, skip_first: bool) -> Iterator[Row]:
    csv.field_size_limit(LONGEST_CELL)
    with open(path, encoding=encoding, errors="replace", newline="") as file:
        if skip_first:
            file.readline()
        yield from csv.reader((line.replace("\0", "") for line in file), delimiter=delimiter)


def _sheets(path: str) -> list[str]:
    with _workbook(path) as book:
        return [book.GetLayer(number).GetName() for number in range(book.GetLayerCount() if book else 0)]


def _sheet_rows(path: str, name: str) -> Iterator[Row]:
    with _workbook(path) as book:
        sheet = book.GetLayerByName(name)
        sheet.GetFeatureCount()  # GDAL reads the sheet now, while the settings hold
    for feature in sheet:
        yield [feature.GetFieldAsString(place) for place in range(feature.GetFieldCount())]


@contextmanager
def _workbook(path: str) -> Iterator[Any]:
    """Yield GDAL's workbook with every row as data and every cell as text, or None if it cannot be opened."""
    from ..gdal_errors import configured, open_vector

    settings = {
        f"OGR_{driver}_{name}": value
        for driver in ("XLSX", "ODS")
        for name, value in (("HEADERS", "DISABLE"), ("FIELD_TYPES", "STRING"))
    }
    with configured(settings):
        try:
            book = open_vector(path)
        except RuntimeError:
            book = None
        yield book


def table_at(value: object) -> tuple[str, str] | None:
    """Return the path and any sheet, if a parameter's value names a CSV file or a workbook and nothing more."""
    if not isinstance(value, (str, Path)):
        return None
    path, _, sheet = str(value).partition("|layername=")
    return (path, sheet) if "|" not in sheet and is_table_file(path) else None
