"""A reader for the .gal and .gwt files in which GeoDa and spdep store spatial weights."""

from __future__ import annotations

import os
import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...data.levels import level_key
from ...data.table import Messages, Table
from ...errors import Refusal
from ...words import shorten

Neighbours = dict[str, list[str]]
LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")
MISMATCH_REMEDY = "Check ID_FIELD and any selection or filter, or make the file again from this layer."


def pairs_in_file(
    path: str | os.PathLike[str], table: Table, row_count: int, id_field: str, messages: Messages
) -> Array:
    """Return the file's pairs as (row, neighbour's row). With an id field, the layer may be in any order."""
    name, (header, *lines) = Path(path).name, _lines(path)
    lists_pairs = Path(path).suffix.lower() == ".gwt"
    neighbours = _read_gwt(name, lines, messages) if lists_pairs else _read_gal(name, lines)
    ids = {key for feature_id, others in neighbours.items() for key in (feature_id, *others)}
    if id_field:
        rows, key_of = _rows_by_id(table, id_field, ids)
        if unknown := sorted(key for key in ids if key_of[key] not in rows):
            raise Refusal(
                f"The id '{shorten(unknown[0])}' of '{name}' is not in the field '{id_field}'. {MISMATCH_REMEDY}"
            )
        row_of = {key: rows[key_of[key]] for key in ids}
    else:
        row_of = _rows_by_order(name, header, ids, row_count)
        messages.notes.append(f"'{name}' has no id field, so the layer must be in the order that it was made from.")
    # A .gwt file has no entry for a feature without neighbours, but it says how many features there are.
    listed = {row_of[key] for key in neighbours}
    if len(listed) < row_count and not (lists_pairs and str(row_count) in header[:2]):
        first = min(set(range(row_count)) - listed)
        named = f" '{shorten(table.levels(id_field).name_at(first))}'," if id_field else ""
        raise Refusal(f"The id{named} at {table.name_row(first)}, has no entry in '{name}'. {MISMATCH_REMEDY}")
    pairs = [(row_of[key], row_of[other]) for key, others in neighbours.items() for other in others]
    return np.array(pairs, int).reshape(-1, 2)


def _rows_by_order(name: str, header: Sequence[str], ids: Collection[str], row_count: int) -> dict[str, int]:
    # After "0", the count and the layer's name, a header may name an id field.
    names_a_field = len(header) > 3 and header[3].casefold() not in ("unknown", "na", "null")
    if names_a_field or not all(key.isdecimal() for key in ids):
        named = f", as in the field '{shorten(' '.join(header[3:]))}'" if names_a_field else ""
        raise Refusal(f"'{name}' names the features by their ids{named}. Choose the field that holds them (ID_FIELD).")
    numbers = {key: int(key) for key in ids}
    first = int(0 not in numbers.values())
    if max(numbers.values()) - first >= row_count:
        raise Refusal(
            f"'{name}' counts up to {max(numbers.values())}, but there are {row_count:,} features. {MISMATCH_REMEDY}"
        )
    return {key: number - first for key, number in numbers.items()}


def _rows_by_id(table: Table, field: str, ids: Collection[str]) -> tuple[dict[str, int], dict[str, str]]:
    """Return the row of each key, and the key of each id. 06001 matches 6001, unless the layer has both."""
    levels = table.levels(field)
    exact = {text: level_key(text) for text in (*levels.names, *ids)}
    loose = {text: LEADING_ZEROS.sub("", key) for text, key in exact.items()}
    key_of = loose if len({loose[text] for text in levels.names}) == len(levels.names) else exact
    rows: dict[str, int] = {}
    for row, code in enumerate(levels.codes.tolist()):
        if code < 0:
            raise Refusal(f"The id '{field}' is missing at {table.name_row(row)}. Fill it in.")
        if rows.setdefault(key_of[levels.names[code]], row) != row:
            raise Refusal(
                f"The id '{shorten(levels.names[code])}' occurs again at {table.name_row(row)}. "
                "Choose an ID_FIELD whose values are all different."
            )
    return rows, key_of


def _lines(path: str | os.PathLike[str]) -> list[list[str]]:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        raise Refusal(f"The weights file '{path}' cannot be read: {error.strerror}. Check its path.") from None
    text = content.decode("utf-16" if content.startswith((BOM_UTF16_LE, BOM_UTF16_BE)) else "utf-8-sig", "replace")
    return [line.split() for line in text.splitlines() if line.strip()] or [[]]


def _read_gal(name: str, lines: Sequence[Sequence[str]]) -> Neighbours:
    """Parse a .gal file's body, in which each feature has its id, its number of neighbours, and their ids."""
    words, place = [word for line in lines for word in line], 0
    neighbours: Neighbours = {}
    while place < len(words) or not neighbours:
        key, count = [*words[place : place + 2], "", ""][:2]
        if not count.isdecimal() or place + 2 + int(count) > len(words) or key in neighbours:
            raise _damaged(name, ".gal", key)
        neighbours[key] = words[place + 2 : place + 2 + int(count)]
        place += 2 + int(count)
    return neighbours


def _read_gwt(name: str, lines: Sequence[Sequence[str]], messages: Messages) -> Neighbours:
    """Parse a .gwt file's body, in which each line has two ids and a weight. The weight is not used."""
    neighbours: Neighbours = {}
    for line in lines or [[]]:
        if len(line) != 3:
            raise _damaged(name, ".gwt", "".join(line[:1]))
        neighbours.setdefault(line[0], []).append(line[1])
    if len({line[2] for line in lines}) > 1:
        messages.warnings.append(
            f"The third column of '{name}' was not used: as in GeoDa, which writes distances there, each of a "
            "feature's neighbours counts alike. For weights that fade with distance, use a kernel."
        )
    return neighbours


def _damaged(name: str, kind: str, key: str) -> Refusal:
    return Refusal(
        f"'{name}' is not a {kind} file, or is damaged at the entry for '{shorten(key)}'. "
        "Save the weights from GeoDa again, as .gal or .gwt."
    )
