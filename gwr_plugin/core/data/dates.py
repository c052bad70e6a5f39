"""Reading a column as dates."""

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

TIME = (
    r"(?:[T ]\s*(?P<hour>\d\d?):?(?P<minute>\d\d)(?::?(?P<second>\d\d(?:\.\d+)?))?\s*(?P<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?(?:(?P<sign>[+-])(?P<ahead>\d\d):?(?P<more>\d\d)?)?)?"
)
YEAR_FIRST = (
    re.compile(rf"(?P<year>\d{{4}})(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark)(?P<day>\d\d?){TIME}", re.IGNORECASE),
    re.compile(rf"(?P<year>\d{{4}})(?P<month>\d\d)(?P<day>\d\d)(?=T){TIME}", re.IGNORECASE),
)
DAY_FIRST, MONTH_FIRST = (
    re.compile(rf"(?P<{one}>\d\d?)(?P<mark>[{marks}])(?P<{other}>\d\d?)(?P=mark)(?P<year>\d{{4}}){TIME}", re.IGNORECASE)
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
MONTH = rf"(?P<month>{'|'.join(MONTHS)})[a-z]*\.?"
YEAR = r"(?P<year>[12]\d{3})"
NAMED_MONTH = tuple(
    re.compile(rf"{start},?[- ](?P<year>\d{{4}}){TIME}", re.IGNORECASE)
    for start in (rf"(?P<day>\d\d?)\.?[- ]{MONTH}", rf"{MONTH} (?P<day>\d\d?)")
)
# A month, a quarter or a week stands at its first day.
PERIODS = tuple(
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{YEAR}(?:[-/_]|[- ]?M)(?P<month>0?[1-9]|1[0-2])",
        rf"(?P<month>0?[1-9]|1[0-2])[-/]{YEAR}",
        rf"{MONTH},?[-/ ]?{YEAR}",
        rf"{YEAR}[-/ ]?{MONTH}",
        rf"{YEAR}[- ]?Q(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]?{YEAR}",
        rf"{YEAR}[- ]?W(?P<week>\d\d?)",
    )
)
PLAIN = (*YEAR_FIRST, *NAMED_MONTH, *PERIODS)  # these read one way only
# As a spreadsheet shows them: Jan-20, 13-Jan-20, 1/13/20. Which part is the year cannot be known.
SHORT_DATE = re.compile(
    rf"(?:(?:\d\d?[-/ ])?{MONTH}[-/ ]'?|\d\d?(?P<separator>[-/.])\d\d?(?P=separator))\d\d{TIME}", re.IGNORECASE
)
GLANCE = 100  # cells that tell whether a column is meant to hold dates
HALF_DAY, MINUTES, SECONDS_A_DAY = 12, 60, 86_400


def read_days(field: str, cells: Array, name_row: Callable[[int], str]) -> Array | None:
    """Day numbers as `date.toordinal` gives them, with any time as a fraction. None unless the column holds dates."""
    if not holds_dates(cells):
        return None
    texts = [cell_text(cell) for cell in cells]
    present = [text for text in dict.fromkeys(texts) if text]
    readings = [{text: day_number(text, [*PLAIN, order]) for text in present} for order in (DAY_FIRST, MONTH_FIRST)]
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
    if cells.dtype != object:
        return False
    first = list(islice(filter(None, map(cell_text, cells)), GLANCE))
    return 2 * sum(any(form.fullmatch(text) for form in (*PLAIN, DAY_FIRST)) for text in first) > len(first)


def day_number(text: str, patterns: Sequence[re.Pattern[str]]) -> float | None:
    """The day number of a text that is a date in one of these patterns."""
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
    minutes = hour * MINUTES + minute - (ahead * MINUTES + more) * (-1 if parts["sign"] == "-" else 1)
    return whole_days + (minutes * MINUTES + float(parts["second"] or 0)) / SECONDS_A_DAY


def _date(parts: Mapping[str, str]) -> date:
    year, month = int(parts["year"]), parts["month"].casefold()
    if parts["week"]:
        return date.fromisocalendar(year, int(parts["week"]), 1)
    if parts["quarter"]:
        return date(year, 3 * int(parts["quarter"]) - 2, 1)
    return date(year, int(month) if month.isdigit() else MONTHS.index(month) + 1, int(parts["day"] or 1))
