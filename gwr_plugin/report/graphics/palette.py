"""Colours and class breaks, shared by the report's maps and the layers' styles.

The ramps are ColorBrewer's RdBu and YlGnBu (Cynthia Brewer), both safe for colour-blind readers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ...core.arrays import Array
from ...core.words import PER_CENT
from .measures import Measure

BLUES = ("#d1e5f0", "#92c5de", "#4393c3", "#2166ac")
REDS = ("#fddbc7", "#f4a582", "#d6604d", "#b2182b")
DARKEST_BLUE, DARKEST_RED = "#053061", "#67001f"  # for a ramp of one sign with many classes
GREY, NO_VALUE = "#bdbdbd", "#3b3b3b"
SEQUENTIAL = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494")
SIDE_COLOURS = {-1: BLUES[-1], 0: "#7a7a7a", 1: REDS[-1]}
# Okabe and Ito's colours, and then Tol's: both sets are safe for colour-blind readers.
DISTINCT = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e6b800", "#56b4e9", "#332288", "#882255", "#999933")

Category = tuple[object, str, str]  # value, colour, label
CLUSTERS: tuple[Category, ...] = (
    ("HH", "#d7191c", "High among high"),
    ("LL", "#2c7bb6", "Low among low"),
    ("HL", "#f7b6a8", "High among low"),
    ("LH", "#abd9e9", "Low among high"),
    ("not significant", "#d4d4d4", "Not significant"),
    ("no neighbours", "#808080", "No neighbours"),
)
OUTSIDE: tuple[Category, ...] = ((0, GREY, "Within the data"), (1, REDS[-1], "Extrapolated"))
SIGNS: tuple[Category, ...] = ((-1, BLUES[-1], "Negative"), (0, GREY, "Not significant"), (1, REDS[-1], "Positive"))
DEPARTURES: tuple[Category, ...] = (
    (-1, BLUES[-1], "Below its mean"),
    (0, GREY, "Not clearly different"),
    (1, REDS[-1], "Above its mean"),
)

SURE, PALENESS = 0.8, 0.68  # a probability; and the share of white in a pale colour
LARGEST_LOG = 300.0  # exp() of much more would overflow
ROUND_STEPS = (1, 2, 2.5, 5, 10)
MOST_CLASSES, FEW_CLASSES = 7, 4
PLAIN = Measure()
TAIL = 0.02  # the share ignored at each end, since outliers would leave the rest one colour


@dataclass(frozen=True)
class ColourClass:
    low: float  # exclusive, and in the column's units
    high: float
    colour: str
    label: str


@dataclass(frozen=True)
class MapStyle:
    name: str
    column: str
    classes: tuple[ColourClass, ...] = ()
    categories: tuple[Category, ...] = ()
    significance: str = ""  # a column whose zeros are greyed
    has_gaps: bool = False
    note: str = ""  # for the legend
    no_effect: bool = False  # the mask then hides every feature, whatever that column says
    units: str = ""  # what the classes' labels measure, if the name does not say
    certainty: str = ""  # a column of probabilities: a category is pale where that is below `SURE`

    @property
    def title(self) -> str:
        return self.units or self.name

    def reworded(self, words: Callable[[str], str]) -> MapStyle:
        categories = tuple((value, colour, words(label)) for value, colour, label in self.categories)
        return replace(self, units=words(self.units), note=words(self.note), categories=categories)

    @property
    def caption(self) -> str:
        return f"{self.title}. {self.note}." if self.note else self.title


def residual_style(name: str, column: str, values: Array) -> MapStyle:
    colours = (*BLUES[:0:-1], "#e6e6e6", *REDS[1:])  # a middle that shows on white without an outline
    classes = classes_between([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5], colours, Measure(signed=True))
    return MapStyle(name, column, classes, has_gaps=bool(np.isnan(values).any()))


def robust_weight_style(name: str, column: str, values: Array) -> MapStyle:
    classes = classes_between([0.0, 0.5, 0.99], (REDS[-1], REDS[1], REDS[0], GREY), Measure())
    return MapStyle(name, column, classes, has_gaps=bool(np.isnan(values).any()), note="0 is set aside")


def probability_style(name: str, column: str, values: Array, units: str) -> MapStyle:
    colours = (BLUES[2], BLUES[0], "#e6e6e6", REDS[1], REDS[-1])
    classes = classes_between([5, 20, 80, 95], colours, Measure.times(PER_CENT, "", suffix="%"))
    return MapStyle(name, column, classes, has_gaps=bool(np.isnan(values).any()), units=units)


def diverging_style(
    name: str, column: str, values: Array, measure: Measure = PLAIN, from_zero: bool = False
) -> MapStyle:
    """Return classes that are blue below zero and red above. Values of one sign get that half of the ramp.

    `from_zero` extends the range to zero, so that small differences look small.
    """
    known, neutral = values[np.isfinite(values)], round(float(measure.shown(np.array(measure.zero))), 9)
    low, high = _range(known, measure)
    if from_zero:
        low, high = min(low, neutral), max(high, neutral)
    breaks = round_breaks(low, high, neutral, FEW_CLASSES if from_zero else MOST_CLASSES)
    if len(known) and known.min() <= measure.zero < known.max():  # however few lie on its other side
        breaks = sorted({*breaks, neutral})
    below = sum(value <= neutral for value in breaks) if high > neutral else len(breaks) + (neutral not in breaks)
    above = len(breaks) + 1 - below
    blues, reds = (
        _shades(ramp if max(below, above) > len(ramp) - 1 else ramp[:-1], max(below, above))
        for ramp in ((*BLUES, DARKEST_BLUE), (*REDS, DARKEST_RED))
    )
    classes = classes_between(breaks, [*blues[:below][::-1], *reds[:above]], measure)
    return MapStyle(name, column, classes, has_gaps=len(known) < values.size, units=measure.title)


def sequential_style(name: str, column: str, values: Array, measure: Measure = PLAIN) -> MapStyle:
    known = values[np.isfinite(values)]
    breaks = _skewed_breaks(measure.shown(known)) or round_breaks(*_range(known, measure))
    classes = classes_between(breaks, _shades(SEQUENTIAL, len(breaks) + 1), measure)
    return MapStyle(name, column, classes, has_gaps=len(known) < values.size, units=measure.title)


def category_style(name: str, column: str, categories: tuple[Category, ...], units: str = "") -> MapStyle:
    return MapStyle(name, column, categories=categories, units=units)


def pale(colour: str) -> str:
    channels = np.array(list(bytes.fromhex(colour[1:])))
    return f"#{bytes((channels + PALENESS * (255 - channels)).round().astype(np.uint8)).hex()}"


def ratio_style(name: str, column: str, coefficients: MapStyle) -> MapStyle:
    """Return a coefficient's style with its class limits exponentiated, for the column that holds exp(b)."""

    def ratio(end: float) -> float:
        return end if math.isinf(end) else math.exp(min(end, LARGEST_LOG))

    classes = tuple(replace(kind, low=ratio(kind.low), high=ratio(kind.high)) for kind in coefficients.classes)
    return replace(coefficients, name=name, column=column, classes=classes)


