"""Finds a few features that lie far from all the others, in a field or on the map, and a field that is a coordinate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..cautions import Caution, Harm, Remedy
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.glm import fit_glm
from ..linear_algebra import least_squares
from ..missing_values import GEOMETRY_AXES, entry_for
from ..words import counted
from .design import Design

MOST_STRAYS, FEWEST_ROWS_PER_STRAY = 5, 15
VALUE_GAP = 3.0  # times as far from the median as the next value. Skewed fields seldom leave such a gap
LOCATION_GAP = 8.0  # the same on the map, where an island or an outlying town can be a few times as far
WRECKED_SHARE, WRECKED_Z = 0.3, 2.0  # by which the strays move the global slope: of its size, and in standard errors
COORDINATE_R2 = 0.995


def stray_value_cautions(design: Design, known_codes: Sequence[str], ticker: Ticker) -> list[Caution]:
    """Name the extreme values that decide a field's slope by themselves, as in DFBETAS (Belsley and others 1980)."""
    table, found, entries = design.data.table, [], []
    for column, term in enumerate(design.terms):
        x = design.x[:, column]
        if not term.field or term.level is not None or term.since:
            continue
        strays = _beyond_a_gap(np.abs(x - np.median(x)), VALUE_GAP)
        values = table.numbers(term.field)[design.rows]
        own = [entry_for(term.field, value) for value in np.unique(values[strays])]
        if len(strays) and not {*own} <= {*known_codes} and _decide_the_slope(design, column, strays, ticker):
            rest, more = np.delete(values, strays), f" ({counted(len(strays))} in all)" if len(strays) > 1 else ""
            found.append(
                f"'{term.field}' is {values[strays[0]]:,g} at {table.name_row(design.rows[strays[0]])}{more}, while "
                f"the rest lie between {rest.min():,.4g} and {rest.max():,.4g}"
            )
            entries += own
    if not found:
        return []
    seen = f"Field {'; '.join(found)}: that alone changes its effect greatly."
    return [_with_leaving_out(design, seen, "Check whether it was mistyped.", entries)]


def stray_location_cautions(design: Design) -> list[Caution]:
    """Name the few features that lie far from all the rest, as those do that failed geocoding put at (0, 0)."""
    data, positions = design.data, design.points.positions
    places, distances = data.coordinates[design.rows], np.linalg.norm(positions - np.median(positions, axis=0), axis=1)
    strays = _beyond_a_gap(distances, LOCATION_GAP)
    at_zero = np.flatnonzero(~places.any(axis=1))
    if 0 < len(at_zero) < len(places) / 2 and distances[at_zero[0]] > VALUE_GAP * np.delete(distances, at_zero).max():
        strays = np.union1d(strays, at_zero)
    if not len(strays):
        return []
    more = f" ({counted(len(strays))} in all)" if len(strays) > 1 else ""
    x, y = places[strays[0]]
    seen = (
        f"The location of {data.table.name_row(design.rows[strays[0]])}{more} is ({x:.8g}, {y:.8g}), far from the rest."
    )
    entries: list[str] = []
    for name, values in zip(data.coordinate_fields or GEOMETRY_AXES, places.T):
        if not entries and np.isin(values, values[strays]).sum() == len(strays):
            entries = [entry_for(name, value) for value in np.unique(values[strays])]
    return [_with_leaving_out(design, seen, "If that is a mistake, it distorts the maps and the distances.", entries)]


def coordinate_cautions(design: Design) -> list[Caution]:
    """Name the fields that a plane in the coordinates reproduces, which are confounded with a local intercept."""
    places = design.data.map_coordinates[design.rows]
    places, x = places - places.mean(axis=0), design.x - design.x.mean(axis=0)
    left = x - places @ least_squares(places, x)
    is_plane = np.square(left).sum(axis=0) < (1 - COORDINATE_R2) * np.square(x).sum(axis=0)
    return [
        Caution(
            Harm.MISLEADING_MAP,
            f"Field '{term.field}' is a coordinate, or as good as one: its effect is only a trend across the map.",
            "The model already lets the level differ by place, and cannot tell the two apart. Remove the field.",
        )
        for term, found in zip(design.terms, is_plane)
        if found and design.points.location_count > FEWEST_ROWS_PER_STRAY
    ]


def _beyond_a_gap(distances: Array, gap: float) -> Array:
    """Return the few rows, the furthest first, that are all `gap` times as far from the middle as any other."""
    most = min(MOST_STRAYS, len(distances) // FEWEST_ROWS_PER_STRAY)
    order = np.argpartition(-distances, most)[: most + 1]
    order = order[np.argsort(-distances[order], kind="stable")]
    steps = np.flatnonzero((distances[order[:-1]] > gap * distances[order[1:]]) & (distances[order[1:]] > 0))
    return order[: steps[-1] + 1] if len(steps) else order[:0]


def _decide_the_slope(design: Design, column: int, strays: Array, ticker: Ticker) -> bool:
    kept = np.delete(np.arange(len(design)), strays)
    x = design.x - np.r_[0.0, design.x[kept, 1:].mean(axis=0)]
    y, offset, weights = design.y, design.offset, design.weights
    whole, rest = (
        fit_glm(design.family, x[rows], y[rows], offset[rows], ticker, weights[rows]) for rows in (slice(None), kept)
    )
    pearson = weights[kept] @ rest.family.pearson(y[kept], rest.family.mean(x[kept] @ rest.beta + offset[kept]))
    unit_variance = rest.information.solve(np.eye(x.shape[1])[:, [column]])[column, 0]
    error = np.sqrt(unit_variance * pearson / max(len(kept) - x.shape[1], 1))
    change = abs(whole.beta[column] - rest.beta[column])
    return bool(change > WRECKED_Z * error and change > WRECKED_SHARE * abs(rest.beta[column]))


def _with_leaving_out(design: Design, seen: str, explanation: str, entries: Sequence[str]) -> Caution:
    if not entries:
        return Caution(Harm.WRONG_DATA, seen, f"{explanation} Correct it, or filter it out.")
    all_entries = (*design.data.table.missing_values, *entries)
    remedy = Remedy("Leave it out", {"missing_values": all_entries}, ["Numbers that mean missing"])
    explanation += f" The setting that leaves it out is: {';'.join(all_entries)}."
    return Caution(Harm.WRONG_DATA, seen, explanation, [remedy])
