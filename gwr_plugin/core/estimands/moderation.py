"""Moderation: a field's average effect where another field is low, and where it is high (Aiken and West 1991)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import TINY
from ..data.encoding import Term
from .average_effect import AverageEffect, Comparison
from .protocol import LinearPosterior
from .steps import Step

MODERATOR_LEVELS = (0.1, 0.9)  # the quantiles that count as low and high
LEAST_MODERATION = 0.25  # of the larger of the two effects: on a large layer, a smaller gap is sure but trivial


@dataclass(frozen=True)
class Moderation:
    term: Term
    step: Step
    moderator: Term
    values: tuple[float, float]  # of the moderator's design column
    effects: tuple[AverageEffect, AverageEffect]  # of the term's step, at each

    @classmethod
    def of(cls, posterior: LinearPosterior, column: int, moderator: int) -> Moderation:
        design, effects = posterior.design, []
        by, ordered = design.terms[moderator], np.sort(design.x[:, moderator])
        low, high = ordered[(np.array(MODERATOR_LEVELS) * len(ordered)).astype(int)]
        values = (float(low), float(high)) if low < high else (float(ordered[0]), float(ordered[-1]))
        for value in values:
            _, before, after = Comparison.of_step(design, column)
            for x in (before, after):
                x[:, design.terms_of([by.field])] = 0  # the other classes of a categorical field
                x[:, moderator] = value
            effects.append(
                AverageEffect.of(posterior, Comparison([design.terms[column].field, by.field], before, after))
            )
        return cls(
            design.terms[column],
            Step.of(design.terms[column], design.x[:, column]),
            by,
            values,
            (effects[0], effects[1]),
        )

    @property
    def relative_gap(self) -> float:
        low, high = (float(effect.change.value) for effect in self.effects)
        return abs(high - low) / max(abs(low), abs(high), TINY)
