"""Sentences on what an effect rests on: how many groups, whether neighbours and sites confirm it, and when it held."""

from __future__ import annotations

from ...core.estimands.average_effect import AverageEffect
from ...core.estimands.contrast import CONFLICTING, REGIONAL
from ...core.estimands.effects import Effect
from ...core.estimands.estimate import Estimate
from ...core.estimands.replication import CELLS, NAMED, PATCHES, PERIODS, SITES, VALUES
from ...core.estimands.verdicts import YES
from ...core.estimators.local_model import LocalModel
from .effect_words import EffectWords

CONSTANT_WITHIN = {
    NAMED: "is constant within each of the {count} groups of '{source}'",
    PERIODS: "is constant within each of {count} periods",
    PATCHES: "is constant within each of {count} areas",
    CELLS: "is constant over wide areas, which count as about {count} districts",
    SITES: "is constant at each of {count} sites",
    VALUES: "takes only {count} values, as if it were joined by period or district",
}
# The ratios of a later effect to an earlier one that have a word of their own.
GROWTH_WORDS = ((0.42, 0.58, "about halved"), (1.75, 2.3, "about doubled"), (2.7, 3.3, "about tripled"))


def evidence_sentences(effect: Effect, fit: LocalModel) -> list[str]:
    """Return what qualifies an effect. Where neighbours and sites confirm it, that is nothing."""
    return [*_replication(effect, fit), *_among_neighbours(effect, fit), *_within_sites(effect)]


def course_sentences(effect: Effect, fit: LocalModel) -> list[str]:
    """Return how an effect changed, if it was found to change over time."""
    variation, clock, course = fit.variation, fit.design.clock, effect.course
    if not (variation and clock and course and effect.varies == YES and variation.changes_over_time(effect.term.field)):
        return []
    if (places := course.clear_change(effect.critical_value)) is None:
        return ["Its mean over the map did not clearly change over time, so it may have changed only in places."]
    words, (start, end) = EffectWords(effect), (clock.brief(course.times[place], course.times) for place in places)
    early, late = words.amounts(course.changes[list(places)].tolist())
    verb = "changed"
    if early * late > 0:
        plain = "grew" if late / early > 1 else "shrank"
        verb = next((word for low, high, word in GROWTH_WORDS if low <= late / early <= high), plain)
    return [f"It {verb} between {start} and {end}, from {' to '.join(words.several([early, late]))}."]


def estimate_words(effect: Effect, estimate: Estimate) -> str:
    """Phrase another estimate of an effect, with its interval."""
    words = EffectWords(effect).of(AverageEffect(estimate))
    return f"{words.directed(words.average[0])} ({words.bounds})"


def _replication(effect: Effect, fit: LocalModel) -> list[str]:
    field = effect.term.field
    if not fit.variation or (found := fit.variation.replication.get(field)) is None:
        return []
    where = CONSTANT_WITHIN[found.kind].format(count=f"{found.groups:,}", source=found.source)
    return [f"'{field}' {where}, so it is judged by those alone."]


def _among_neighbours(effect: Effect, fit: LocalModel) -> list[str]:
    found = fit.variation.replication.get(effect.term.field) if fit.variation else None
    if effect.near is None or (found and found.is_in_time):
        return []
    if effect.support == CONFLICTING:
        size = estimate_words(effect, effect.near.effect)
        return [f"Among neighbours its effect is {size} instead. So a regional cause may distort the overall figure."]
    if effect.support == REGIONAL and effect.has_effect == YES:
        return ["Its effect rests only on differences between regions. Neighbours do not confirm it."]
    return []


def _within_sites(effect: Effect) -> list[str]:
    if effect.within is None or not effect.within.conflicts():
        return []
    within, between = (estimate_words(effect, each) for each in (effect.within.effect, effect.within.against))
    return [f"Its effect is {within} for a change within a site, but {between} between sites, so the two disagree."]
