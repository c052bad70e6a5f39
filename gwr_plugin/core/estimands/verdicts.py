"""What the test of variation concludes."""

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
from ..limits import MOST_PERMUTATIONS
from ..words import counted, joined_by, listing

VARIES, CONSTANT, UNCLEAR = "varies", "constant", "unclear"
REPEATED_LOCATIONS, CORRELATED_ERRORS = "repeated locations", "correlated errors"
REGIONAL_LEVEL, SURVEY_WEIGHTS = "a level that differs by region", "survey weights"
CURVED, UNEQUAL_VARIANCE = "a curved relation", "unequal variance"
FEWEST_DRAWS = 999
DRAWS_PER_LEVEL = 10  # beyond the strictest of Holm's levels, so that a p value can fall well below it


def draws_for(tests: int, alpha: float) -> int:
    return min(max(FEWEST_DRAWS, math.ceil(DRAWS_PER_LEVEL * tests / alpha) - 1), MOST_PERMUTATIONS)


def rejected_by_holm(p_values: Mapping[str, float], alpha: float) -> list[str]:
    tested = sorted((p, field) for field, p in p_values.items() if not math.isnan(p))
    kept = next((place for place, (p, _) in enumerate(tested) if p > alpha / (len(tested) - place)), len(tested))
    return [field for _, field in tested[:kept]]


@dataclass(frozen=True)
class Variation:
    p_values: Mapping[str, float]  # for each field that is not held global; NaN where it cannot be tested
    alpha: float
    draws: int  # at least
    observations: int  # in the test's sample
    sites: int
    little_power: bool
    sampled: bool = False  # whether the data were too many to use them all
    causes: tuple[Caution, ...] = ()  # traits of the data that a local model can take for variation
    # With times: each field's p for space, and for time. Its own is then twice the smaller.
    directions: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    effect_p_values: Mapping[str, float] = dataclasses.field(default_factory=dict)  # for global fields too
    # By term: the deviation of a slope, in a broad trend across the map, that would be found four times in five.
    detectable: Mapping[str, float] = dataclasses.field(default_factory=dict)
    disputed: tuple[str, ...] = ()  # fields whose map in the fit is at odds with the smooth model's
    # By term: the smooth model's mean slope over the features, with its standard error.
    mean_slopes: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)

    @property
    def test_name(self) -> str:
        return "block sign test" if self.directions else "score test"

    @property
    def with_effect(self) -> list[str]:
        """After Holm's correction. An effect that varies is one."""
        found = {*rejected_by_holm(self.effect_p_values, self.alpha), *self.fields(VARIES)}
        return [field for field in {**self.effect_p_values, **self.p_values} if field in found]

    @property
    def without_effect(self) -> list[str]:
        """Those with no sign of one, even before that correction."""
        return [field for field, p in self.effect_p_values.items() if p > self.alpha and field not in self.with_effect]

    def without_causes(self, names: Collection[str]) -> Variation:
        return dataclasses.replace(self, causes=tuple(cause for cause in self.causes if cause.name not in names))

    def where(self, name: str) -> str:
        """Of a field that varies. Once that is known, either direction can be tested with no correction."""
        p_values = self.directions.get(name, (0.0, math.nan))
        return joined_by([f"over {way}" for way, p in zip(("space", "time"), p_values) if p <= self.alpha])

    @property
    def scope(self) -> str:
        return "over space or time" if self.directions else "over space"

    @cached_property
    def verdicts(self) -> dict[str, str]:
        """`varies` after Holm's correction over the fields, `unclear` only before it or with no test."""
        verdicts = {field: CONSTANT if p > self.alpha else UNCLEAR for field, p in self.p_values.items()}
        return {**verdicts, **dict.fromkeys(rejected_by_holm(self.p_values, self.alpha), VARIES)}

    def fields(self, verdict: str) -> list[str]:
        return [field for field, found in self.verdicts.items() if found == verdict]

    @property
    def untested(self) -> list[str]:
        return [field for field, p in self.p_values.items() if math.isnan(p)]

    def messages(self) -> Messages:
        """A level that differs by region is only noted: a local intercept is the right model of it."""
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
        """A category's dummies share their field's test. The intercept and the gradients have none."""
        return math.nan if term.gradient else self.p_values.get(term.field, math.nan)


def by_direction(variation: Variation | None, terms: Sequence[Term]) -> dict[str, Array]:
    """The columns `p_space` and `p_time`."""
    known, nothing = variation.directions if variation else {}, (math.nan, math.nan)
    rows = np.array([nothing if term.gradient else known.get(term.field, nothing) for term in terms])
    return {"p_space": rows[:, 0], "p_time": rows[:, 1]}


def effect_columns(variation: Variation | None, terms: Sequence[Term]) -> dict[str, Array]:
    """The columns `p_effect` and `detectable`."""
    effects, detectable = (variation.effect_p_values, variation.detectable) if variation else ({}, {})
    return {
        "p_effect": np.array([math.nan if term.gradient else effects.get(term.field, math.nan) for term in terms]),
        "detectable": ratio(np.array([detectable.get(term.name, math.nan) for term in terms]), 1.0),
    }
