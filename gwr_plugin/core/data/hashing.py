"""Computes a data set's fingerprint, from hashes that ignore the order of the rows."""

from __future__ import annotations

import zlib
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..fingerprint import Fingerprint
from .dataset import Dataset
from .levels import Levels, level_key
from .spellings import spellings_of

KEPT_BITS = 30  # about nine digits, so that saving the data in another format is no change
MIXERS, SHIFT = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB), 31  # the multipliers are those of SplitMix64


def fingerprint_of(
    data: Dataset,
    rows: Array,
    binary: bool,
    amounts: Sequence[str],
    earlier: Fingerprint | None = None,
    groups: Sequence[str] = (),
) -> Fingerprint:
    """Return the fingerprint of these rows. Categories that `earlier` only spelt otherwise are hashed as there."""
    table, classes = data.table, [*data.categorical, *groups, *([data.dependent] if binary else [])]
    values = {}
    for name in filter(None, [data.dependent, *data.explanatory, *data.categorical, data.exposure, *amounts, *groups]):
        if name in classes:
            values[name] = _hashed_levels(table.levels(name), rows, earlier.fields.get(name) if earlier else None)
        else:
            values[name] = table.measurements(name)[rows]
    places = list(data.coordinates[rows].T)
    return Fingerprint(
        len(rows),
        bool(data.geographic),
        _digest(places),
        _digest([*places, *(values[name] for name in sorted(values))]),
        {name: _digest([column]) for name, column in values.items()},
        {
            name: float(np.sort(column).mean())
            for name, column in values.items()
            if name not in classes and table.days(name) is None
        },
    )


def _hashed_levels(levels: Levels, rows: Array, earlier_digest: str | None) -> Array:
    """Return a CRC-32 of each row's level, in the spelling that reproduces the earlier digest if any does."""

    def hashed(keys: Sequence[str]) -> Array:
        return np.array([zlib.crc32(key.encode()) for key in keys], float)[codes]

    used, codes = np.unique(levels.codes[rows], return_inverse=True)
    own = [level_key(levels.names[code]) for code in used]
    others = map(hashed, dict.fromkeys(map(tuple, spellings_of(own)))) if earlier_digest else ()
    return next((column for column in others if _digest([column]) == earlier_digest), hashed(own))


def _digest(columns: list[Array]) -> str:
    """Return the sum of a 64-bit hash of each row, whose numbers are first rounded to `KEPT_BITS`."""
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        fraction, exponent = np.frexp(column)
        mixed ^= (np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS) + 0.0).view(np.uint64)
        for mixer in MIXERS:
            mixed = (mixed ^ (mixed >> np.uint64(SHIFT))) * np.uint64(mixer)
    return f"{int((mixed ^ (mixed >> np.uint64(SHIFT))).sum()):016x}"
