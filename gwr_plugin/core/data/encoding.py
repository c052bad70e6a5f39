"""The columns of the design matrix: numeric fields, their logarithms, and treatment (dummy) coding of categories."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..limits import MOST_LEVELS, require_at_most
from ..words import counted, listing, shorten
from .cells import unique_name
from .dataset import Dataset, add_status
from .table import Table


@dataclass(frozen=True)
class Term:
    """One column of the design matrix, or the response, and how it is made from a field."""

    name: str
    field: str = ""  # empty for the intercept
    level: str | None = None  # a dummy's level
    base: str | None = None  # the level that a dummy is compared with
    mean: float = 0.0  # what standardising subtracted
    scale: float = 1.0  # what standardising divided by
    gradient: str = ""  # "east" or "north"
    logged: bool = False  # the field enters as its natural logarithm
    since: date | None = None  # the field holds dates, and enters as the days since this one
    trials: str = ""  # the field counts successes, and enters as their share of this field
    limits: tuple[float, float] = (-math.inf, math.inf)  # of the response as it enters: values at them are censored


def numbers_of(table: Table, term: Term, remedy: str = "take it out of LOG_FIELDS") -> Array:
    """Return a numeric term's values as they enter the model, before any standardising."""
    if term.since:
        return _days_since(table, term.field, term.since)
    values = table.numbers(term.field)
    if not term.logged:
        return values
    bad = np.flatnonzero(values <= 0)
    if len(bad):
        raise Refusal(
            f"Only positive values have a logarithm, but '{term.field}' is {values[bad[0]]:g} at "
            f"{table.name_row(bad[0])} ({counted(len(bad))} in all). Correct the value, set it to NULL, or {remedy}."
        )
    return np.log(values)


def _days_since(table: Table, field: str, since: date) -> Array:
    days = table.days(field)
    if days is not None:
        return days - since.toordinal()
    values = table.numbers(field)
    if np.isfinite(values).any():
        raise Refusal(f"Field '{field}' holds numbers here, but dates in the model's data. Give dates, as {since}.")
    return values


def dummy_terms(table: Table, field: str, used: Array, wanted_base: str | None) -> list[Term]:
    """Return an indicator for each level but the base, which is the commonest level unless one is named."""
    levels = table.levels(field)
    counts = np.bincount(levels.codes[used], minlength=len(levels.names))
    present = [name for name, count in zip(levels.names, counts) if count]
    require_at_most(
        len(present),
        MOST_LEVELS,
        f"levels in field '{field}'",
        "Merge its rarer levels, or choose it as an explanatory field instead, if it is a measurement or a date."
        if len(present) > MOST_LEVELS and table.is_measurement(field)
        else "Merge its rarer levels, or leave it out.",
    )
    if len(present) < 2:
        raise Refusal(f"Categorical field '{field}' is constant: always {listing(present)}. Remove it from the model.")
    place = int(counts.argmax()) if wanted_base is None else levels.find(wanted_base)
    if place is None or not counts[place]:
        raise Refusal(f"The base level '{wanted_base}' is not found in '{field}'. Choose one of {listing(present)}.")
    base = levels.names[place]
    if lone := [name for name, count in zip(levels.names, counts) if count == 1]:
        table.messages.warnings.append(
            f"In '{field}', only one feature has each of these levels: {listing(map(shorten, lone))}. Such a "
            "feature is "
            "fitted exactly. Check the spelling, or merge rare levels."
        )
    return [Term(f"{field}_{name}", field, name, base) for name in present if name != base]


def with_unique_names(terms: Sequence[Term]) -> tuple[Term, ...]:
    taken: set[str] = set()
    return tuple(replace(term, name=unique_name(term.name, taken)) for term in terms)


def known_levels(terms: Sequence[Term], field: str) -> list[str]:
    """Return the levels of a categorical field that a model has seen."""
    return list(
        dict.fromkeys(name for term in terms if term.field == field for name in (term.base, term.level) if name)
    )


def encode(data: Dataset, terms: Sequence[Term], rows: Array | slice = slice(None)) -> tuple[Array, Array]:
    """Return the design matrix at `rows`, with NaN where it is unknown, and a status for every row of `data`."""
    table, count = data.table, len(data.coordinates[rows])
    x = np.ones((count, len(terms)))
    missing, unseen, places = {}, {}, {}
    for index, term in enumerate(terms):
        if term.level is not None:
            levels, known = table.levels(term.field), known_levels(terms, term.field)
            if term.field not in missing:
                # Code -1, for missing, reads the extra entry at the end.
                places[term.field] = np.r_[levels.places_among(known), -1][levels.codes]
                missing[term.field] = levels.codes < 0
                unseen[term.field] = (places[term.field] < 0) & ~missing[term.field]
            is_level = places[term.field] == known.index(term.level)
            x[:, index] = np.where(missing[term.field] | unseen[term.field], np.nan, is_level)[rows]
        elif term.field:
            values = numbers_of(table, term)
            missing[term.field] = np.isnan(values)
            x[:, index] = (values[rows] - term.mean) / term.scale
    status = data.row_status(missing)
    for field, mask in unseen.items():
        add_status(status, mask, f"category of {field} never seen in the data")
    return x, status
