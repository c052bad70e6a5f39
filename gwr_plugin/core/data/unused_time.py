"""Finds a field that looks like the time of the visits, where sites recur and the model was given no time."""

from __future__ import annotations

import re

import numpy as np

from ..cautions import SMOOTH_MODEL, Caution, Harm, Remedy
from ..engine.neighbours.points import PANEL
from ..errors import Refusal
from .design import Design
from .table import Table

TIME_NAME = re.compile(r"(.*[^a-z])?(time|period|wave|round|visit|year|yr|month|week|day|date|quarter|t)([^a-z].*)?")
LIKELY_YEARS = (1700, 2200)
SEVERAL_TIMES = 0.5  # the share of the recurring sites at which a time must change
CHOOSE_TIME = ["Time field"]


def looks_like_time(table: Table, field: str) -> bool:
    """Return whether a field holds dates, calendar years, or numbers under a name such as 'month'."""
    table = table.with_missing_values(table.missing_values)  # a copy, whose messages no user needs
    try:
        is_dated, values = table.days(field) is not None, table.measurements(field)
    except Refusal:
        return False
    values = values[np.isfinite(values)]
    are_years = bool(np.all((values % 1 == 0) & (values >= LIKELY_YEARS[0]) & (values <= LIKELY_YEARS[1])))
    return bool(len(values)) and (is_dated or are_years or TIME_NAME.fullmatch(field.casefold()) is not None)


def unused_time_cautions(design: Design) -> list[Caution]:
    points, data = design.points, design.data
    if design.clock or len(design) < PANEL * points.location_count:
        return []
    used = {data.dependent, data.exposure, design.weight_field, design.response.trials, *data.coordinate_fields}
    unused = [name for name in data.table.names if name not in {*used, *design.fields, *design.group_fields}]
    visits = {name: _visits(design, name) for name in unused if looks_like_time(data.table, name)}
    if not any(visits.values()):
        return []
    field = max(visits, key=lambda name: visits[name])
    action, change = f"Use '{field}' as the time", {"time_field": field}
    return [
        Caution(
            Harm.WRONG_DATA,
            f"The same sites recur, and '{field}' looks like a time.",
            "Without it, any field that drifts over time can seem to have an effect.",
            [
                Remedy(action, change, CHOOSE_TIME),
                Remedy(f'{action}, in "Smooth coefficients"', {**SMOOTH_MODEL.change, **change}),
            ],
        )
    ]


def _visits(design: Design, field: str) -> int:
    """Return the number of distinct sites and times, or 0 if the field is incomplete or seldom changes at a site."""
    table = design.data.table
    times, sites = (
        table.with_missing_values(table.missing_values).measurements(field)[design.rows],
        design.points.locations,
    )
    if not np.isfinite(times).all():
        return 0
    visited = np.unique(np.column_stack([sites, times]), axis=0)[:, 0].astype(int)
    changes = np.bincount(visited)[np.bincount(sites) > 1] > 1
    return len(visited) if changes.mean() >= SEVERAL_TIMES else 0
