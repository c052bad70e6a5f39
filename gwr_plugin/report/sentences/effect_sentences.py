"""The finding on each field: what goes with the outcome, by how much, along what curve, and where."""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from ...core.estimands.contrast import LOCAL
from ...core.estimands.effects import Effect
from ...core.estimands.verdicts import NO, SLIGHTLY, UNCLEAR, YES, Variation
from ...core.estimators.local_fit import Fit
from ...core.estimators.local_model import LocalModel
from ...core.words import capital, counted, listing
from ..pages.document import percent
from .effect_words import EffectWords
from .evidence_sentences import course_sentences, evidence_sentences
from .relation_sentences import joint_sentence, moderation_sentences, shape_sentences

MOST_SENTENCES = 8
CLEAR_LEAD = 1.5  # times the next field's importance
GROUPS = ("varying", "with an effect", "untested", "unclear", "with no effect")


class Detail(IntEnum):
    FULL = 0
    LESS = 1  # each interaction has its figures once
    LEAST = 2  # no interaction or curve has figures, which the report gives


def ranked_fields(fit: LocalModel) -> list[list[Effect]]:
    """Return each field's effects. The most important come first."""
    fields = [[effect for effect in fit.term_effects if effect.term.field == field] for field in fit.design.fields]
    return sorted(fields, key=lambda terms: -np.nan_to_num(terms[0].importance))


def field_sentences(fit: Fit, detail: Detail = Detail.FULL) -> list[str]:
    """Return a finding of a few short sentences for each field, the most important first."""
    fields, variation = ranked_fields(fit), fit.variation
    if variation and variation.few_events is not None:
        return [too_few_events(variation, fit.design.fields)] if fields else []
    joint, leader = variation.joint_effects if variation else (), _leader(fields)
    fields = [effects for effects in fields if not any(effects[0].term.field in each.fields for each in joint)]
    told = fields if len(fields) + len(joint) <= MOST_SENTENCES else fields[: max(MOST_SENTENCES - 1 - len(joint), 1)]
    labels = [f"{percent(1 - fit.options.alpha)} interval ", *[""] * len(told)]
    names, sentences = [effects[0].term.field for effects in told], []
    for place, effects in enumerate(told):
        opening = [f"'{leader}' matters most."] if names[place] == leader else []
        finding = _finding(fit, effects, labels[place], detail, names[:place])
        sentences.append(" ".join([*opening, finding, *evidence_sentences(told_level(effects), fit)]))
    clear = max((place for place, effects in enumerate(told, 1) if effects[0].has_effect == YES), default=0)
    sentences[clear:clear] = [joint_sentence(each, fit, "" if told else labels[0]) for each in joint]
    return sentences + _the_rest([effects[0] for effects in fields[len(told) :]])


def _leader(fields: Sequence[Sequence[Effect]]) -> str:
    """Return the field that plainly matters most, if one does."""
    if len(fields) < 2 or fields[0][0].has_effect != YES:
        return ""
    first, second = fields[0][0], fields[1][0]
    return first.term.field if first.importance > CLEAR_LEAD * second.importance else ""


def too_few_events(variation: Variation, fields: Sequence[str]) -> str:
    events, verb = counted(round(variation.few_events or 0), "event"), "have" if len(fields) > 1 else "has"
    subject = listing(fields, len(fields))
    return f"With only {events}, it is unclear whether {subject} {verb} any effect. Nothing was tested."


def told_level(effects: Sequence[Effect]) -> Effect:
    """Return the effect by which a field is told: for a categorical one, the class that differs most from its base."""
    return max(effects, key=lambda level: (level.has_no_events, level.has_a_sign, level.size))


