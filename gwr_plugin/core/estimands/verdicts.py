"""The verdicts on each field: whether it has an effect, and whether that varies. Every output reads them from here."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array, ratio
from ..cautions import SMOOTH_MODEL, Caution, Harm
from ..data.encoding import Term
from ..data.table import Messages
from ..inference.significance import critical_t
from ..limits import MOST_PERMUTATIONS
from ..words import counted, joined_by, listing
from .average_effect import AverageEffect
from .contrast import Contrast
from .joint_effect import JointEffect
from .moderation import Moderation
from .replication import CELLS, Replication
from .shape import Shape
from .time_course import TimeCourse

YES, SLIGHTLY, UNCLEAR, NO = "yes", "slightly", "unclear", "no"
VARIES, CONSTANT = "varies", "constant"  # as the columns named `verdict` spell the answers on variation
REPEATED_LOCATIONS, CORRELATED_ERRORS = "repeated locations", "correlated errors"
REGIONAL_LEVEL, SURVEY_WEIGHTS = "a level that differs by region", "survey weights"
CURVED, UNEQUAL_VARIANCE, INTERACTION = "a curved relation", "unequal variance", "an interaction"
FEWEST_DRAWS = 999
DRAWS_PER_LEVEL = 10  # beyond the strictest of Holm's levels, so that a p value can fall well below it


def draws_for(tests: int, alpha: float) -> int:
    return min(max(FEWEST_DRAWS, math.ceil(DRAWS_PER_LEVEL * tests / alpha) - 1), MOST_PERMUTATIONS)


def rejected_by_holm(p_values: Mapping[str, float], alpha: float) -> list[str]:
    """Return the fields that Holm's (1979) step-down procedure rejects at the family-wise level α."""
    tested = sorted((p, field) for field, p in p_values.items() if not math.isnan(p))
    kept = next((place for place, (p, _) in enumerate(tested) if p > alpha / (len(tested) - place)), len(tested))
    return [field for _, field in tested[:kept]]


