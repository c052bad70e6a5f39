"""What a change in the linear predictor means for the outcome: so many units, so many per cent, or a ratio."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, logit, ndtr

from ..arrays import TINY, Array
from ..data.design import Design
from ..data.levels import EVENT_WORDS
from ..families.links import Log
from ..words import PER_CENT

UNITS, PERCENT, RATIO, POINTS = "units", "percent", "ratio", "points"
LARGEST_PROBIT, PROBIT_STEPS = 8.0, 2049  # of a change; an odd number, so that no change is among them


@dataclass(frozen=True)
class EffectScale:
    kind: str
    outcome: str  # what changes: "'price'", "rate of 'deaths'"
    ratio_name: str  # "rate ratio", where the kind is that
    is_probability: bool = False
    typical_eta: float = 0.0  # of a probability: at the median feature
    baseline: list[float] = field(default_factory=list)  # and, for one term's step, quantiles of η before it
    is_share: bool = False  # of a whole, under the logit link

    @classmethod
    def of(cls, design: Design, fitted: Array) -> EffectScale:
        family, response = design.family, design.response
        outcome, ratio = f"'{response.name}'", family.words.ratio.lower()
        if not family.probability:
            kind = RATIO if ratio else PERCENT if response.logged or isinstance(family.link, Log) else UNITS
            return cls(kind, f"rate of {outcome}" if design.data.exposure else outcome, ratio)
        if not (response.trials or response.level):
            typical = np.clip(np.nanmedian(fitted) / family.whole, np.finfo(float).eps, 1 - np.finfo(float).eps)
            return cls(POINTS, outcome, "", True, float(logit(typical)), is_share=True)
        if response.trials:
            outcome = f"share of {outcome}"
        else:
            is_plain = str(response.level).casefold() in EVENT_WORDS
            outcome = f"chance of {outcome}" + ("" if is_plain else f" being '{response.level}'")
        typical = np.clip(np.nanmedian(fitted), np.finfo(float).eps, 1 - np.finfo(float).eps)
        return cls(RATIO if ratio else POINTS, outcome, ratio, True, float(family.link.eta(np.array(typical))))

    @property
    def unit(self) -> str:
        words = {UNITS: "change in", PERCENT: "per cent change in", POINTS: "percentage points of change in the"}
        if self.is_share:
            return f"percentage points of change in {self.outcome}"
        return self.ratio_name if self.kind == RATIO else f"{words[self.kind]} {self.outcome}"

    def effect(self, change: Array | float) -> Array:
        """Return a change in the linear predictor in its `unit`."""
        change = np.asarray(change, float)
        if self.kind == RATIO:
            return Log().mean(change)
        return change if self.kind == UNITS else self.points(change) if self.kind == POINTS else percent(change)

    def change(self, effect: Array) -> Array:
        """Return the change in the linear predictor that gives an `effect`."""
        if self.kind == POINTS:
            changes = np.linspace(-LARGEST_PROBIT, LARGEST_PROBIT, PROBIT_STEPS)
            return np.interp(effect, self.points(changes), changes)
        if self.kind == UNITS:
            return effect
        return np.log(np.maximum(effect if self.kind == RATIO else 1 + effect / PER_CENT, TINY))

    def points(self, change: Array | float) -> Array:
        """Return the mean change in the probability, in percentage points.

        Without a `baseline`, as in older layer records, it is that of a step centred on the median feature.
        """
        mean, change = (
            ndtr if self.kind == POINTS and not self.is_share else expit,
            np.asarray(change, float)[..., None],
        )
        before = np.array(self.baseline) if self.baseline else self.typical_eta - change / 2
        return PER_CENT * np.mean(mean(before + change) - mean(before), axis=-1)


def percent(change: Array | float) -> Array:
    """Return the percentage change that a change in a logarithm makes."""
    return PER_CENT * (Log().mean(np.asarray(change, float)) - 1)
