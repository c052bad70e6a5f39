"""Warnings about a fit, ranked by their harm, and the changes of options that would mend them. Imports no numerics."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

from .words import lower_first


class Harm(IntEnum):
    """The kinds of harm that a caution warns of, the gravest first."""

    NO_RESULT = 0
    WRONG_DATA = 1
    WRONG_OUTCOME = 2  # the wrong family or scale, on which every other check depends
    MISLEADING_MAP = 3
    WRONG_INTERVALS = 4
    FEW_FEATURES = 5
    SLIGHT = 6  # too slight to appear among the findings


@dataclass(frozen=True)
class Remedy:
    """Another run with some options changed or, with no change, a look at the features in question."""

    action: str  # short enough for a button
    change: Mapping[str, Any] = field(default_factory=dict, hash=False)
    labels: Sequence[str] = field(default=(), hash=False)  # the dialog's labels of the changed options

    @property
    def text(self) -> str:
        labels = " and ".join(f'"{label}"' for label in self.labels)
        return f"{self.action} ({labels})" if labels else self.action


@dataclass(frozen=True)
class Caution:
    """A warning: what was seen, why it matters, and what can be done."""

    harm: Harm
    seen: str  # one short sentence
    explanation: str = ""
    remedies: Sequence[Remedy] = ()  # the best first. Any one of them is enough
    name: str = ""  # as a phrase, if it can pass for variation: "a curved relation"
    residual_limit: float | None = None  # if the features in question are those with a larger standardised residual
    is_warning: bool = True  # otherwise nothing is amiss, but another model would do better

    @property
    def text(self) -> str:
        first, *others = [remedy.text for remedy in self.remedies if remedy.change] or [""]
        remedies = [f"{first}." if first else "", *(f"Or {lower_first(other)}." for other in others)]
        return " ".join(filter(None, [self.seen, self.explanation, *remedies]))

    def without(self, remedy: Remedy) -> Caution:
        return replace(self, remedies=[other for other in self.remedies if other != remedy])


@dataclass(frozen=True)
class Advice:
    """One thing to check, and what to do about it."""

    seen: str
    action: str = ""
    options: Any = None  # the Options to fit again with, if that is the action
    residual_limit: float | None = None  # if it is to look at the features with a larger standardised residual

    def __str__(self) -> str:
        return f"{self.seen} {self.action}." if self.action else self.seen


SMOOTH_MODEL = Remedy('Use "Smooth coefficients"', {"estimator": "smooth", "multiscale": False})
LOGARITHM = Remedy("Model the logarithm", {"transform": "log"}, ["Transform the dependent field"])
SANDWICH_ERRORS = Remedy("Use sandwich standard errors", {"variance": "robust"}, ["Error variance"])
QUASI_ERRORS = Remedy("Allow for the dispersion", {"quasi": True}, ["Quasi errors"])
STANDARDISING = Remedy("Standardise", {"standardize": True}, ["Standardise the variables"])
