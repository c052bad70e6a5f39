"""The time field of a space-time model: reading it, and putting its values and durations into words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import date, datetime

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..words import counted
from .table import Table

DAYS_A_YEAR, SECONDS_A_DAY = 365.25, 86_400
# Each unit in days, with the fewest of it at which it reads better than the next.
DURATION_UNITS = (
    ("year", DAYS_A_YEAR, 3),
    ("month", DAYS_A_YEAR / 12, 3),
    ("day", 1, 2),
    ("hour", 1 / 24, 2),
    ("minute", 1 / 1440, 0),
)
# Each form of a date, with the shortest span in days that it suits.
BRIEF_DATES = (("%Y", 8 * DAYS_A_YEAR), ("%Y-%m", DAYS_A_YEAR / 2), ("%Y-%m-%d", 5), ("%Y-%m-%d %H:%M", 0))
CALENDAR_YEARS = (1000, 3000)  # numbers in this range are shown as calendar years
TWO_DIGITS = 100
UNIX_DAY, SHOWN_DAYS = date(1970, 1, 1).toordinal(), 36_500  # other numbers are shown as days, over a century at most
FIRST_YEAR = 1970


@dataclass(frozen=True)
class Clock:
    """A time field's name, and whether it holds dates or plain numbers."""

    field: str
    dated: bool  # its values are day numbers

    @classmethod
    def of(cls, table: Table, field: str) -> Clock:
        return cls(table.resolve(field), table.days(field) is not None)

    def read(self, table: Table) -> Array:
        """Return each row's time, and refuse a table that has dates where the model has numbers, or the reverse."""
        days = table.days(self.field)
        if days is not None and self.dated:
            return days
        if days is None and not (self.dated and np.isfinite(table.numbers(self.field)).any()):
            return table.numbers(self.field)
        here, there = ("numbers", "dates") if self.dated else ("dates", "numbers")
        raise Refusal(
            f"The time '{self.field}' is given as {here} here, but as {there} in the model's data. Give {there}."
        )

    def value_of(self, text: str) -> float:
        """Return the number for a time that the user typed."""
        try:
            (value,) = self.read(Table({self.field: np.array([text], object)}))
        except Refusal:
            value = math.nan
        if math.isnan(value):
            kind = "a date, as 2014-10-13" if self.dated else "a number"
            raise Refusal(f"TIME is '{text}', which is not a time like those in '{self.field}'. Give {kind}.")
        return float(value)

    def in_words(self, duration: float) -> str:
        if not self.dated:
            return (
                f"about {duration:,.3g} units of '{self.field}'"
                if duration < TWO_DIGITS
                else f"about {duration:,.0f} units of '{self.field}'"
            )
        unit, days = next((unit, days) for unit, days, fewest in DURATION_UNITS if duration >= fewest * days)
        return f"about {counted(round(duration / days), unit)}" if duration >= days else "under a minute"

    def text(self, time: float) -> str:
        return (
            str(self.moments(np.array([time]))[0]).removesuffix("T00:00:00")
            if self.dated
            else f"{time:,.10g}".replace(",", "")
        )

    def brief(self, time: float, among: Array) -> str:
        """Return a time as a sentence needs it: no finer than suits the span of the times that it is `among`."""
        span = float(np.ptp(among))
        if self.dated:
            form = next(form for form, days in BRIEF_DATES if span >= days)
            return datetime.fromisoformat(self.moments(np.array([time]))[0]).strftime(form)
        shown = self.text(round(time, 1 - math.floor(math.log10(span))) if time % 1 and span else time)
        return shown if self.counts_years(among) else f"'{self.field}' {shown}"

    def moments(self, times: Array) -> Array:
        """Return the times as ISO 8601 text, or None where they are missing.

        Plain numbers are taken as years if they could be. Otherwise they count days, the first being 1 January 1970.
        """
        known = np.isfinite(times)
        values = times[known]
        if self.dated:
            days = values - UNIX_DAY
        elif self.counts_years(values):
            starts = (
                (np.floor(values) - FIRST_YEAR).astype(int).astype("datetime64[Y]").astype("datetime64[D]").astype(int)
            )
            days = starts + values % 1 * DAYS_A_YEAR
        else:
            days = (
                (values - values.min())
                / max(1.0, np.ptp(values) / SHOWN_DAYS)
                * (1 if np.ptp(values) >= 1 else TWO_DIGITS)
            )
        moments = np.full(len(times), None, object)
        moments[known] = np.datetime_as_string(np.round(days * SECONDS_A_DAY).astype(np.int64).astype("datetime64[s]"))
        return moments

    def counts_years(self, times: Array) -> bool:
        return not self.dated and bool(CALENDAR_YEARS[0] <= np.nanmin(times) and np.nanmax(times) <= CALENDAR_YEARS[1])
