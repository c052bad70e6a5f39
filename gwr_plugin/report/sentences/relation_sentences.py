"""Sentences on what an average effect hides: a curve's shape, an interaction, and fields that cannot be told apart."""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from ...core.data.encoding import Term
from ...core.estimands.effects import Effect
from ...core.estimands.joint_effect import JointEffect
from ...core.estimands.moderation import Moderation
from ...core.estimands.shape import BENDS, LEVELS_OFF, PEAK, SETS_IN, TROUGH, WAVES, Shape
from ...core.estimators.local_fit import Fit
from ...core.words import PER_CENT, capital, joined_by, listing
from ..pages.document import number
from .effect_words import EffectWords, field_value

MANY_BEYOND = 0.5  # of the features


def shape_sentences(effect: Effect, brief: bool = False) -> list[str]:
    """Return how a curved relation runs, and whether its average effect rests on the curve beyond the data."""
    if effect.shape is None:
        return []
    beyond = (
        f"For {effect.share_beyond:.0%} of the features that step goes beyond the data"
        f"{'' if brief else ', where the curve is taken to go straight on'}."
    )
    is_plain = brief or effect.shape.kind == WAVES
    course = "The relation is curved." if is_plain else _shape_sentence(effect, effect.shape)
    return [course, *([beyond] if effect.share_beyond > MANY_BEYOND else [])]


def _shape_sentence(effect: Effect, shape: Shape) -> str:
    words, field, outcome = EffectWords(effect), f"'{effect.term.field}'", effect.scale.outcome
    value, moves = (
        field_value(effect.term, shape.turning_value, effect.step.in_term),
        "rises" if shape.rises else "falls",
    )
    if shape.kind == BENDS:
        low, high = map(words.directed, words.amounts(shape.effects))
        return f"The relation is curved: the effect is {low} until {field} is about {value}, and {high} beyond."
    course = {
        PEAK: f"rises to a peak where {field} is about {value}, and then falls",
        TROUGH: f"falls until {field} is about {value}, and then rises",
        LEVELS_OFF: f"{moves} until {field} is about {value}, and then levels off",
        SETS_IN: f"changes little until {field} is about {value}, and then {moves}",
    }
    subject = outcome if outcome.startswith("'") else f"the {outcome}"
    return f"The relation is curved: {subject} {course[shape.kind]}."


def moderation_sentences(field: str, fit: Fit, told: Collection[str] = ()) -> list[str]:
    """Return what a field's effect depends on, with figures for the field that changes it most, unless it is `told`."""
    own = [each for each in (fit.variation.moderations if fit.variation else ()) if each.term.field == field]
    if not own:
        return []
    first, others = own[0], list(dict.fromkeys(each.moderator.field for each in own))[1:]
    if first.moderator.field in told:
        return [f"The effect depends on {listing([first.moderator.field, *others])}."]
    words = effect_words(fit, first.term)
    low, high = (words.directed(words.of(effect).average[0]) for effect in first.effects)
    step = "it is" if first.term.level is None else f"for {first.step.more} it is"
    values = moderator_values(first, fit)
    by = f"'{first.moderator.field}' is {'' if first.moderator.level else 'about '}"
    figures = f"{low} where {by}{values[0]}, and {high} where it is {values[1]}"
    return [
        f"The effect of '{field}' depends on '{first.moderator.field}'. {capital(step)} {figures}.",
        *([f"It depends on {listing(others)} too."] if others else []),
    ]


def joint_sentence(joint: JointEffect, fit: Fit, label: str) -> str:
    words = effect_words(fit, joint.terms[0]).of(joint.effect)
    along = joined_by([_move(term, move) for term, move in zip(joint.terms[1:], joint.moves[1:])])
    return (
        f"{listing(joint.fields, len(joint.fields))} cannot be told apart. Together they matter. "
        f"{capital(joint.step.words)}, with the {along} that comes with it, "
        f"goes with {words.typical} ({words.interval(label)})."
    )


def effect_words(fit: Fit, term: Term) -> EffectWords:
    """Return a formatter that rounds like the effect of the term's field."""
    effect = next(effect for effect in fit.term_effects if effect.term.field == term.field)
    return EffectWords(replace(effect, term=term))


def moderator_values(moderation: Moderation, fit: Fit) -> list[str]:
    """Phrase the moderator's low and high values."""
    by = moderation.moderator
    if by.level is not None:
        return [f"'{by.base}'", f"'{by.level}'"]
    return [field_value(by, value, effect_words(fit, by).effect.step.in_term) for value in moderation.values]


def _move(term: Term, move: float) -> str:
    change, way = move * term.scale, "more" if move > 0 else "less"
    if term.since:
        return f"{number(abs(change), 2)} days {'later' if move > 0 else 'earlier'} in '{term.field}'"
    size = f"{number(abs(PER_CENT * math.expm1(change)), 2)}%" if term.logged else number(abs(change), 2)
    return f"{size} {way} '{term.field}'"