def _finding(fit: Fit, effects: Sequence[Effect], label: str, detail: Detail, earlier: Sequence[str]) -> str:
    effect = told_level(effects)
    words, field, variation = EffectWords(effect), f"'{effect.term.field}'", fit.variation
    if not math.isfinite(effect.typical):
        return f"The effect of {field} could be estimated at no feature."
    if effect.has_no_events:
        return (
            f"{capital(effect.step.words)} goes with 100% lower {effect.scale.outcome}: there are no events at all. "
            f"Allowing for chance, it is at least {words.directed(words.average[2])}."
        )
    size = f"goes with {words.typical} ({words.interval(label)})"
    if effect.has_effect == NO:
        bounds = " to ".join(map(words.directed, words.average[1:]))
        return f"{field} shows no effect ({label}{bounds} for {effect.step.more})."
    if effect.has_effect == UNCLEAR and variation:
        doubt = ", but a stricter test does not confirm that" if effect.has_a_sign else ""
        partners = variation.confounded_with.get(effect.term.field)
        hidden = f" It cannot be told apart from {listing(partners)}." if partners else ""
        return f"It is unclear whether {field} has an effect. {capital(effect.step.words)} {size}{doubt}.{hidden}"
    further = [
        *course_sentences(effect, fit),
        *shape_sentences(effect, detail is Detail.LEAST),
        *moderation_sentences(effect.term.field, fit, [(), earlier, fit.design.fields][detail]),
    ]
    if (
        variation
        and not (further or effect.has_a_sign or effect.varies == YES)
        and effect.term.field in variation.trends
    ):
        way = "upward" if variation.trends[effect.term.field] else "downward"
        further = [f"Within the values of the data the trend is clearly {way}, though its size is uncertain."]
    subject = f"{'on average, ' if further or effect.varies == YES else ''}{effect.step.words}"
    first = f"{capital(subject)} {size}"
    if variation and effect.varies == UNCLEAR and effect.term.field in variation.no_sign_of_variation:
        return " ".join([f"{first}; with so few data it is unclear whether this differs {_ways(variation)}.", *further])
    classes = [f"That is the clearest difference among its {len(effects) + 1} classes."] if len(effects) > 1 else []
    return " ".join([f"{first}.", *classes, *_variation(words, variation, detail), *further])


def over_the_map(words: EffectWords, with_sides: bool) -> str:
    effect = words.effect
    sides = [f" in {side}" if side and with_sides else "" for side in effect.sides]
    ends = list(map("".join, zip(words.several(words.amounts(effect.spread)), sides)))
    first, second = ends[::-1] if effect.spread[1] < 0 else ends
    return f"from {first} to {second}"


def _ways(variation: Variation) -> str:
    return "by place or time" if variation.directions else "by place"


def _variation(words: EffectWords, variation: Variation | None, detail: Detail) -> list[str]:
    effect, field = words.effect, words.effect.term.field
    if variation is None or field in variation.untested or (effect.varies is None and field in variation.replication):
        return []
    if effect.varies == YES:
        where, with_sides = (
            variation.where(field),
            detail is not Detail.LEAST and not variation.changes_over_time(field),
        )
        return [f"This varies {where}{f', {over_the_map(words, with_sides)}' if where != 'over time' else ''}."]
    sentences = {
        None: "It is held the same everywhere.",
        SLIGHTLY: f"This varies {_ways(variation)}, but only slightly.",
        UNCLEAR: f"It is unclear whether this differs {_ways(variation)}.",
        NO: f"There is no sign that this differs {_ways(variation)}.",
    }
    return [sentences[effect.varies]]


def _group(effect: Effect) -> str:
    return GROUPS[0 if effect.varies == YES else 1 + (YES, None, UNCLEAR, NO).index(effect.has_effect)]


def _the_rest(effects: Sequence[Effect]) -> list[str]:
    doubtful = [effect.term.field for effect in effects if effect.has_effect == YES and effect.support != LOCAL]
    doubt = f" Neighbours do not confirm {listing(doubtful, len(doubtful))}." if doubtful else ""
    groups = [
        f"{name}, {listing(fields, len(fields))}"
        for name in GROUPS
        if (fields := [effect.term.field for effect in effects if _group(effect) == name])
    ]
    return [f"The table of effects has the other fields: {'; '.join(groups)}.{doubt}"] if groups else []
