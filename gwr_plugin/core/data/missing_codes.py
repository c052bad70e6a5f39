"""Detects sentinel values such as -9999, which stand for "missing", by their digits and their outlying size."""

from __future__ import annotations

import re

import numpy as np

from ..arrays import Array

# One digit again and again, as -8888 or 999.9, or nines with another last digit, as 9998.
REPEATED_DIGIT = re.compile(r"([1-9])\1{2,}|9{2,}[0-8]|9{3,}25")
SHORT_CODES = (-99, -98, -97, -88, -77, -66, 77, 88, 97, 98, 99, 255, -128, -127, *range(-9, 0))
INTEGER_LIMITS = tuple(2.0**bits - less for bits in (15, 16, 31, 32, 63, 64) for less in (0, 1, 2))
NO_DATA_SIZE = 1e19  # the fill values of rasters and climate models lie beyond it
NO_NEGATIVE_MEASURE = -99  # a code this low is suspect among values that are otherwise not negative
MANY_NINES = re.compile(r"9{5,}\d")
MOST_CODES = 8  # at each end. A census has several, for different reasons
VERY_FAR = 100  # ranges of the rest: a repeated value so far off is a code, whatever it looks like
MANY_VALUES, UPPER_AND_LOWER_QUARTILE, SHORT_NINES = 10, (75, 25), (9, 99)
PLAUSIBLE_YEARS = (1000, 2100)


def likely_missing_codes(values: Array) -> list[float]:
    """Return the values, at either end of a field's range, that are probably codes."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    low = _coded_run(distinct[:MOST_CODES])
    high = len(distinct) - _coded_run(distinct[low:][::-1][:MOST_CODES])
    if low == high:
        return []
    # From the inside out: what is near the rest joins it, and from the first that is far, all are codes.
    while low and not _is_far(distinct[low - 1], counts[low - 1], distinct[low:high]):
        low -= 1
    while high < len(distinct) and not _is_far(distinct[high], counts[high], distinct[low:high]):
        high += 1
    rest, counts = distinct[low:high], counts[low:high]
    return sorted(map(float, [*distinct[:low], *distinct[high:], *_plain_looking_codes(rest, counts)]))


def _digits(value: float) -> str:
    return f"{abs(value):.15g}".replace(".", "")


def _is_striking(value: float) -> bool:
    """Return whether a value has the look of a code: repeated digits, an integer type's limit, or a fill value."""
    size = abs(value)
    if size > NO_DATA_SIZE or size in INTEGER_LIMITS:
        return True
    round_and_negative = value < NO_NEGATIVE_MEASURE and _digits(value).rstrip("0") == "1"
    is_short_decimal = size > 9 and size == round(size, 3)
    return round_and_negative or (is_short_decimal and bool(REPEATED_DIGIT.fullmatch(_digits(value))))


def _coded_run(values: Array) -> int:
    """Return how many of the leading values look like codes."""
    looks = [_is_striking(value) or value in SHORT_CODES for value in values.tolist()]
    return [*looks, False].index(False)


def _is_far(value: float, count: int, rest: Array) -> bool:
    """Return whether a suspect value lies far enough from `rest`, the other distinct values in ascending order."""
    gap, striking = max(rest[0] - value, value - rest[-1]), _is_striking(value)
    only_negative = value < 0 <= rest[0]
    if only_negative and value <= NO_NEGATIVE_MEASURE:
        return True
    if gap > np.ptp(rest) and (striking or (len(rest) > 1 and (count > 1 or abs(value) in SHORT_NINES))):
        return True
    if len(rest) < MANY_VALUES:
        return False
    if MANY_NINES.fullmatch(_digits(value)):  # a skewed field reaches far, but seldom to just this
        return bool(gap > np.subtract(*np.percentile(rest, UPPER_AND_LOWER_QUARTILE)))
    return bool(only_negative and count > 1 and gap > rest[4] - rest[0])


def _plain_looking_codes(distinct: Array, counts: Array) -> list[float]:
    """Return the codes that their digits do not betray: a year of 0, or a repeated value very far off."""
    if len(distinct) <= 3:
        return []
    codes = []
    for end, rest in ((0, distinct[1:]), (-1, distinct[:-1])):
        gap = np.abs(rest - distinct[end]).min()
        are_years = PLAUSIBLE_YEARS[0] <= rest[0] and rest[-1] <= PLAUSIBLE_YEARS[1] and (rest % 1 == 0).all()
        if (distinct[end] == 0 and are_years and gap > np.ptp(rest)) or (
            counts[end] > 1 and gap > VERY_FAR * np.ptp(rest)
        ):
            codes.append(distinct[end])
    return codes
