"""Reading a column of text as dates, times of day, or periods such as months and quarters.

The forms are regular expressions, because `strptime` reads month names by the locale and `fromisoformat` reads
different texts in different versions of Python.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time
from itertools import islice
from typing import Callable

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..words import shorten
from .cells import cell_text

TIME_PATTERN = (
    r"(?:[T ]\s*(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<more>\d\d)?)?)?"
)
YEAR_FIRST = (
    re.compile(
        rf"(?P<year>\d{{4}})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){TIME_PATTERN}", re.IGNORECASE
    ),
    re.compile(rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)(?=T){TIME_PATTERN}", re.IGNORECASE),
)
DAY_FIRST, MONTH_FIRST = (
    re.compile(
        rf"(?P<{one}>\d\d?)(?P<mark>[{marks}])(?P<{other}>\d\d?)(?P=mark)(?P<year>\d{{4}}){TIME_PATTERN}", re.IGNORECASE
    )
    for one, other, marks in (("day", "month", "-/."), ("month", "day", "-/"))
)
MONTH_NAMES = (
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
)
MONTHS = tuple(name[:3].casefold() for name in MONTH_NAMES)
MONTH_PATTERN = rf"(?P<month>{'|'.join(MONTHS)})[a-z]*\.?"
YEAR_PATTERN = r"(?P<year>[12]\d{3})"
NAMED_MONTH = tuple(
    re.compile(rf"{start},?[- ](?P<year>\d{{4}}){TIME_PATTERN}", re.IGNORECASE)
    for start in (rf"(?P<day>\d\d?)\.?[- ]{MONTH_PATTERN}", rf"{MONTH_PATTERN} (?P<day>\d\d?)")
)
# A month, a quarter or a week stands at its first day.
PERIODS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{YEAR_PATTERN}(?:[-/_]|[- ]?M)(?P<month>0?[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])[-/]{YEAR_PATTERN}",
        rf"{MONTH_PATTERN},?[-/ ]?{YEAR_PATTERN}",
        rf"{YEAR_PATTERN}[-/ ]?{MONTH_PATTERN}",
        rf"{YEAR_PATTERN}[- ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]?{YEAR_PATTERN}",
        rf"{YEAR_PATTERN}[- ]?W(?P<week>\d\d?)",
    )
)
UNAMBIGUOUS_FORMS = (*YEAR_FIRST, *NAMED_MONTH, *PERIODS)
# As a spreadsheet shows them: Jan-20, 13-Jan-20, 1/13/20. Which part is the year cannot be known.
SHORT_DATE = re.compile(
    rf"(?:(?:\d\d?[-/ ])?{MONTH_PATTERN}[-/ ]'?|\d\d?(?P<separator>[-/.])\d\d?(?P=separator))\d\d{TIME_PATTERN}",
    re.IGNORECASE,
)
CELLS_TO_JUDGE = 100  # cells that tell whether a column is meant to hold dates
HALF_DAY, MINUTES_AN_HOUR, SECONDS_A_MINUTE, SECONDS_A_DAY = 12, 60, 60, 86_400


def read_days(field: str, cells: Array, name_row: Callable[[int], str]) -> Array | None:
    """Return day numbers as `date.toordinal` gives them, with any time as a fraction, or None if these are no dates."""
    if not holds_dates(cells):
        return None
    texts = [cell_text(cell) for cell in cells]
    present = [text for text in dict.fromkeys(texts) if text]
    readings = [
        {text: day_number(text, [*UNAMBIGUOUS_FORMS, order]) for text in present} for order in (DAY_FIRST, MONTH_FIRST)
    ]
    unread = [[text for text in present if reading[text] is None] for reading in readings]

    def example(text: str) -> str:
        return f"'{shorten(text)}' at {name_row(texts.index(text))}"

    if all(unread):
        raise Refusal(
            f"Field '{field}' holds dates, but {example(min(unread, key=len)[0])} cannot be read like the rest. "
            "Write it as they are written, or set it to NULL."
        )
    if not any(unread) and (two_ways := [text for text in present if readings[0][text] != readings[1][text]]):
        one, other = (date.fromordinal(int(reading[two_ways[0]] or 1)) for reading in readings)
        raise Refusal(
            f"Field '{field}' is ambiguous: in dates like {example(two_ways[0])}, either the day or the month could "
            f"come first, so it is {one.day} {MONTH_NAMES[one.month - 1]} or {other.day} "
            f"{MONTH_NAMES[other.month - 1]}. "
            "Write them as 2014-10-13, or convert the field to a date type."
        )
    reading = readings[bool(unread[0])]
    return np.array([reading.get(text) for text in texts], float)


def holds_dates(cells: Array) -> bool:
    """Return whether most of a column's first values have the form of a date."""
    if cells.dtype != object:
        return False
    first = list(islice(filter(None, map(cell_text, cells)), CELLS_TO_JUDGE))
    return 2 * sum(any(form.fullmatch(text) for form in (*UNAMBIGUOUS_FORMS, DAY_FIRST)) for text in first) > len(first)


def day_number(text: str, patterns: Sequence[re.Pattern[str]]) -> float | None:
    """Return the day number, in UTC, of a text that is a valid date in one of these patterns, or else None."""
    found = next(filter(None, (pattern.fullmatch(text) for pattern in patterns)), None)
    if found is None:
        return None
    parts = defaultdict(str, found.groupdict(default=""))
    hour, minute, ahead, more = (int(parts[name] or 0) for name in ("hour", "minute", "ahead", "more"))
    if parts["half"]:
        hour = hour % HALF_DAY + HALF_DAY * (parts["half"].upper() == "PM")
    try:
        whole_days = datetime.combine(_date(parts), time(hour, minute)).toordinal()
    except ValueError:
        return None
    minutes = hour * MINUTES_AN_HOUR + minute - (ahead * MINUTES_AN_HOUR + more) * (-1 if parts["sign"] == "-" else 1)
    return whole_days + (minutes * SECONDS_A_MINUTE + float(parts["second"] or 0)) / SECONDS_A_DAY


def _date(parts: Mapping[str, str]) -> date:
    year, month = int(parts["year"]), parts["month"].casefold()
    if parts["week"]:
        return date.fromisocalendar(year, int(parts["week"]), 1)
    if parts["quarter"]:
        return date(year, 3 * int(parts["quarter"]) - 2, 1)
    return date(year, int(month) if month.isdigit() else MONTHS.index(month) + 1, int(parts["day"] or 1))
