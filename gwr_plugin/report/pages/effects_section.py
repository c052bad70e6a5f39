"""The table of effects, and the map that a report leads with."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.estimands.effects import NO_EFFECT, Effect
from ...core.estimands.verdicts import CONSTANT, VARIES
from ...core.estimators.local_fit import Fit
from ..sentences.effect_sentences import is_curved, ranked_fields
from ..sentences.effect_words import EffectWords
from ..sentences.wording import capital
from .document import Part, Section, Table, percent

VERDICTS = {VARIES: "varies", CONSTANT: "constant", NO_EFFECT: "none found", None: "not tested"}


def effects_sections(fit: Fit, maps: Sequence[Part]) -> list[Section]:
    if fit.diagnostics.score.breakdown or not fit.term_effects:
        return []
    header = ["Step", capital(fit.effect_scale.unit), f"{percent(1 - fit.options.alpha)} interval"]
    rows = [_row(fit, effect) for effects in ranked_fields(fit) for effect in effects]
    about = (
        "Each effect is for one step of its field, with the other fields held still, on average over the map. It is an "
        "association, and need not be a cause. Unless an effect varies, its range over the map may be only chance."
    )
    return [Section("The effects", [Table([*header, "Nine features in ten", "Verdict"], rows), about, *maps])]


def _row(fit: Fit, effect: Effect) -> list[str]:
    words = EffectWords(effect, fit.effect_scale)
    interval, spread = (" to ".join(map(words.in_table, ends)) for ends in (effect.interval, effect.spread))
    verdict = VERDICTS[effect.verdict] + (", curved" if is_curved(effect) else "")
    return [capital(effect.step.words), words.in_table(effect.typical), interval, spread, verdict]