def round_breaks(low: float, high: float, origin: float = 0.0, most: int = MOST_CLASSES) -> list[float]:
    """Return class breaks strictly between `low` and `high`, at round steps from `origin`.

    The step is the smallest that gives at most `most` classes.
    """
    if not high - low > 1e-9 * max(abs(low), abs(high)):
        return []
    power = math.floor(math.log10((high - low) / most))
    for step in (digit * 10.0**power for digit in (*ROUND_STEPS, 20)):
        counts = range(math.floor((low - origin) / step) + 1, math.ceil((high - origin) / step))
        if len(counts) < most:
            break
    return [round(origin + count * step, 1 - power) + 0.0 for count in counts]


def _skewed_breaks(values: Array) -> list[float]:
    """Return round, roughly geometric breaks if the values are positive and strongly right-skewed, and else none."""
    low, middle, high = np.quantile(values, [TAIL, 0.5, 1 - TAIL]) if len(values) else (0, 0, 0)
    if not (0 < 8 * low < high and middle - low < (high - low) / 3):
        return []
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    for digits in ((1, 1.5, 2, 3, 5, 7.5), (1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        breaks = [value for power in powers for digit in digits if low < (value := float(f"{digit}e{power}")) < high]
        if len(breaks) < MOST_CLASSES:
            return breaks
    return []


def classes_between(breaks: Sequence[float], colours: Sequence[str], measure: Measure) -> tuple[ColourClass, ...]:
    """Return the classes between breaks that are in displayed units. The first and last are open-ended."""
    ends, words = measure.stored(np.array(breaks, float)).tolist(), list(map(measure.label, breaks))
    inner = [f"{low} to {high}" for low, high in zip(words, words[1:])]
    labels = [f"Up to {words[0]}", *inner, f"Over {words[-1]}"] if breaks else ["All values"]
    return tuple(map(ColourClass, [-math.inf, *ends], [*ends, math.inf], colours, labels))


def _range(known: Array, measure: Measure) -> tuple[float, float]:
    low, high = measure.shown(np.quantile(known, [TAIL, 1 - TAIL]) if len(known) else np.array([0.0, 1.0]))
    return float(low), float(high)


def _shades(ramp: Sequence[str], count: int) -> list[str]:
    """Return colours spaced evenly along a ramp, from its palest. A single colour is taken from its middle."""
    channels = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp], float).T
    places = np.linspace(0, len(ramp) - 1, count) if count > 1 else np.array([len(ramp) / 2 - 0.5])
    mixed = np.array([np.interp(places, range(len(ramp)), channel) for channel in channels]).T
    return [f"#{bytes(colour.round().astype(np.uint8)).hex()}" for colour in mixed]
