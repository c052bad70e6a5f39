"""Detects dates that are stored as numbers such as 20200113, whose differences are no durations. It only warns."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Packing(NamedTuple):
    """One way to pack the parts of a date into the digits of a number."""

    name: str
    parts: tuple[tuple[int, int, int], ...]  # the digits, least and greatest value of each part but the year
    years: tuple[int, int] = (1800, 2100)
    decimals: int = 0
    formula: str = ""  # in the field calculator, if to_date() cannot read it
    year_last: bool = False


MONTH, DAY, HOUR, MINUTE = (2, 1, 12), (2, 1, 31), (2, 0, 24), (2, 0, 59)
SHORT_YEAR = Packing("yyMMdd", (MONTH, DAY), years=(0, 99))
PACKINGS = (
    Packing("yyyyMM", (MONTH,)),
    Packing("yyyy.MM", (MONTH,), decimals=2, formula="make_date(floor({0}), round({0} % 1 * 100), 1)"),
    Packing("yyyyMMdd", (MONTH, DAY), years=(1000, 2999)),
    Packing("yyyyMMddhh", (MONTH, DAY, HOUR)),
    Packing("yyyyMMddhhmm", (MONTH, DAY, HOUR, MINUTE)),
    Packing("yyyyMMddhhmmss", (MONTH, DAY, HOUR, MINUTE, MINUTE)),
    Packing(
        "year and day",
        ((3, 1, 366),),
        formula="make_date(floor({0} / 1000), 1, 1) + make_interval(days:={0} % 1000 - 1)",
    ),
    Packing(
        "year and week",
        ((2, 1, 53),),
        formula="make_date(floor({0} / 100), 1, 1) + make_interval(weeks:={0} % 100 - 1)",
    ),
    Packing("year and quarter", ((1, 1, 4),), formula="make_date(floor({0} / 10), {0} % 10 * 3 - 2, 1)"),
    Packing(
        "year and quarter", ((1, 1, 4),), decimals=1, formula="make_date(floor({0}), round({0} % 1 * 10) * 3 - 2, 1)"
    ),
)
# Tried only on the field of times, since other numbers could look so. A number has lost any leading zero.
YEAR_LAST = (
    Packing("MMyyyy", (MONTH,), formula="make_date({0} % 10000, floor({0} / 10000), 1)", year_last=True),
    Packing("ddMMyyyy", (DAY, MONTH), formula="to_date(lpad({0}, 8, '0'), 'ddMMyyyy')", year_last=True),
    Packing("MMddyyyy", (MONTH, DAY), formula="to_date(lpad({0}, 8, '0'), 'MMddyyyy')", year_last=True),
)
YEAR_DIGITS = 4
FEWEST_TIMES, FEWEST_OTHER_VALUES = 3, 12  # distinct ones: a few plain numbers could look so by chance
BASE = 10
VALUES_TRIED_FIRST = 100  # these rule out most fields at once
LAST_DIGIT_ROUNDING = 0.02  # of the last digit, as single precision leaves it


def packed_date_warnings(field: str, values: Array, is_time: bool) -> list[str]:
    """Return a warning, with a formula for the field calculator, if all the values fit one packing."""
    known = values[np.isfinite(values)]
    tried = (*PACKINGS, SHORT_YEAR, *YEAR_LAST) if is_time else PACKINGS
    forms = [form for form in tried if len(known) and _fits(form, known[:VALUES_TRIED_FIRST])]
    packing = next((form for form in forms if _fits(form, known)), None)
    if packing is None or len(np.unique(known)) < (FEWEST_TIMES if is_time else FEWEST_OTHER_VALUES):
        return []
    if packing is SHORT_YEAR and known.max() < BASE**4:  # small whole numbers, whose "year" would be 0
        return []
    if packing.year_last and np.ptp(np.round(known) // BASE**YEAR_DIGITS) == 0:  # as day numbers from 11,800 to 12,100
        return []
    column = '"' + field.replace('"', '""') + '"'
    function = "to_datetime" if "h" in packing.name else "to_date"
    formula = packing.formula.format(column) or f"{function}(to_string({column}), '{packing.name}')"
    return [
        f"'{field}' looks like dates written as {packing.name if packing.formula else packing.name.upper()}, but was "
        "used as a number. Then the end of a year and the start of the next lie far apart. Make a date field of it "
        f"in the field calculator: {formula}"
    ]


def _fits(packing: Packing, values: Array) -> bool:
    """Return whether every value unpacks into parts that lie within their ranges."""
    scaled = values * BASE**packing.decimals
    left = np.round(scaled)
    if np.abs(scaled - left).max() > LAST_DIGIT_ROUNDING:
        return False
    if packing.year_last:
        rest, year = np.divmod(left, BASE**YEAR_DIGITS)
        room = BASE ** sum(digits for digits, *_ in packing.parts)
        if rest.max() >= room:
            return False
        left = year * room + rest
    for digits, least, greatest in reversed(packing.parts):
        left, part = np.divmod(left, BASE**digits)
        if part.min() < least or part.max() > greatest:
            return False
    return bool(packing.years[0] <= left.min() and left.max() <= packing.years[1])
