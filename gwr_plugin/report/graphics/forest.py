"""A forest plot as plain data: a labelled row for each estimate. The report and the explorer both draw it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Optional


# A layer's record holds these, and reads their annotations at run time.
@dataclass(frozen=True)
class ForestRow:
    label: str
    text: str  # its figures in words
    value: Optional[float]
    low: Optional[float] = None
    high: Optional[float] = None
    side: int = 0  # 1 or -1 where it is clearly above or below the reference, which colours it
    marks: str = ""  # a few words that qualify it
    term: str = ""  # whose map goes with it


@dataclass(frozen=True)
class Forest:
    title: str  # what the values measure
    rows: list[ForestRow]
    reference: float = 0.0
    as_bars: bool = False  # from the reference, as suits the parts of a whole

    def reworded(self, words: Callable[[str], str]) -> Forest:
        rows = [replace(row, label=words(row.label), text=words(row.text), marks=words(row.marks)) for row in self.rows]
        return replace(self, title=words(self.title), rows=rows)

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the axis are the lowest and the highest value to show."""
        values = [each for row in self.rows for each in (row.value, row.low, row.high) if each is not None]
        return min([self.reference, *values]), max([self.reference, *values])
