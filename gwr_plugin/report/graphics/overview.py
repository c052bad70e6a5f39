"""The picture that a fit opens on: a row for each field, with its average effect and marks for what qualifies it."""

from __future__ import annotations

from ...core.estimands.contrast import CONFLICTING, REGIONAL
from ...core.estimands.effects import Effect
from ...core.estimands.verdicts import NO, SLIGHTLY, UNCLEAR, YES
from ...core.estimators.local_fit import Fit
from ...core.storage.plain import finite
from ...core.words import capital, listing
from ..pages.document import percent
from ..sentences.effect_sentences import ranked_fields, told_level
from ..sentences.effect_words import EffectWords
from .forest import Forest, ForestRow

MOST_ROWS = 40


def overview_of(fit: Fit) -> Forest | None:
    if fit.diagnostics.score.breakdown or not fit.term_effects:
        return None
    told = [told_level(effects) for effects in ranked_fields(fit)[:MOST_ROWS]]
    title = f"{EffectWords(told[0]).axis_title} for each step, with its {percent(1 - fit.options.alpha)} interval"
    return Forest(title, [_row(effect, fit) for effect in told])


def marks_of(effect: Effect, fit: Fit) -> list[str]:
    variation, field, marks = fit.variation, effect.term.field, []
    if effect.has_effect in (NO, UNCLEAR):
        return ["no effect" if effect.has_effect == NO else "unclear"]
    if variation and effect.varies in (YES, SLIGHTLY):
        slightly = " slightly" * (effect.varies == SLIGHTLY)
        marks += [f"varies{slightly}"] * ("space" in variation.where(field))
        marks += [f"changes{slightly} over time"] * variation.changes_over_time(field)
    marks += ["curved"] * bool(effect.shape)
    if variation and (others := [each.moderator.field for each in variation.moderations if each.term.field == field]):
        marks.append(f"depends on {listing(dict.fromkeys(others), 1)}")
    replication = variation.replication.get(field) if variation else None
    if effect.near and not (replication and replication.is_in_time):
        marks += {REGIONAL: ["regional only"], CONFLICTING: ["differs among neighbours"]}.get(str(effect.support), [])
    return marks + ["differs within sites"] * bool(effect.within and effect.within.conflicts())


def _row(effect: Effect, fit: Fit) -> ForestRow:
    words = EffectWords(effect)
    value, low, high = map(finite, words.average)
    is_clear = effect.has_effect in (YES, None) and effect.has_a_sign
    text = "n/a" if value is None else words.signed(value)
    if low is not None and high is not None:
        text += f" ({words.signed(low)} to {words.signed(high)})".replace(" points", "").replace(" point", "")
    side = is_clear * (1 if (value or 0) > 0 else -1)
    label, marks = capital(effect.step.words), ", ".join(marks_of(effect, fit))
    return ForestRow(label, text, value, low, high, side, marks, effect.term.name)
