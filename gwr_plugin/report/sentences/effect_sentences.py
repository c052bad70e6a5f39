"""One sentence for each field: what goes with the outcome, by how much, and whether that differs by place."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.estimands.effects import NO_EFFECT, Effect
from ...core.estimands.verdicts import CONSTANT, UNCLEAR, VARIES, Variation
from ...core.estimators.local_fit import Fit
from ...core.words import listing
from ..pages.document import percent
from .effect_words import EffectWords
from .wording import capital

MOST_SENTENCES = 8
LEAST_BEND = 0.25  # of the steeper slope: on a large layer, a smaller difference is significant but trivial
VERDICT_GROUPS = {VARIES: "varying", CONSTANT: "with an effect", None: "untested", NO_EFFECT: "with no clear effect"}


def ranked_fields(fit: Fit) -> list[list[Effect]]:
    """Return the effects grouped by field. Fields whose effect varies come first, and larger before smaller."""
    fields = [[effect for effect in fit.term_effects if effect.term.field == field] for field in fit.design.fields]
    verdicts = list(VERDICT_GROUPS)
    return sorted(fields, key=lambda terms: (verdicts.index(terms[0].verdict), -sum(term.size**2 for term in terms)))


def field_sentences(fit: Fit, brief: bool = False) -> list[str]:
    """Return a sentence for each leading field, and one that lists the rest.

    `brief` leaves out the sides of the map, and the smallest variation that the test could have detected.
    """
    fields = ranked_fields(fit)
    described = fields if len(fields) <= MOST_SENTENCES else fields[: MOST_SENTENCES - 1]
    labels = [f"{percent(1 - fit.options.alpha)} interval ", *[""] * len(described)]
    sentences = [_sentence(fit, effects, label, brief) for effects, label in zip(described, labels)]
    return sentences + _remaining_fields([effects[0] for effects in fields[len(described) :]])


def _sentence(fit: Fit, effects: Sequence[Effect], label: str, brief: bool) -> str:
    """Describe one field. A categorical field is represented by the class that differs most from its base."""
    effect = max(effects, key=lambda level: (level.has_a_sign, level.size))
    words, field, variation = EffectWords(effect, fit.effect_scale), f"'{effect.term.field}'", fit.variation
    if not math.isfinite(effect.typical):
        return f"The effect of {field} could be estimated at no feature."
    size, interval = f"goes with {words.typical}", f"({words.interval(label)})"
    if effect.verdict == NO_EFFECT and variation:
        if effect.term.field in variation.without_effect and not effect.has_a_sign:
            bounds = " to ".join(map(words.change, effect.interval))
            return f"{field} shows no effect ({label}{bounds} for {effect.step.more})."
        caveat = ", but a stricter test does not confirm that" if effect.has_a_sign and not brief else ""
        return f"It is unclear whether {field} has an effect: {effect.step.more} {size} {interval}{caveat}."
    if effect.verdict == VARIES and variation:
        where = variation.where(effect.term.field) + (", and is curved" if is_curved(effect) else "")
        spread = over_the_map(words, with_sides=not (brief or variation.directions))
        return f"The effect of {field} varies {where}: {effect.step.more} typically {size} {interval}, {spread}."
    if effect.bend and is_curved(effect):
        low, high = words.several(effect.bend)
        return (
            f"The effect of {field} is curved: {effect.step.more} typically {size} {interval}, but {low} at its low "
            f"values and {high} at high ones{'' if brief else _variation_clause(words, variation, True)}."
        )
    subject = capital(effect.step.words)
    if len(effects) > 1:
        subject = f"Of the {len(effects) + 1} classes of {field}, {effect.step.more}"
    return f"{subject} {size} {interval}{_variation_clause(words, variation, brief)}."


def is_curved(effect: Effect) -> bool:
    """Return whether the slopes at a field's low and high values differ enough to mention."""
    return bool(effect.bend and abs(effect.bend[0] - effect.bend[1]) > LEAST_BEND * max(map(abs, effect.bend)))


def over_the_map(words: EffectWords, with_sides: bool) -> str:
    """Phrase the range of an effect over the map, and optionally the sides on which its extremes lie."""
    effect = words.effect
    sides = [f" in the {side}" if side and with_sides else "" for side in effect.sides]
    ends = list(map("".join, zip(words.several(effect.spread), sides)))
    first, second = ends[::-1] if effect.spread[1] < 0 else ends
    return f"ranging from {first} to {second}"


def _variation_clause(words: EffectWords, variation: Variation | None, brief: bool) -> str:
    """Return the clause that reports the test of variation, for an effect that was not found to vary."""
    effect, field = words.effect, words.effect.term.field
    if variation is None or field in variation.untested:
        return ""
    if field not in variation.p_values:
        return ", held the same everywhere"
    where = "by place or time" if variation.directions else "by place"
    if variation.verdicts[field] == UNCLEAR:
        return f"; this may differ {where}"
    if variation.little_power:
        return f"; so few data cannot tell whether this differs {where}"
    no_sign = f", with no sign that this differs {where}"
    if brief or math.isnan(effect.detectable):
        return no_sign
    return f"{no_sign} ({words.spread(effect.detectable)} would have shown)"


def _remaining_fields(effects: Sequence[Effect]) -> list[str]:
    groups = [
        f"{name}, {listing(fields, len(fields))}"
        for verdict, name in VERDICT_GROUPS.items()
        if (fields := [effect.term.field for effect in effects if effect.verdict == verdict])
    ]
    return [f"The table of effects has the other fields: {'; '.join(groups)}."] if groups else []
