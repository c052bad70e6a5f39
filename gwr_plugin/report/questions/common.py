"""What the answers to all the questions share: figures in the outcome's units, doubts, and the form of an answer."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...core.estimands.verdicts import NO, UNCLEAR
from ...core.estimators.local_model import LocalModel
from ...core.options import MODEL_LABELS
from ...core.questions.simulation import Interval
from ...core.storage.plain import finite
from ...core.words import listing, lower_first
from ..graphics.forest import Forest, ForestRow
from ..graphics.palette import MapStyle
from ..pages.document import Report, percent
from ..sentences.effect_sentences import told_level
from ..sentences.effect_words import decimal_places, rounded
from ..sentences.evidence_sentences import evidence_sentences

MOST_RANKED, NO_REGION = 40, "(no region)"


@dataclass(frozen=True)
class Presentation:
    """A presentation is all that is shown of an answer: its report, maps, field titles and leading chart."""

    report: Report
    styles: Sequence[MapStyle]
    aliases: Mapping[str, str] = field(default_factory=dict)
    chart: Forest | None = None


def figures(value: float, low: float, high: float, signed: bool = False) -> list[str]:
    """Return an estimate and the ends of its interval, rounded to suit that interval."""
    places = decimal_places([low, high], abs(value)) + (not math.isfinite(low))

    def text(number: float) -> str:
        sign = "−" if number < 0 else "+" if signed and number > 0 else ""
        return sign + rounded(abs(number), places) if math.isfinite(number) else "n/a"

    return [text(number) for number in (value, low, high)]


def with_interval(value: float, low: float, high: float, signed: bool = False, suffix: str = "") -> str:
    first, *ends = (text + suffix * (text != "n/a") for text in figures(value, low, high, signed))
    return f"{first} ({' to '.join(ends)})" if math.isfinite(low + high) else first


def interval_label(model: LocalModel) -> str:
    return f"{percent(1 - model.options.alpha)} interval"


def region_labels(names: Array) -> list[str]:
    return [NO_REGION if name is None else name for name in names]


def ranking(title: str, names: Array, values: Interval, sides: Array, reference: float, signed: bool = False) -> Forest:
    """Return the regions from the highest value to the lowest. Of many, only both ends are kept."""
    order, labels = [row for row in np.argsort(-values.value) if math.isfinite(values.value[row])], region_labels(names)
    rows = []
    for row in order:
        value, low, high = values.at(row)
        text, side = with_interval(value, low, high, signed), int(np.nan_to_num(sides[row]))
        rows.append(ForestRow(labels[row], text, value, finite(low), finite(high), side))
    if (hidden := len(rows) - MOST_RANKED) > 0:
        rows[MOST_RANKED // 2 : -MOST_RANKED // 2] = [ForestRow(f"{hidden:,} more", "", None)]
    return Forest(title, rows, reference)


def doubts_about(name: str, model: LocalModel) -> list[str]:
    """Return what the fit's findings hold against a field's effect."""
    levels = [effect for effect in model.term_effects if effect.term.field == name]
    if not levels:
        return []
    effect, doubts = told_level(levels), []
    if effect.has_effect is None:
        doubts.append(f"The fit did not test whether '{name}' has any effect.")
    elif effect.has_effect == NO:
        doubts.append(f"The fit found that '{name}' has no effect that would matter.")
    elif effect.has_effect == UNCLEAR:
        doubts.append(f"The fit left it unclear whether '{name}' has any effect.")
    if model.variation and (partners := model.variation.confounded_with.get(name)):
        doubts.append(f"'{name}' cannot be told apart from {listing(partners)}.")
    return doubts + [
        sentence if sentence.startswith(f"'{name}'") else f"A doubt about '{name}': {lower_first(sentence)}"
        for sentence in evidence_sentences(effect, model)
    ]


def without_intervals(model: LocalModel) -> list[str]:
    if model.estimator.REFERENCE_MODEL:
        return []
    return [
        f"{MODEL_LABELS[model.estimator.NAME]} can give no honest interval for these figures, so the intervals are "
        'NULL. The model "Smooth coefficients", which "Analyse" fits, has them.'
    ]
