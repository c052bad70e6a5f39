"""Finds the fields that are constant within patches, sites or periods, as those that came by a join are.

Such a field has only as many observations as there are groups (Moulton 1990), so its groups get levels of their own.
A field such as the number of rooms has few values too, but they are evenly spaced, and mixed in space and time.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...estimands.replication import CELLS, PATCHES, SITES, VALUES, Replication
from .groupings import FoundGroups, Grouping, NamedGroups, Periods, field_values, group_means, is_constant_within
from .ordering import ordered_fields
from .patches import are_patchy, cells_of_patches, connected_parts, has_many_values

PERIOD_SHARE = 0.99  # of a field's variance: with so much between the periods, it is a function of time
SHARED_VALUE = 10  # observations per value, on average
FEWEST_UNEVEN_VALUES, FEWEST_CROSSED_VALUES = 5, 6
UNEVEN_GAPS = 0.5  # the median |ln ratio| of successive gaps between values. It is 1.1 for random ones
CROSSED_RATIO = 0.25  # an F ratio between sites so low that each must have nearly the same values
GROUPS_FOR_A_CURVE, GROUPS_FOR_A_SURFACE = 30, 100  # with fewer, those would stand in for the groups' levels


@dataclass(frozen=True)
class Structure:
    """The groupings of a design, and the one within which each joined field is constant."""

    groupings: Sequence[Grouping]
    joined: Mapping[str, Grouping]

    @classmethod
    def given(cls, design: Design) -> Structure:
        """Return the periods and the groups that the user named."""
        times, clock = design.points.times, design.clock
        periods = [Periods.of(times, clock.field)] if clock and times is not None and design.points.duration else []
        named = [NamedGroups.of(design, field) for field in sorted(design.group_fields)]
        return cls([*periods, *named], {})._with_fields(design, None)

    @classmethod
    def found(cls, design: Design, ticker: Ticker) -> Structure:
        """Return those, and the groups that the fields' values show."""
        return cls(cls.given(design).groupings, {})._with_fields(design, ticker)

    @property
    def periods(self) -> Periods | None:
        return next((grouping for grouping in self.groupings if isinstance(grouping, Periods)), None)

    def replication(self, design: Design) -> dict[str, Replication]:
        wide = [field for field in self.without_surface if not self.joined[field].lies_within(design.points.locations)]
        return {
            field: Replication(each.kind, each.count, each.source, field in wide) for field, each in self.joined.items()
        }

    @property
    def without_surface(self) -> list[str]:
        return [
            field for field, each in self.joined.items() if each is self.periods or each.count < GROUPS_FOR_A_SURFACE
        ]

    @property
    def without_curve(self) -> list[str]:
        """The fields whose few levels would hide any curve. One with no sign of groups but its values keeps it."""
        return [field for field, each in self.joined.items() if each.count < GROUPS_FOR_A_CURVE and each.kind != VALUES]

    def _with_fields(self, design: Design, searching: Ticker | None) -> Structure:
        """Assign the fields to groupings, and if `searching` add new ones. The finest go first, to serve the others."""
        groupings, joined, periods = list(self.groupings), dict[str, Grouping](), self.periods
        values = {field: field_values(design, field, design.x) for field in ordered_fields(design)}
        codes = {field: np.unique(column, return_inverse=True)[1] for field, column in values.items()}
        for field in sorted(filter(lambda field: codes[field].any(), values), key=lambda field: -codes[field].max()):
            if periods and _between_share(periods.codes, values[field]) > PERIOD_SHARE:
                joined[field] = periods
                continue
            if 2 * codes[field].max() >= len(design):
                continue
            holders = [each for each in groupings if each is not periods and each.lies_within(codes[field])]
            grouping = min(holders, key=lambda each: each.count, default=None)
            if searching and (found := _groups_of(design, field, values[field], codes[field], grouping)):
                searching.tick()
                groupings.append(grouping := FoundGroups(found[0], field, found[1], design))
            if grouping:
                joined[field] = grouping
        return Structure(groupings, joined)


def _groups_of(
    design: Design, field: str, values: Array, codes: Array, holder: Grouping | None
) -> tuple[str, Array] | None:
    """Return the kind and the codes of a field's groups, unless it has none, or none wider than the `holder`'s."""
    locations, is_numeric = design.points.locations, design.terms[design.terms_of([field]).argmax()].level is None
    units = holder.codes if holder else locations
    # In a panel, the sites of one patch share their whole history, and so its sum and length.
    history = np.unique(np.bincount(units, codes) / np.bincount(units), return_inverse=True)[1]
    centres = group_means(units, design.data.map_coordinates[design.rows])
    if are_patchy(centres, history, is_numeric):
        if has_many_values(history):
            patches = history
        elif is_constant_within(units, codes):
            return CELLS, cells_of_patches(centres, history)[units]
        else:
            patches = connected_parts(centres, history)[0]
        return PATCHES, np.unique(patches[units] * (codes.max() + 1) + codes, return_inverse=True)[1]
    if holder:
        return None
    sites_recur = len(design) >= 2 * design.points.location_count
    if sites_recur and is_constant_within(locations, codes):
        return SITES, locations
    count = codes.max() + 1
    if not is_numeric or len(design) < SHARED_VALUE * count:
        return None
    is_crossed = sites_recur and count >= FEWEST_CROSSED_VALUES and _f_ratio(locations, values) < CROSSED_RATIO
    # A measurement that is mostly rounded has its common values evenly spaced, whatever lies between them.
    distinct = np.unique(values)
    common = distinct[np.bincount(codes) >= SHARED_VALUE / 2]
    is_uneven = _are_uneven(distinct) and (len(common) < FEWEST_UNEVEN_VALUES or _are_uneven(common))
    return (VALUES, codes) if is_crossed or is_uneven else None


def _are_uneven(distinct: Array) -> bool:
    """Return whether the values are spaced like measurements, and not like counts, doses or their logarithms."""
    if len(distinct) < FEWEST_UNEVEN_VALUES:
        return False
    growth = np.diff(np.log(np.diff(distinct)))
    turns = growth.max() > UNEVEN_GAPS and growth.min() < -UNEVEN_GAPS
    return bool(turns and np.median(np.abs(growth)) > UNEVEN_GAPS)


def _between_share(groups: Array, values: Array) -> float:
    return float(group_means(groups, values[:, None])[groups, 0].var() / values.var())


def _f_ratio(groups: Array, values: Array) -> float:
    """Return the variance between groups, over what it would be were the values dealt out at random."""
    return _between_share(groups, values) * (len(values) - 1) / groups.max()