@dataclass(frozen=True)
class Variation:
    """What the tests on the smooth model found, and the verdicts that follow. Keys are fields unless they say so."""

    p_values: Mapping[str, float]  # of variation, for each field that is not held global; NaN where there is no test
    alpha: float
    draws: int  # at least
    observations: int
    sites: int
    little_power: bool
    sampled: bool = False  # whether the data were too many to use them all
    causes: tuple[Caution, ...] = ()  # traits of the data that a local model can take for variation
    # With times: the p value over space, and that over time. The field's own is then twice the smaller.
    directions: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    effect_p_values: Mapping[str, float] = dataclasses.field(default_factory=dict)  # for global fields too
    # By term: the standard deviation of a slope, in a broad trend across the map, that is found four times in five.
    detectable: Mapping[str, float] = dataclasses.field(default_factory=dict)
    disputed: tuple[str, ...] = ()  # fields whose map in the fit is at odds with the smooth model's
    few_events: float | None = None  # their number, if it is too small for any test
    average_effects: Mapping[str, AverageEffect] = dataclasses.field(default_factory=dict)  # by term
    signed: frozenset[str] = frozenset()  # the average effect's interval leaves out zero
    trends: Mapping[str, bool] = dataclasses.field(default_factory=dict)  # whether a clear mean slope is upward
    negligible: frozenset[str] = frozenset()  # it holds zero, and no effect that would matter
    small_spread: frozenset[str] = frozenset()  # the slope's variation is too small to matter, even if it is real
    shapes: Mapping[str, Shape] = dataclasses.field(default_factory=dict)  # of the relations that are curved
    moderations: tuple[Moderation, ...] = ()  # each interaction that was found, from both sides
    joint_effects: tuple[JointEffect, ...] = ()  # of fields that matter together, but cannot be told apart
    confounded_with: Mapping[str, Sequence[str]] = dataclasses.field(default_factory=dict)
    replication: Mapping[str, Replication] = dataclasses.field(default_factory=dict)  # where it is less than n
    conflicting: frozenset[str] = frozenset()  # neighbours show another effect, or sites disagree
    near_effects: Mapping[str, Contrast] = dataclasses.field(default_factory=dict)  # by term, as are the next two
    within_effects: Mapping[str, Contrast] = dataclasses.field(default_factory=dict)
    courses: Mapping[str, TimeCourse] = dataclasses.field(default_factory=dict)

    @cached_property
    def varies(self) -> dict[str, str]:
        """The verdict on whether each free field's effect varies is yes, slightly, unclear or no.

        Yes and slightly pass Holm's correction. No needs p above α, and enough data to have found a variation.
        """
        found = rejected_by_holm(self.p_values, self.alpha)
        answers = {
            field: NO if p > self.alpha and not self.little_power else UNCLEAR for field, p in self.p_values.items()
        }
        return {**answers, **{field: SLIGHTLY if field in self.small_spread else YES for field in found}}

    @cached_property
    def has_effect(self) -> dict[str, str]:
        """The verdict on whether each field has an effect is yes, unclear or no.

        Yes needs a test that passes Holm's correction, and something to tell: a sign, a trend, a shape, a variation or
        an interaction. No needs every test to be quiet, and an interval that rules out any effect that would matter.
        """
        found = {
            field
            for field in rejected_by_holm(self.effect_p_values, self.alpha)
            if field in {*self.signed, *self.trends, *self.shapes}
        }
        found.update(self.fields(VARIES), (moderation.term.field for moderation in self.moderations))

        def answer(field: str) -> str:
            is_quiet = (
                self.effect_p_values.get(field, math.nan) > self.alpha and not self.p_values.get(field, 1) <= self.alpha
            )
            is_ruled_out = (
                is_quiet
                and field in self.negligible
                and field not in {*self.trends, *self.shapes, *self.confounded_with, *self.conflicting}
            )
            return YES if field in found else NO if is_ruled_out else UNCLEAR

        return {field: answer(field) for field in {**self.effect_p_values, **self.p_values}}

    def critical_value(self, field: str, usual: float) -> float:
        """Return half a field's interval in standard errors, which is wider if it is judged by a few groups."""
        found = self.replication.get(field)
        if found is None or found.kind == CELLS:  # whose variance does not come from their own few levels
            return usual
        return max(usual, float(critical_t(self.alpha, max(found.groups - 2, 2))))

    def with_signs(self, signed: Collection[str]) -> Variation:
        """Return the verdicts for a fit that shows its own intervals, of which these leave out zero."""
        return dataclasses.replace(self, signed=self.signed & {*signed}, negligible=self.negligible - {*signed})

    def without_causes(self, names: Collection[str]) -> Variation:
        return dataclasses.replace(self, causes=tuple(cause for cause in self.causes if cause.name not in names))

    @property
    def with_effect(self) -> list[str]:
        return [field for field, answer in self.has_effect.items() if answer == YES]

    @property
    def without_effect(self) -> list[str]:
        return [field for field, answer in self.has_effect.items() if answer == NO]

    @cached_property
    def verdicts(self) -> dict[str, str]:
        """The answers on variation as varies, unclear or constant."""
        words = {YES: VARIES, SLIGHTLY: VARIES, UNCLEAR: UNCLEAR, NO: CONSTANT}
        return {field: words[answer] for field, answer in self.varies.items()}

    def fields(self, verdict: str) -> list[str]:
        return [field for field, found in self.verdicts.items() if found == verdict]

    @property
    def no_sign_of_variation(self) -> list[str]:
        """The fields with p above α, whether or not the test had the power to show more."""
        return [field for field, p in self.p_values.items() if p > self.alpha]

    @property
    def untested(self) -> list[str]:
        return [field for field, p in self.p_values.items() if math.isnan(p)]

    def where(self, name: str) -> str:
        """Return the directions in which a varying field varies. Once that is known, they need no correction."""
        p_values = self.directions.get(name, (0.0, math.nan))
        return joined_by([f"over {way}" for way, p in zip(("space", "time"), p_values) if p <= self.alpha])

    def changes_over_time(self, name: str) -> bool:
        """Return whether time is among the directions in which a varying field varies."""
        return self.directions.get(name, (math.nan, math.nan))[1] <= self.alpha

    @property
    def scope(self) -> str:
        return "over space or time" if self.directions else "over space"

    def messages(self) -> Messages:
        """Return the warnings. A level that differs by region is only noted, since a local intercept models it."""
        messages = Messages([*(cause.text for cause in self.causes if cause.name == REGIONAL_LEVEL), *self.caveats])
        messages.warn(cause for cause in self.causes if cause.name != REGIONAL_LEVEL)
        if self.disputed:
            seen = f"This fit and the smooth model disagree about the map of {listing(self.disputed)}."
            explanation = "The smooth one is then nearly always the closer to the truth."
            messages.warn([Caution(Harm.MISLEADING_MAP, seen, explanation, [SMOOTH_MODEL], is_warning=False)])
        return messages

    @property
    def caveats(self) -> list[str]:
        if not self.little_power or len(self.p_values) in (len(self.fields(VARIES)), len(self.untested)):
            return []
        return [
            f"With so little data ({counted(self.observations)}) the test cannot tell whether an effect varies: one "
            "could vary a good deal and still go unnoticed."
        ]

    def p_of(self, term: Term) -> float:
        """Return a term's p of variation. Indicators share their field's; the intercept and gradients have none."""
        return math.nan if term.gradient else self.p_values.get(term.field, math.nan)


def either_direction(over_space: float, over_time: float) -> float:
    """Return the p value of variation over space or time, with Bonferroni's correction."""
    return float(np.minimum(2 * np.minimum(over_space, over_time), 1.0))


def by_direction(variation: Variation | None, terms: Sequence[Term]) -> dict[str, Array]:
    """Return the columns `p_space` and `p_time`."""
    known, nothing = variation.directions if variation else {}, (math.nan, math.nan)
    rows = np.array([nothing if term.gradient else known.get(term.field, nothing) for term in terms])
    return {"p_space": rows[:, 0], "p_time": rows[:, 1]}


def effect_columns(variation: Variation | None, terms: Sequence[Term]) -> dict[str, Array]:
    """Return the columns `p_effect` and `detectable`."""
    effects, detectable = (variation.effect_p_values, variation.detectable) if variation else ({}, {})
    return {
        "p_effect": np.array([math.nan if term.gradient else effects.get(term.field, math.nan) for term in terms]),
        "detectable": ratio(np.array([detectable.get(term.name, math.nan) for term in terms]), 1.0),
    }
