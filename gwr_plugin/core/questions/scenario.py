"""A scenario: the data that a model was fitted to, with other values in some fields."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..data.cells import match_name
from ..data.dataset import Dataset
from ..data.design import Design
from ..data.groups import groups_of_targets
from ..errors import Refusal
from ..words import listing

SAME_PLACE = 1e-5  # of the layer's width: another CRS or format moves a feature less


def changeable_fields(design: Design) -> list[str]:
    return [*design.fields, *filter(None, [design.data.exposure])]


def field_to_change(design: Design, name: str) -> str:
    """Return the model's spelling of a field, or refuse one on which its predictions do not depend."""
    fields = changeable_fields(design)
    if (field := match_name(name, fields)) is None:
        choices = f"Choose one of {listing(fields, len(fields))}" if fields else "Fit a model that has fields"
        raise Refusal(f"'{name}' is not an explanatory field or the exposure of the fitted model. {choices}.")
    return field


def with_new_values(design: Design, name: str, values: Any) -> Dataset:
    """Return the data with new values in a field: one for all, one for each row, or a function of the old ones."""
    data, field = design.data, field_to_change(design, name)
    if callable(values):
        values = values(data.table.cells(field) if field in data.categorical else data.table.numbers(field).copy())
    return replace(data, table=data.table.with_columns({field: values if np.ndim(values) else [values] * len(data)}))


def as_scenario(design: Design, other: Dataset) -> Dataset:
    """Return the data with the values that another copy of its features has, whatever the order of that copy."""
    data, other = design.data, other.with_missing_values(design.data.table.missing_values)
    data.require_alike_coordinates(other)
    if len(other) != len(data):
        raise Refusal(
            f"The scenario has {len(other):,} features, and the input {len(data):,}. Give the same features, with "
            'only some values changed. For other features, use "Predict at other features".'
        )
    order = _matching_rows(design, other)
    for field, groups in groups_of_targets(other, data, design.group_fields).items():
        if (groups[order] != data.table.levels(field).codes).any():
            raise Refusal(f"The scenario changes '{field}', but features keep their groups here. Use the input's.")
    fields = [field for field in changeable_fields(design) if other.holds(field, data)]
    if not fields:
        raise Refusal(f"The scenario has none of the model's fields, {listing(changeable_fields(design))}. Add them.")
    return replace(data, table=data.table.with_columns({field: other.table.cells(field)[order] for field in fields}))


def _matching_rows(design: Design, other: Dataset) -> Array:
    """Return the other data set's row for each of the design's: the same one, or else that of its place and time."""
    data, clock = design.data, design.clock
    keys = [each.coordinates / np.ptp(data.coordinates[design.rows], axis=0).max() for each in (data, other)]
    if clock and other.holds(clock.field, data) and design.points.duration:
        times = [clock.read(each.table) / design.points.duration for each in (data, other)]
        keys = [np.column_stack(pair) for pair in zip(keys, times)]
    own, others = map(np.nan_to_num, keys)
    if np.abs(own - others).max() <= SAME_PLACE:
        return np.arange(len(data))
    distances, nearest = cKDTree(others).query(own)
    if distances.max() > SAME_PLACE:
        raise Refusal(
            f"The scenario has no feature at the place{' and time' * bool(clock)} of "
            f"{data.table.name_row(int(distances.argmax()))}. Give the same features, with only some values changed."
        )
    if len(np.unique(nearest)) < len(data):
        raise Refusal("The scenario's features are in another order, and some share a place. Keep the input's order.")
    return nearest
