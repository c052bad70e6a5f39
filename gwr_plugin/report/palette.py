"""Colours and class breaks, shared by the report's maps and the layers' styles.

The ramps are ColorBrewer's RdBu and YlGnBu (Cynthia Brewer), both safe for colour-blind readers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Array

BLUES = ("#d1e5f0", "#92c5de", "#4393c3", "#2166ac")
REDS = ("#fddbc7", "#f4a582", "#d6604d", "#b2182b")
NEUTRAL, GREY, NO_VALUE = "#f7f7f7", "#bdbdbd", "#3b3b3b"
SEQUENTIAL = ("#ffffcc", "#c7e9b4", "#7fcdbb", "#41b6c4", "#2c7fb8", "#253494")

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

LARGEST_LOG = 300.0  # exp() of much more would overflow


@dataclass(frozen=True)
class ColourClass:
    low: float  # exclusive
    high: float
    colour: str

    @property
    def label(self) -> str:
        if math.isinf(self.low):
            return "All values" if math.isinf(self.high) else f"Up to {self.high:.10g}"
        return f"Above {self.low:.10g}" if math.isinf(self.high) else f"{self.low:.10g} to {self.high:.10g}"


@dataclass(frozen=True)
class MapStyle:
    name: str
    column: str
    classes: tuple[ColourClass, ...] = ()  # for features
    stops: tuple[tuple[float, str], ...] = ()  # for rasters
    categories: tuple[Category, ...] = ()
    significance: str = ""  # a column whose zeros are greyed
    has_gaps: bool = False
    note: str = ""  # for the legend
    no_effect: bool = False  # the mask then hides every feature, whatever that column says

    @property
    def caption(self) -> str:
        return f"{self.name}. {self.note}." if self.note else self.name


def residual_style(name: str, column: str, values: Array) -> MapStyle:
    colours = (*BLUES[:0:-1], "#e6e6e6", *REDS[1:])  # a middle that shows on white without an outline
    classes = _classes([-2.5, -1.5, -0.5, 0.5, 1.5, 2.5], colours)
    return MapStyle(name, column, classes, has_gaps=bool(np.isnan(values).any()))


def robust_weight_style(name: str, column: str, values: Array) -> MapStyle:
    classes = _classes([0.0, 0.5, 0.99], (REDS[-1], REDS[1], REDS[0], GREY))
    return MapStyle(name, column, classes, has_gaps=bool(np.isnan(values).any()), note="0 is set aside")


def diverging_style(name: str, column: str, values: Array, significance: str = "", from_zero: bool = False) -> MapStyle:
    """Blue below zero and red above. With one sign only, that half of the ramp spans the values.

    `from_zero` stretches it to zero, so that small differences look small.
    """
    low, high = _range(values)
    if from_zero:
        low, high = min(low, 0.0), max(high, 0.0)
    if low < 0 < high:
        step = _rounded(max(-low, high) / 4, max(-low, high) / 4)
        breaks = [_rounded(step * k, step) for k in range(-3, 4)]
        colours: Sequence[str] = (*BLUES[::-1], *REDS)
        ends: tuple[Array, Sequence[str]] = np.linspace(-4 * step, 4 * step, 9), (*BLUES[::-1], NEUTRAL, *REDS)
    else:
        half = REDS if high > 0 else BLUES[::-1]
        inner = _inner_breaks(low, high, 4)
        shades = half if len(inner) == 3 else (half[2 if high > 0 else 1],) * (len(inner) + 1)
        # Zero stays a break, for the few values on its other side.
        breaks, colours = ([0.0, *inner], (BLUES[1], *shades)) if high > 0 else ([*inner, 0.0], (*shades, REDS[1]))
        ends = np.linspace(low, high if high > low else low + 1, 4), half
    known = values[np.isfinite(values)]
    used = [c for c in _classes(breaks, colours) if not len(known) or (c.low < known.max() and c.high >= known.min())]
    return MapStyle(
        name, column, tuple(used), tuple(zip(ends[0].tolist(), ends[1])), (), significance, len(known) < values.size
    )


def sequential_style(name: str, column: str, values: Array) -> MapStyle:
    low, high = _range(values)
    breaks = _inner_breaks(low, high, len(SEQUENTIAL))
    stops = zip(np.linspace(low, high if high > low else low + 1, len(SEQUENTIAL)).tolist(), SEQUENTIAL)
    classes = _classes(breaks, SEQUENTIAL[-len(breaks) - 1 :])
    return MapStyle(name, column, classes, tuple(stops), has_gaps=bool(np.isnan(values).any()))


def category_style(name: str, column: str, categories: tuple[Category, ...]) -> MapStyle:
    stops = tuple((float(value), colour) for value, colour, _ in categories if isinstance(value, int))
    return MapStyle(name, column, stops=stops, categories=categories)


def _range(values: Array) -> tuple[float, float]:
    """Without the wildest values, which would leave the rest one colour."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0.0, 1.0)
    return float(low), float(high)


def _rounded(value: float, step: float) -> float:
    return round(value, 1 - math.floor(math.log10(step))) + 0.0


def _inner_breaks(low: float, high: float, count: int) -> list[float]:
    step = (high - low) / count
    return [_rounded(low + step * k, step) for k in range(1, count)] if step > 1e-9 * max(abs(low), abs(high)) else []


def _classes(breaks: Sequence[float], colours: Sequence[str]) -> tuple[ColourClass, ...]:
    return tuple(map(ColourClass, [-math.inf, *breaks], [*breaks, math.inf], colours))


def ratio_style(name: str, column: str, coefficients: MapStyle) -> MapStyle:
    """The same classes as exp(b): they part at 1, and a halving is as dark as a doubling."""
    logs = [kind.high for kind in coefficients.classes[:-1]]
    ratios = np.exp(np.clip(logs, -LARGEST_LOG, LARGEST_LOG))
    gaps = np.abs(np.diff(np.r_[0.0, ratios, np.inf]))
    steps = np.maximum(np.minimum(gaps[:-1], gaps[1:]), ratios * 1e-9)
    breaks = [_rounded(float(ratio), min(float(step), abs(ratio - 1) or 1.0)) for ratio, step in zip(ratios, steps)]
    classes = _classes(breaks, [kind.colour for kind in coefficients.classes])
    # The outer classes keep their side of 1.
    first, last = coefficients.classes[0], coefficients.classes[-1]
    classes = (replace(classes[0], low=_exp(first.low)), *classes[1:])
    classes = (*classes[:-1], replace(classes[-1], high=_exp(last.high)))
    return replace(coefficients, name=name, column=column, classes=classes, stops=())


def _exp(end: float) -> float:
    return (
        end
        if math.isinf(end)
        else _rounded(ratio := math.exp(min(end, LARGEST_LOG)), min(ratio, abs(ratio - 1) or 1.0) or 1.0)
    )
