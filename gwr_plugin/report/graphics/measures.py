"""The units and titles in which a column's values are displayed in a legend or on an axis."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Callable

import numpy as np

from ...core.arrays import Array
from ...core.data.design import Design
from ...core.estimands.effect_scale import PERCENT, POINTS, RATIO, EffectScale
from ...core.words import PER_CENT
from ..pages.document import percent

LABEL_DIGITS = 10  # further digits of a class break are floating-point error
RARE_RATE = 0.1  # a lower one is shown per thousand, or per hundred thousand
RATE_BASES = (1, 1000, 100_000)
SMALL_CHANGE = 1e-3  # the step of the finite difference that linearises an effect


@dataclass(frozen=True)
class Measure:
    """An increasing transformation from stored values to displayed ones, with its inverse and its labels."""

    title: str = ""
    shown: Callable[[Array], Array] = np.asarray  # from stored values to displayed ones
    stored: Callable[[Array], Array] = np.asarray  # its inverse
    prefix: str = ""
    suffix: str = ""
    signed: bool = False
    zero: float = 0.0  # the column's value that means no effect

    @classmethod
    def times(cls, factor: float, title: str, prefix: str = "", suffix: str = "", signed: bool = False) -> Measure:
        return cls(title, lambda values: values * factor, lambda shown: shown / factor, prefix, suffix, signed)

    def label(self, shown: float, digits: int = LABEL_DIGITS) -> str:
        size = float(f"{abs(shown):.{digits}g}")
        figure = f"{size:,.{LABEL_DIGITS}g}"
        sign = "−" if shown < 0 else "+" if self.signed and shown > 0 else ""
        return f"{sign}{self.prefix}{figure}{self.suffix}" if math.isfinite(shown) else "n/a"

    def told(self, value: float) -> str:
        """Transform one of the column's stored values, and format it."""
        shown = float(self.shown(np.array(value)))
        gap = abs(shown - float(self.shown(np.array(self.zero))))
        hidden = math.floor(math.log10(abs(shown) / gap)) if 0 < gap < abs(shown) < math.inf else 0  # the 1 of 1.002
        return self.label(shown, min(3 + hidden, LABEL_DIGITS))


def effect_measure(scale: EffectScale, per_coefficient: float, shift: float, step: str) -> Measure:
    """Return the measure that displays a coefficient as the effect of one step of its field."""
    titles = {RATIO: scale.ratio_name.capitalize(), POINTS: f"Change in the {scale.outcome}, in points,"}
    titles[PERCENT] = f"Per cent change in {scale.outcome}"
    return Measure(
        f"{titles.get(scale.kind, f'Change in {scale.outcome}')} for {step}",
        lambda values: scale.effect(values * per_coefficient + shift),
        lambda shown: (scale.change(shown) - shift) / per_coefficient,
        suffix="%" if scale.kind == PERCENT else "",
        signed=scale.kind != RATIO,
        zero=-shift / per_coefficient,
    )


def margin_measure(effect: Measure, typical: float, margin: float, alpha: float) -> Measure:
    """Return the measure that displays a standard error as the half-width of the effect's interval.

    The effect's transformation is linearised at the `typical` coefficient. `margin` is the critical value.
    """

    def half_interval(errors: Array) -> Array:
        return (effect.shown(typical + margin * errors) - effect.shown(typical - margin * errors)) / 2

    unit = float(abs(effect.stored(effect.shown(np.array(typical)) + SMALL_CHANGE) - typical)) / margin
    factor = float(half_interval(np.array(unit))) / unit if unit > 0 else margin
    title = f"Margin of error ({percent(1 - alpha)}) of the {effect.title[0].lower()}{effect.title[1:]}"
    return Measure.times(factor, title + (", in points" if effect.suffix else ""), "±")


def outcome_measures(design: Design, scale: EffectScale, rates_only: bool = False) -> dict[str, Measure]:
    """Return the measures of the prediction columns. With `rates_only`, counts are for an exposure of 1."""
    name, exposure = f"'{design.response.name}'", design.data.exposure
    factor, suffix, what = (
        (PER_CENT / design.family.whole, "%", scale.outcome) if scale.is_probability else (1, "", name)
    )
    rate = float(design.y.sum() / np.exp(design.offset).sum())
    base = next((base for base in RATE_BASES if rate * base >= RARE_RATE), RATE_BASES[-1])
    per = f"{name} per {f'{base:,}' if base > 1 else 'unit of'} '{exposure}'"
    if exposure and rates_only:
        factor, what = base, per
    return {
        "predicted": Measure.times(factor, f"Predicted {what}", suffix=suffix),
        "pred_se": Measure.times(factor, f"Standard error of the predicted {what}", suffix=suffix),
        "pred_lo": Measure.times(factor, f"Lower limit of the predicted {what}", suffix=suffix),
        "pred_hi": Measure.times(factor, f"Upper limit of the predicted {what}", suffix=suffix),
        "residual": Measure.times(factor, f"Observed less predicted {what}", suffix=suffix),
        "rate": Measure.times(base, f"Predicted {per}") if exposure else Measure(f"Predicted {name}"),
    }


def exceedance_measure(design: Design, threshold: float) -> Measure:
    name, exposure = f"'{design.response.name}'", design.data.exposure
    subject = f"{name} per unit of '{exposure}'" if exposure else name
    return Measure(f"Probability that {subject} exceeds {Measure().label(threshold)}")
