"""The wording and rounding of an effect's figures, as in "24% higher 'price' (23% to 25%)"."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.estimands.effect_scale import PERCENT, RATIO, UNITS, EffectScale, percent
from ...core.estimands.effects import Effect

MOST_EFFECT_DIGITS = 4  # significant digits, however narrow its interval
WHOLE_POINTS = 2  # a larger spread is not known to a decimal
VERY_LARGE, VERY_SMALL = 1e9, 1e-6  # written with an exponent


@dataclass(frozen=True)
class EffectWords:
    """A formatter for one effect. Every `change` that its methods take is a change in the linear predictor."""

    effect: Effect
    scale: EffectScale

    @property
    def typical(self) -> str:
        change, outcome = self.change(self.effect.typical), self.scale.outcome
        return f"{change} {outcome}" if outcome.startswith("'") else f"a {outcome} {change}"

    def interval(self, label: str = "") -> str:
        """Phrase the effect's interval, to go in brackets. `label` names its confidence level."""
        if not np.isfinite(self.effect.interval).all():
            return "with no interval"
        if self.scale.kind == RATIO:
            low, high = map(self.ratio, self.effect.interval)
            return f"{self.scale.ratio_name} {self.ratio(self.effect.typical)}, {label}{low} to {high}"
        ends = self.effect.interval
        return label + " to ".join(self.several(sorted(ends, key=abs) if self.effect.has_a_sign else ends))

    def change(self, change: float) -> str:
        return f"{self.amount(change)} {'lower' if change < 0 else 'higher'}"

    def several(self, changes: Sequence[float]) -> list[str]:
        """Phrase several changes, leaving out their direction if all share that of the typical effect."""
        alike = all((change < 0) == (self.effect.typical < 0) for change in changes)
        return [self.amount(change) if alike else self.change(change) for change in changes]

    def amount(self, change: float) -> str:
        """Phrase the absolute size of a change, rounded to suit the effect's interval."""
        size = abs(self._in_reported_units(change))
        figure = rounded(size, _decimal_places([self._in_reported_units(end) for end in self.effect.interval], size))
        if self.scale.kind == UNITS:
            return figure
        return f"{figure} points" if self.scale.is_probability else f"{figure}%"

    def spread(self, deviation: float) -> str:
        """Phrase a standard deviation about the typical effect, as in "±3 points"."""
        size = (
            abs(
                self._in_reported_units(self.effect.typical + deviation)
                - self._in_reported_units(self.effect.typical - deviation)
            )
            / 2
        )
        if self.scale.kind == UNITS:
            return f"±{rounded(size, _decimal_places([], size))}"
        return f"±{rounded(size, 0 if size > WHOLE_POINTS else _decimal_places([], size))} points"

    def ratio(self, change: float) -> str:
        value, ends = float(self.scale.effect(change)), self.scale.effect(np.array(self.effect.interval)).tolist()
        places = max(_decimal_places(ends, value), 2) if value < 10 else 0
        return rounded(value, max(places, _decimal_places([], value)))

    def in_table(self, change: float) -> str:
        """Format a change for the table of effects: as a ratio, or as an amount with its sign."""
        if not math.isfinite(change):
            return "n/a"
        if self.scale.kind == RATIO:
            return self.ratio(change)
        return f"{'−' if change < 0 else '+'}{self.amount(change)}"

    def _in_reported_units(self, change: float) -> float:
        if self.scale.is_probability:
            return float(self.scale.points(change))
        return float(percent(change)) if self.scale.kind in (PERCENT, RATIO) else change


def _decimal_places(interval: Sequence[float], size: float) -> int:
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
