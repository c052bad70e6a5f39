"""The true replication of a field that is constant within groups: their number, and not that of the features."""

from __future__ import annotations

from typing import NamedTuple

NAMED, PERIODS, PATCHES, SITES, VALUES = "groups", "periods", "patches", "sites", "values"
CELLS = "cells"  # parts of patches, which stand in for districts whose borders the field does not show


class Replication(NamedTuple):
    kind: str
    groups: int
    source: str  # the field that names the groups, or from whose values they were found
    is_regional: bool  # the groups are few and wide, so that neighbours do not differ in the field

    @property
    def is_in_time(self) -> bool:
        """Whether the groups are periods, or may be."""
        return self.kind in (PERIODS, VALUES)
