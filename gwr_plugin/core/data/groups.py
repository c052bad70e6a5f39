"""The fields that name groups, such as districts, villages or schools."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from .dataset import Dataset


def resolved_group_fields(data: Dataset, names: Sequence[str], taken: Collection[str]) -> tuple[str, ...]:
    """Return the table's spellings of the group fields, and refuse one that is `taken` by another role."""
    fields = tuple(dict.fromkeys(map(data.table.resolve, names)))
    for field in fields:
        if field in taken:
            raise Refusal(
                f"'{field}' is a group field (GROUP_FIELDS), and has another role in the model too. Its groups get "
                "levels of their own either way, so choose it in one place only."
            )
    return fields


def require_groups(data: Dataset, field: str, used: Array) -> None:
    count = len(np.unique(data.table.levels(field).codes[used]))
    if count in (1, len(used)):
        seen = "every feature is in the same group" if count == 1 else "no two features share a group"
        raise Refusal(f"In '{field}' {seen}. Take it out of GROUP_FIELDS, or choose a field that names districts.")


def groups_of_targets(targets: Dataset, source: Dataset, fields: Sequence[str]) -> dict[str, Array]:
    """Return each target's level among those of the `source`, or -1, for each group field that the targets have."""
    found = {}
    for field in (field for field in fields if targets.holds(field, source)):
        levels = targets.table.levels(field)
        # Code -1, for missing, reads the extra entry at the end.
        found[field] = np.r_[levels.places_among(source.table.levels(field).names), -1][levels.codes]
    return found
