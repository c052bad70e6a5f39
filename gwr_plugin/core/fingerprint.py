"""A few numbers that tell whether data have changed, and how. No observation can be read back from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from .words import counted, listing

SAME_MEAN = 1e-5  # a smaller relative change does not show in six digits


@dataclass(frozen=True)
class Fingerprint:
    """Hashes and means of the features that a model used. The features' order plays no part."""

    count: int
    geographic: bool
    locations: str
    rows: str  # a hash of whole rows, which tells which values go together, and where
    fields: Mapping[str, str]
    means: Mapping[str, float]

    def changes_since(self, earlier: Fingerprint) -> list[str]:
        """Return a phrase for each way in which the data differ from the earlier ones."""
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
            changes += [
                self._change(name, earlier) for name, digest in self.fields.items() if digest != earlier.fields[name]
            ]
        return changes or (["values have moved between features"] if self.rows != earlier.rows else [])

    def _change(self, name: str, earlier: Fingerprint) -> str:
        now, then = self.means.get(name, 0.0), earlier.means.get(name, 0.0)
        moved = abs(now - then) > SAME_MEAN * abs(then)
        return f"'{name}' has other values" + (f" (its mean was {then:,.6g}, and is {now:,.6g})" if moved else "")
