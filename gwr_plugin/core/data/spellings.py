"""Matching the levels of a category by their value, where their spellings differ.

A field's type differs between formats and between versions of QGIS. A column of 0 and 1, or of yes and no, may be
read as Boolean, and the code 007 as the number 7.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Union, cast

from .dates import YEAR_FIRST, day_number
from .numbers import TRUTH

Value = Union[float, tuple[str, float], None]  # a number, or a day number that is marked as one

NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")
EXACT_DIGITS = 15  # a float holds this many decimal digits exactly
TRUTH_SPELLINGS = (("false", "true"), ("no", "yes"), ("f", "t"), ("n", "y"))


def values_of(keys: Sequence[str]) -> list[Value]:
    """Return the number or date that each level stands for. It is None for other text, and if two levels share it."""
    values = [_value(key) for key in _truth_as_numbers(keys)]
    counts = Counter(values)
    return [value if counts[value] == 1 else None for value in values]


def are_codes(keys: Sequence[str]) -> bool:
    """Return whether numbers, such as a raster's, can stand for all of a field's levels."""
    return all(map(NUMBER.fullmatch, _truth_as_numbers(keys)))


def spellings_of(keys: Sequence[str]) -> Iterator[Sequence[str]]:
    """Yield a field's levels as they are, and then as fields of other types would spell them."""
    yield keys
    values = values_of(keys)
    if all(isinstance(value, float) for value in values):
        numbers = cast(list[float], values)
        if set(numbers) <= {0, 1}:
            yield from ([words[int(number)] for number in numbers] for words in TRUTH_SPELLINGS)
        for digits in range(1, EXACT_DIGITS + 1):
            # A whole number is padded with zeros in front, and a fraction behind.
            yield [f"{number:0{digits}.0f}" if number.is_integer() else repr(number) for number in numbers]
            yield [f"{number:.0f}" if number.is_integer() else f"{number:.{digits}f}" for number in numbers]
    elif all(isinstance(value, tuple) for value in values):
        for mark, gap in (("-", "t"), ("-", " "), ("/", " ")):  # within the date, and before any time
            yield [re.sub("[t ]", gap, re.sub("[-/]", mark, key, count=2), count=1) for key in keys]


def _truth_as_numbers(keys: Sequence[str]) -> Sequence[str]:
    """Return the levels as 0 and 1 if all are truth values. Among other words, N and F are not."""
    return [TRUTH[key] for key in keys] if all(key in TRUTH for key in keys) else keys


def _value(key: str) -> Value:
    if NUMBER.fullmatch(key):
        return float(key) if len(key.strip("+-0").replace(".", "")) <= EXACT_DIGITS else None
    day = day_number(key, YEAR_FIRST)
    return None if day is None else ("day", day)
