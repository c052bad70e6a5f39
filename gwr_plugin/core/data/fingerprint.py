"""A few numbers that tell whether data have changed, and how. No observation can be read back from them."""

from __future__ import annotations

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..words import counted, listing
from .dataset import Dataset
from .levels import level_key

KEPT_BITS = 30  # about nine digits, so that saving the data in another format is no change
MIXERS, SHIFT = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB), 31  # of the SplitMix64 hash
SAME_MEAN = 1e-5  # a smaller relative change does not show in six digits


@dataclass(frozen=True)
class Fingerprint:
    """Of the features used. Their order plays no part."""

    count: int
    geographic: bool
    locations: str
    rows: str  # which values go together, and where
    fields: Mapping[str, str]
    means: Mapping[str, float]

    @classmethod
    def of(cls, data: Dataset, rows: Array, binary: bool) -> Fingerprint:
        table, classes = data.table, [*data.categorical, *[data.dependent] * binary]
        values = {}
        for name in filter(None, [data.dependent, *data.explanatory, *data.categorical, data.exposure]):
            if name in classes:
                levels = table.levels(name)
                codes = np.array([zlib.crc32(level_key(level).encode()) for level in levels.names], float)
                values[name] = codes[levels.codes[rows]]
            else:
                values[name] = table.measurements(name)[rows]
        places = list(data.coordinates[rows].T)
        return cls(
            len(rows),
            bool(data.geographic),
            _digest(places),
            _digest([*places, *(values[name] for name in sorted(values))]),
            {name: _digest([column]) for name, column in values.items()},
            {
                name: float(np.sort(own).mean())
                for name, own in values.items()
                if name not in classes and table.days(name) is None
            },
        )

    def changes_since(self, earlier: Fingerprint) -> list[str]:
        if set(self.fields) != set(earlier.fields):
            return [f"the fields are {listing(self.fields)}, and were {listing(earlier.fields)}"]
        changes = []
        if self.count != earlier.count:
            changes.append(f"{counted(self.count)} can be used, and then {earlier.count:,} could")
        elif self.locations != earlier.locations:
            changes.append("the locations differ, so features have moved or the CRS is another")
        if self.geographic != earlier.geographic:
            changes.append("the coordinates are in degrees in only one of the two")
        if self.count == earlier.count:
            changes += [self._change(name, earlier) for name, own in self.fields.items() if own != earlier.fields[name]]
        return changes or ["values have moved between features"] * (self.rows != earlier.rows)

    def _change(self, name: str, earlier: Fingerprint) -> str:
        now, then = self.means.get(name, 0.0), earlier.means.get(name, 0.0)
        moved = abs(now - then) > SAME_MEAN * abs(then)
        return f"'{name}' has other values" + f" (its mean was {then:,.6g}, and is {now:,.6g})" * moved


def _digest(columns: list[Array]) -> str:
    mixed = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        fraction, exponent = np.frexp(column)
        mixed ^= (np.ldexp(np.round(fraction * 2**KEPT_BITS), exponent - KEPT_BITS) + 0.0).view(np.uint64)
        for mixer in MIXERS:
            mixed = (mixed ^ (mixed >> np.uint64(SHIFT))) * np.uint64(mixer)
    return f"{int((mixed ^ (mixed >> np.uint64(SHIFT))).sum()):016x}"
