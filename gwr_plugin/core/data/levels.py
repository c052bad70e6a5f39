"""Reading a column as the levels of a categorical variable."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..limits import MOST_LEVELS
from ..words import listing
from .cells import cell_text
from .spellings import Value, values_of

WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0+")
EVENT_WORDS = ("1", "true", "yes", "t", "y", "present", "presence", "positive", "case", "event", "success")


@dataclass(frozen=True)
class Levels:
    """The distinct levels of a field, and the level of each row."""

    names: tuple[str, ...]  # in numeric or alphabetical order
    codes: Array  # index into `names`, or -1 where missing
    merged: tuple[str, ...]  # levels that were spelt in several ways

    def name_at(self, row: int) -> str:
        return self.names[int(self.codes[row])]

    def find(self, text: str) -> int | None:
        places = self.places_among([text]).tolist()
        return places.index(0) if 0 in places else None

    def places_among(self, known: Sequence[str]) -> Array:
        """Return each level's index among a model's `known` ones, or -1. They match by spelling, or else by value."""
        own, others = ([level_key(name) for name in names] for names in (self.names, known))
        by_key = {key: place for place, key in enumerate(others)}
        by_value: dict[Value, int] = {
            value: place for place, value in enumerate(values_of(others)) if value is not None
        }
        return np.array([by_key.get(key, by_value.get(value, -1)) for key, value in zip(own, values_of(own))], int)


def level_key(text: str) -> str:
    """Return a key for a level that ignores letter case, padding and a trailing .0."""
    return _level_text(text).casefold()


def read_levels(cells: Array) -> Levels:
    """Return a column's levels, each under its commonest spelling."""
    if cells.dtype.kind in "biuf":
        distinct, places = np.unique(
            np.where(np.isfinite(cells), cells, np.inf) if cells.dtype.kind == "f" else cells, return_inverse=True
        )
        values = distinct.tolist()
    else:
        seen: dict[str, int] = {}
        places = np.array([seen.setdefault(c if isinstance(c, str) else cell_text(c), len(seen)) for c in cells], int)
        values = list(seen)
    texts = [_level_text(value) for value in values]
    spellings: dict[str, Counter[str]] = {}
    for text, count in zip(texts, np.bincount(places, minlength=len(texts)).tolist()):
        if text:
            spellings.setdefault(text.casefold(), Counter())[text] += count
    keys = sorted(spellings, key=_sort_key)
    names = tuple(min(spellings[key].items(), key=lambda item: (-item[1], item[0]))[0] for key in keys)
    index = {key: place for place, key in enumerate(keys)}
    codes = np.array([index.get(text.casefold(), -1) for text in texts], int)[places]
    return Levels(names, codes, tuple(name for name, key in zip(names, keys) if len(spellings[key]) > 1))


def choose_event(field: str, levels: Levels, wanted: str | None) -> str:
    """Return the one of a binary response's two levels that is coded as 1."""
    numeric = all(_sort_key(name)[0] == 0 for name in levels.names)
    if len(levels.names) != 2 and not (wanted and 2 < len(levels.names) <= MOST_LEVELS):
        other = (
            ", give TRIALS if it counts successes, or choose another family"
            if numeric and len(levels.names) > 2
            else ""
        )
        raise Refusal(
            f"Logistic GWR needs a dependent field with exactly two values, but '{field}' has {len(levels.names):,}: "
            f"{listing(levels.names, 6)}. Recode it as 0 and 1, name one class as the EVENT{other}."
        )
    if wanted:
        place = levels.find(wanted)
        if place is None:
            raise Refusal(f"The event '{wanted}' is not a value of '{field}'. Choose one of {listing(levels.names)}.")
        return levels.names[place]
    said_yes = [name for name in levels.names if name.casefold() in EVENT_WORDS and not numeric]
    return said_yes[0] if said_yes else levels.names[1]


def _level_text(value: object) -> str:
    text = cell_text(value)
    whole = WHOLE_NUMBER.fullmatch(text)
    return (whole[1] or whole[2]) if whole else text


def _sort_key(key: str) -> tuple[int, float, str]:
    try:
        return 0, float(key), key
    except ValueError:
        return 1, 0.0, key
