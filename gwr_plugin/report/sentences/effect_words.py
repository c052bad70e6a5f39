"""An effect's figures as people say them: "24% higher 'price' (23% to 25%)"."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Callable

import numpy as np

from ...core.data.encoding import Term
from ...core.estimands.average_effect import AverageEffect
from ...core.estimands.effect_scale import PERCENT, RATIO, UNITS, percent
from ...core.estimands.effects import Effect

MOST_EFFECT_DIGITS = 4  # significant digits, however narrow its interval
WHOLE_POINTS = 2  # a larger spread is not known to a decimal
VERY_LARGE, VERY_SMALL = 1e9, 1e-6  # written with an exponent
VALUE_RESOLUTION = 0.2  # of a field's step: a peak's or a knee's place is known no better


@dataclass(frozen=True)
class EffectWords:
    """A formatter for one effect. An `amount` is in the units in which effects are told, and so has its sign."""

    effect: Effect

    @property
    def average(self) -> tuple[float, float, float]:
        """The amounts of the average effect, and of the two ends of its interval."""
        effect = self.effect
        has_points = effect.average.probability is not None
        value, low, high = effect.points if has_points else self.amounts([effect.typical, *effect.interval])
        return value, low, high

    @property
    def typical(self) -> str:
        change, outcome = self.directed(self.average[0]), self.effect.scale.outcome
        return f"{change} {outcome}" if outcome.startswith("'") else f"a {outcome} {change}"

    @property
    def axis_title(self) -> str:
        scale = self.effect.scale
        unit = ", in points," if scale.is_probability else ", in per cent," if scale.kind in (PERCENT, RATIO) else ""
        return f"Change in {scale.outcome}{unit}"

    @property
    def bounds(self) -> str:
        """The two ends of the interval, with their direction if that is not the effect's."""
        ends = self.average[1:]
        text = " to ".join(self.several(sorted(ends, key=abs) if ends[0] * ends[1] > 0 else ends))
        return re.sub(" points? to ", " to ", text)

    def of(self, average: AverageEffect) -> EffectWords:
        """Return the formatter for another average effect on the same scale."""
        return EffectWords(replace(self.effect, average=average))

    def amounts(self, changes: Sequence[float]) -> list[float]:
        """Convert changes in the linear predictor: to points of probability, to per cent, or not at all."""
        scale, values = self.effect.scale, np.array(changes, float)
        if scale.is_probability:
            return scale.points(values).tolist()
        return (percent(values) if scale.kind in (PERCENT, RATIO) else values).tolist()

    def interval(self, label: str = "") -> str:
        """Phrase the effect's interval, to go in brackets. `label` names its confidence level."""
        effect, scale, (value, *ends) = self.effect, self.effect.scale, self.average
        if not np.isfinite(ends).all():
            return "with no interval"
        if scale.kind == RATIO and not scale.is_probability:
            low, high = map(self.ratio, effect.interval)
            return f"{scale.ratio_name} {self.ratio(effect.typical)}, {label}{low} to {high}"
        text = label + self.bounds
        # Along a curve, the mean change in the odds can have another sign than that in the probability.
        has_ratio = scale.kind == RATIO and value * effect.typical > 0
        return f"{text}; {scale.ratio_name} {self.ratio(effect.typical)}" if has_ratio else text

    def directed(self, amount: float) -> str:
        return f"{self.unsigned(amount)} {'lower' if amount < 0 else 'higher'}"

    def several(self, amounts: Sequence[float]) -> list[str]:
        """Phrase several amounts, leaving out their direction if all share that of the average effect."""
        alike = all((amount < 0) == (self.average[0] < 0) for amount in amounts)
        return [self.unsigned(amount) if alike else self.directed(amount) for amount in amounts]

    def unsigned(self, amount: float) -> str:
        """Phrase the absolute size of an amount, rounded to suit the effect's interval."""
        figure, scale = rounded(abs(amount), decimal_places(self.average[1:], abs(amount))), self.effect.scale
        if scale.is_probability:
            return f"{figure} point{'s' * (figure != '1')}"
        return figure if scale.kind == UNITS else f"{figure}%"

    def spread(self, deviation: float) -> str:
        """Phrase a standard deviation of the linear predictor about the average effect, as in "±3 points"."""
        size = float(np.ptp(self.amounts([self.effect.typical - deviation, self.effect.typical + deviation]))) / 2
        if self.effect.scale.kind == UNITS:
            return f"±{rounded(size, decimal_places([], size))}"
        return f"±{rounded(size, 0 if size > WHOLE_POINTS else decimal_places([], size))} points"

    def ratio(self, change: float) -> str:
        scale = self.effect.scale
        value, ends = float(scale.effect(change)), scale.effect(np.array(self.effect.interval)).tolist()
        places = max(decimal_places(ends, value), 2) if value < 10 else 0
        return rounded(value, max(places, decimal_places([], value)))

    def table_cells(self) -> list[str]:
        """Format the average effect, its interval and its spread for a table: as ratios, or as signed amounts."""
        effect = self.effect
        form: Callable[[float], str]
        if effect.scale.kind == RATIO and not effect.scale.is_probability:
            figures, form = [effect.typical, *effect.interval, *effect.spread], self.ratio
        else:
            figures, form = [*self.average, *self.amounts(effect.spread)], self.signed
        cells = [form(figure) if math.isfinite(figure) else "n/a" for figure in figures]
        return [cells[0], " to ".join(cells[1:3]), " to ".join(cells[3:])]

    def signed(self, amount: float) -> str:
        return f"{'−' if amount < 0 else '+'}{self.unsigned(amount)}"


def field_value(term: Term, value: float, step: float) -> str:
    """Phrase a value of a design column in the field's own units, rounded to suit the column's step."""
    value, step = term.mean + term.scale * value, term.scale * step
    if term.since:
        return (term.since + timedelta(round(value))).isoformat()
    if term.logged:
        value, step = math.exp(value), math.exp(value) * step
    places = -math.floor(math.log10(VALUE_RESOLUTION * step))
    text = f"{round(value, places) + 0.0:,.{max(places, 0)}f}".replace("-", "−")
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return text.replace(",", "") if len(text) == len("1,999") else text  # it may be a year


def decimal_places(interval: Sequence[float], size: float) -> int:
    """Return the decimals that show two significant digits of the interval's larger end, and one of its half-width."""
    known = [end for end in interval if math.isfinite(end)]
    largest = max(map(abs, known), default=size)
    if not largest > 0:
        return 0
    places, width = 1 - math.floor(math.log10(largest)), max(known, default=0.0) - min(known, default=0.0)
    if width > 0:
        places = min(max(places, -math.floor(math.log10(width / 2))), places + MOST_EFFECT_DIGITS - 2)
    # A wide interval must not round its own estimate away.
    return max(places, min(-math.floor(math.log10(size)), places + 2)) if size > 0 else places


def rounded(value: float, places: int) -> str:
    if value >= VERY_LARGE or 10.0**-places < value < VERY_SMALL:
        return f"{value:.1e}"
    return f"{round(value, places):,.{max(places, 0)}f}"
