"""Partitions of the observations into groups, each of which gets a level of its own: a random intercept."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...arrays import Array
from ...data.design import Design
from ...estimands.replication import NAMED, PERIODS, SITES

NO_GROUP = -1  # a code that stands for no level at all, as when a site is left out
FULL_PERIOD, THIN_PERIOD = 20, 5  # observations on average: enough for any number of periods, and for a few
MOST_THIN_PERIODS, MOST_BINS = 240, 60
SAME_VALUE = 1e-5  # of a field's standard deviation, which allows for a raster in single precision


class Targets(NamedTuple):
    """What is known of some rows, from which their groups follow."""

    x: Array
    positions: Array
    times: Array | None
    named_groups: Mapping[str, Array]  # by group field: each row's level in the model's table, or -1


@dataclass(frozen=True)
class Grouping(ABC):
    """Groups numbered from 0. The number after the last stands for a group that the model has not seen."""

    kind: str
    source: str  # the field that names the groups, or from whose values they were found
    codes: Array  # of the observations

    @cached_property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    @property
    def output_field(self) -> str:
        return "time_level" if self.kind == PERIODS else "group_level"

    @abstractmethod
    def at(self, targets: Targets) -> Array:
        """Return the code of each target's group."""

    def means(self, values: Array) -> Array:
        """Return each group's mean of the observations' values, as (group, column)."""
        return group_means(self.codes, values)

    def lies_within(self, codes: Array) -> bool:
        """Return whether each of its groups has only one of these codes."""
        return is_constant_within(self.codes, codes)


@dataclass(frozen=True)
class NamedGroups(Grouping):
    """The groups that a field names, such as districts or schools."""

    levels: Array  # each group's level in the table

    @classmethod
    def of(cls, design: Design, field: str) -> NamedGroups:
        levels, codes = np.unique(design.named_groups[field], return_inverse=True)
        return cls(NAMED, field, codes, levels)

    def at(self, targets: Targets) -> Array:
        given = targets.named_groups.get(self.source, np.full(len(targets.x), -1))
        places = np.searchsorted(self.levels, given).clip(max=self.count - 1)
        return np.where(self.levels[places] == given, places, self.count)


@dataclass(frozen=True)
class Periods(Grouping):
    """The distinct times if many observations share each, and otherwise equal stretches of time."""

    starts: Array
    ends: Array

    @classmethod
    def of(cls, times: Array, field: str) -> Periods:
        distinct, codes = np.unique(times, return_inverse=True)
        size = len(times) / len(distinct)
        if size >= (THIN_PERIOD if len(distinct) <= MOST_THIN_PERIODS else FULL_PERIOD):
            return cls(PERIODS, field, codes, distinct, distinct)
        edges = np.linspace(distinct[0], distinct[-1], 1 + np.clip(len(times) // FULL_PERIOD, 2, MOST_BINS))
        filled, codes = np.unique(np.searchsorted(edges[1:-1], times, "right"), return_inverse=True)
        return cls(PERIODS, field, codes, edges[filled], edges[filled + 1])

    def latest(self, times: Array) -> Array:
        """Return the last period that began by each time, or the first if none did."""
        return np.maximum(np.searchsorted(self.starts, times, "right") - 1, 0)

    def at(self, targets: Targets) -> Array:
        times = np.asarray(targets.times)
        latest = self.latest(times)
        return np.where((self.starts[latest] <= times) & (times <= self.ends[latest]), latest, self.count)


@dataclass(frozen=True)
class FoundGroups(Grouping):
    """Groups that were found from a field's values. A target joins the nearest one that has its value."""

    design: Design

    def at(self, targets: Targets) -> Array:
        design, points = self.design, self.design.points
        codes, own = np.full(len(targets.x), self.count), field_values(design, self.source, design.x)
        if self.kind != SITES:
            given = field_values(design, self.source, targets.x)
            known = np.flatnonzero(np.isfinite(given))
            # On this further axis, other values lie farther off than any place.
            reach = 2 * np.linalg.norm(np.ptp(np.vstack([points.box, targets.positions]), axis=0))
            stretch = reach / (SAME_VALUE * own.std())
            rows = np.unique(np.column_stack([points.locations, self.codes]), axis=0, return_index=True)[1]
            tree = cKDTree(np.column_stack([points.positions[rows], stretch * own[rows]]), balanced_tree=False)
            distances, nearest = tree.query(np.column_stack([targets.positions[known], stretch * given[known]]))
            codes[known] = np.where(distances < reach, self.codes[rows[nearest]], self.count)
        if is_constant_within(points.locations, self.codes):  # a known site keeps its group, whatever its values
            distances, nearest = points.tree.query(targets.positions)
            codes = np.where(distances <= points.tolerance, self.codes[nearest], codes)
        return codes


def field_values(design: Design, field: str, x: Array) -> Array:
    """Return a numeric field's column of `x`, or a number for each class of a categorical field."""
    columns = x[:, design.terms_of([field])]
    return columns @ np.arange(1, columns.shape[1] + 1)


def group_means(codes: Array, values: Array) -> Array:
    """Return the mean of each column of `values` for each code, as (code, column)."""
    shares = 1 / np.bincount(codes)[codes]
    return csr_matrix((shares, (codes, np.arange(len(codes))))) @ values


def is_constant_within(groups: Array, codes: Array) -> bool:
    of_group = np.empty(groups.max() + 1, codes.dtype)
    of_group[groups] = codes
    return bool((of_group[groups] == codes).all())


def indicators(codes: Array, groupings: Sequence[Grouping]) -> csr_matrix:
    """Return a column for each group of each grouping, the unseen one included, from codes as (row, grouping)."""
    starts = np.cumsum([0, *(grouping.count + 1 for grouping in groupings)])
    rows, places = np.nonzero(codes != NO_GROUP)
    return csr_matrix((np.ones(len(rows)), (rows, starts[places] + codes[rows, places])), (len(codes), starts[-1]))
