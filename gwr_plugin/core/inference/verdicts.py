"""What the test of variation concludes."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..data.encoding import Term
from ..data.table import Messages
from ..words import counted, joined_by

VARIES, CONSTANT, UNCLEAR = "varies", "constant", "unclear"
REPEATED_LOCATIONS, CORRELATED_ERRORS = "repeated locations", "correlated errors"
REGIONAL_LEVEL, SURVEY_WEIGHTS = "a level that differs by region", "survey weights"


@dataclass(frozen=True)
class Remedy:
    text: str
    setting: tuple[str, object] | None = None  # the option, and its value, with which it is already applied

    def is_applied(self, settings: Mapping[str, object]) -> bool:
        return self.setting is not None and settings[self.setting[0]] == self.setting[1]


@dataclass(frozen=True)
class Cause:
    """A trait of the data that can make a local model fit better though no effect varies."""

    name: str  # as a phrase: "a curved relation"
    seen: str
    remedies: Sequence[Remedy]


@dataclass(frozen=True)
class Variation:
    p_values: Mapping[str, float]  # for each field that is not held global; NaN where it cannot be tested
    alpha: float
    draws: int  # at least
    observations: int  # in the test's sample
    sites: int
    little_power: bool
    sampled: bool = False  # whether the data were too many to use them all
    causes: tuple[Cause, ...] = ()
    # With times: each field's p for space, and for time. Its own is then twice the smaller.
    directions: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)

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
        tested = sorted((p, field) for field, p in self.p_values.items() if not math.isnan(p))
        for place, (p, field) in enumerate(tested):
            if p > self.alpha / (len(tested) - place):
                break
            verdicts[field] = VARIES
        return verdicts

    def fields(self, verdict: str) -> list[str]:
        return [field for field, found in self.verdicts.items() if found == verdict]

    @property
    def untested(self) -> list[str]:
        return [field for field, p in self.p_values.items() if math.isnan(p)]

    def messages(self, settings: Mapping[str, object]) -> Messages:
        """A level that differs by region is only noted: a local intercept is the right model of it."""
        notes = [cause.seen for cause in self.causes if cause.name == REGIONAL_LEVEL]
        return Messages([*notes, *self.caveats], self.warnings(settings))

    @property
    def caveats(self) -> list[str]:
        if not self.little_power or len(self.p_values) in (len(self.fields(VARIES)), len(self.untested)):
            return []
        return [
            f"With so little data ({counted(self.sites, 'location')}) the test has little power: an effect could "
            "vary a good deal and still go unnoticed."
        ]

    def warnings(self, settings: Mapping[str, object]) -> list[str]:
        """Each cause, with those of its remedies that are still to be applied."""
        left = [(cause, [r.text for r in cause.remedies if not r.is_applied(settings)]) for cause in self.causes]
        return [
            " ".join([cause.seen, *remedies]) for cause, remedies in left if remedies and cause.name != REGIONAL_LEVEL
        ]

    def p_of(self, term: Term) -> float:
        """A category's dummies share their field's test. The intercept and the gradients have none."""
        return math.nan if term.gradient else self.p_values.get(term.field, math.nan)


def by_direction(variation: Variation | None, terms: Sequence[Term]) -> dict[str, Array]:
    """The columns `p_space` and `p_time`."""
    known, nothing = variation.directions if variation else {}, (math.nan, math.nan)
    rows = np.array([nothing if term.gradient else known.get(term.field, nothing) for term in terms])
    return {"p_space": rows[:, 0], "p_time": rows[:, 1]}
