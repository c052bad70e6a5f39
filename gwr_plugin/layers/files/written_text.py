"""The record of the text that went into an output, by which the file is checked for text that it has lost."""

from __future__ import annotations

import locale
import re
from array import array
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from ...core.engine.runtime.ticker import Ticker
from ...core.words import counted
from .formats import WIDEST_TEXT
from .read_back import FEATURES_PER_TICK, written_layer

UNDECODED = re.compile("[\ufffd\x80-\x9f]")  # what a decoder leaves for bytes that its encoding lacks


class WrittenText:
    """A hash of each cell that some format might change: one that is long, or is not printable ASCII."""

    def __init__(self, names: Mapping[int, str], encoding: str) -> None:
        """Start an empty record.

        `names` has the text fields by their places in a row, and `encoding` is the one in which QGIS read the input.
        """
        self._names, self._encoding = names, encoding
        self._hashes = {place: array("q") for place in names}  # 0 where the text is plain
        self._ids = array("q")
        self.is_ascii = True
        self.misread = ""  # the first cell that QGIS seems to have read in a wrong encoding

    def add(self, ids: Sequence[int], rows: Sequence[Sequence[Any]]) -> None:
        self._ids.extend(ids)
        for place, hashes in self._hashes.items():
            for feature, row in zip(ids, rows):
                text = row[place]
                if not isinstance(text, str) or (text.isascii() and text.isprintable() and len(text) <= WIDEST_TEXT):
                    hashes.append(0)
                    continue
                hashes.append(_hash(text))
                self.is_ascii &= text.isascii()
                if not self.misread and is_misread(text, self._encoding):
                    self.misread = f"the field '{self._names[place]}' at feature {feature}"

    def lost_in(self, path: str, table: str, ticker: Ticker) -> list[str]:
        """Return a phrase for each field whose text the file does not hold. Raise RuntimeError if it is unreadable."""
        lost: dict[int, list[int]] = {place: [] for place, hashes in self._hashes.items() if any(hashes)}
        if not lost:
            return []
        with written_layer(path, table) as layer:
            columns = {place: layer.GetLayerDefn().GetFieldIndex(self._names[place]) for place in lost}
            for row, feature in zip(range(len(self._ids)), iter(layer.GetNextFeature, None)):
                if row % FEATURES_PER_TICK == 0:
                    ticker.tick()
                for place, column in columns.items():
                    written = self._hashes[place][row]
                    if written and column >= 0 and _hash(feature.GetFieldAsString(column)) != written:
                        lost[place].append(row)
        return [
            f"the text of '{self._names[place]}' in {counted(len(rows))}, first at {self._name_row(rows[0])}"
            for place, rows in lost.items()
            if rows
        ]

    def _name_row(self, row: int) -> str:
        return f"feature {self._ids[row]}" if self._ids[row] >= 0 else f"row {row + 1}"


def misread_names(names: Iterable[str], encoding: str) -> str:
    """Return a phrase for the first field name that QGIS seems to have read in a wrong encoding, if any."""
    return next((f"the field name '{name}'" for name in names if is_misread(name, encoding)), "")


def is_misread(text: str, encoding: str) -> bool:
    """Tell whether the text had bytes that `encoding` lacks, or is UTF-8 that was taken for `encoding`."""
    if UNDECODED.search(text):
        return True
    try:
        return text.encode(locale.getpreferredencoding() if encoding == "System" else encoding).decode() != text
    except (UnicodeError, LookupError):
        return False


def _hash(text: object) -> int:
    """Hash the text without its white space, since formats pad text and end lines in their own ways."""
    return hash("".join(str(text).split()))
