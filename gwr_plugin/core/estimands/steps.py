"""The change in a field for which its effect is told: a round one, of a size that the data often show."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.encoding import Term
from ..words import PER_CENT, counted

ROUND_DIGITS, LARGEST_EXCESS = (1, 2, 5), 1.3
LARGEST_SHARE_STEP = 0.1
QUARTILES = (0.25, 0.75)
DAYS_A_YEAR = 365.25
YEAR_NAME, CALENDAR_YEARS = re.compile("year|yr|built", re.IGNORECASE), (1000, 2200)
PERCENT_STEPS = (1, 10, 100)  # of a field that enters as its logarithm
ROUNDING = 1e-9  # that standardising leaves of a whole number
SHOWN_DIGITS = 12  # beyond them a round number is only rounding


@dataclass(frozen=True)
class Step:
    size: float  # in the field's units; in per cent for a logarithm, in days for dates, and 1 for a category
    in_term: float  # the same change in the term's column
    more: str  # "1,000 more", to stand alone or before the field's name
    words: str  # "1,000 more 'area'"
    is_switch: bool = False  # it goes from the base to a class, or from 0 to 1, whatever a feature's own value is

    @classmethod
    def of(cls, term: Term, column: Array) -> Step:
        field = f"'{term.field}'"
        if term.level is not None:
            against = f"'{term.level}' rather than '{term.base}'"
            return cls(1.0, 1.0, against, f"{field} being {against}", is_switch=True)
        values = term.mean + term.scale * column
        spread = float(np.ptp(np.quantile(values, QUARTILES))) or float(values.std())
        if term.logged:
            percent = min(PERCENT_STEPS, key=lambda step: abs(math.log(math.log1p(step / PER_CENT) / spread)))
            more, joint = ("a doubling", " of ") if percent == PER_CENT else (f"{percent}% more", " ")
            return cls(percent, math.log1p(percent / PER_CENT) / term.scale, more, f"{more}{joint}{field}")
        if term.since:
            size, later = _later(spread)
            return cls(size, size / term.scale, later, f"{later} in {field}")
        if np.isin(values, (0, 1)).all():
            return cls(1.0, 1 / term.scale, "1 rather than 0", f"{field} being 1 rather than 0", is_switch=True)
        size = round_number(spread)
        if YEAR_NAME.search(term.field) and CALENDAR_YEARS[0] <= values.min() <= values.max() <= CALENDAR_YEARS[1]:
            size = max(size, 1.0)
            later = f"{counted(round(size), 'year')} later"
            return cls(size, size / term.scale, later, f"{later} in {field}")
        if np.allclose(values, np.round(values), 0, ROUNDING * spread):
            size = max(size, 1.0)
        elif values.min() >= 0 and values.max() <= 1:
            size = min(size, LARGEST_SHARE_STEP)
        more = f"{size:,.{SHOWN_DIGITS}g} more"
        return cls(size, size / term.scale, more, f"{more} {field}")


def round_number(value: float) -> float:
    """Return the largest of 1, 2, 5, 10, 20 and so on that is little or no more than the value."""
    limit = LARGEST_EXCESS * value
    power = math.floor(math.log10(limit))
    return max(number for digit in ROUND_DIGITS if (number := float(f"{digit}e{power}")) <= limit or digit == 1)


def _later(days: float) -> tuple[float, str]:
    unit, name = (DAYS_A_YEAR, "year") if days > DAYS_A_YEAR / LARGEST_EXCESS else (1.0, "day")
    count = max(round_number(days / unit), 1.0)
    return count * unit, f"{count:,g} {name}{'' if count == 1 else 's'} later"
