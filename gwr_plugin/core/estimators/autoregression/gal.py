"""GeoDa's .gal files of neighbours."""

from __future__ import annotations

import os
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...data.levels import level_key
from ...data.table import Table
from ...errors import Refusal
from ...words import shorten


def pairs_in_file(path: str | os.PathLike[str], table: Table, id_field: str) -> Array:
    """(row, the row of a neighbour), whatever the order of either."""
    if not id_field:
        raise Refusal("A WEIGHTS_FILE names the features by their ids. Choose the field that holds them (ID_FIELD).")
    name, neighbours, rows = Path(path).name, _read(path), _rows_by_id(table, id_field)
    remedy = "Check ID_FIELD and any selection or filter, or make the file again from this layer."
    for feature_id in (feature_id for key, others in neighbours.items() for feature_id in (key, *others)):
        if level_key(feature_id) not in rows:
            raise Refusal(f"The id '{shorten(feature_id)}' of '{name}' is not in the field '{id_field}'. {remedy}")
    listed = set(map(level_key, neighbours))
    for key, row in rows.items():
        if key not in listed:
            raise Refusal(f"The id '{shorten(key)}', at {table.name_row(row)}, has no entry in '{name}'. {remedy}")
    pairs = [(rows[level_key(key)], rows[level_key(other)]) for key, others in neighbours.items() for other in others]
    return np.array(pairs, int).reshape(-1, 2)


def _rows_by_id(table: Table, field: str) -> dict[str, int]:
    levels = table.levels(field)
    rows: dict[str, int] = {}
    for row, code in enumerate(levels.codes.tolist()):
        if code < 0:
            raise Refusal(f"The id '{field}' is missing at {table.name_row(row)}. Fill it in.")
        if rows.setdefault(level_key(levels.names[code]), row) != row:
            raise Refusal(
                f"The id '{shorten(levels.names[code])}' occurs again at {table.name_row(row)}. "
                "Choose an ID_FIELD whose values are all different."
            )
    return rows


def _read(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    """After a header line, each feature has its id, its number of neighbours, and their ids."""
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise Refusal(f"The weights file '{path}' cannot be read: {error.strerror}. Check its path.") from None
    text = content.decode("utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    words, place = " ".join(text.strip().splitlines()[1:]).split(), 0
    neighbours: dict[str, list[str]] = {}
    while place < len(words) or not neighbours:
        key, count = [*words[place : place + 2], "", ""][:2]
        if not count.isdecimal() or place + 2 + int(count) > len(words) or key in neighbours:
            raise Refusal(
                f"'{Path(path).name}' is not a .gal file, or is damaged at the entry for '{shorten(key)}'. "
                "Save the weights from GeoDa as contiguity or GAL weights."
            )
        neighbours[key] = words[place + 2 : place + 2 + int(count)]
        place += 2 + int(count)
    return neighbours
