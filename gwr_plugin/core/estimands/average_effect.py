"""The average effect, or average predictive comparison (Gelman and Pardoe 2007): mean of η(x + step) - η(x).

Every feature keeps its place and its other fields. A class is compared with the base by moving every feature to each.
The effect is linear in the coefficients, so its interval is exact. For a probability, the mean change in the
probability itself is given too, with a standard error by the delta method.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, diags
from scipy.special import log_ndtr

from ..arrays import TINY, Array, spread_sample
from ..data.design import Design
from .estimate import Estimate
from .protocol import LinearPosterior
from .steps import Step

BASELINE_QUANTILES = 32
NO_EVENTS = -12.0  # a logarithm that rounds to a ratio of zero


class Comparison(NamedTuple):
    """The design's columns before and after a change in some fields."""

    fields: Sequence[str]
    before: Array
    after: Array

    @classmethod
    def of_step(cls, design: Design, column: int, step: Step | None = None) -> Comparison:
        term, before = design.terms[column], design.x.copy()
        step = step or Step.of(term, design.x[:, column])
        if step.is_switch:
            before[:, design.terms_of([term.field])] = -term.mean / term.scale
        after = before.copy()
        after[:, column] += step.in_term
        return cls([term.field], before, after)

    def loadings(
        self,
        posterior: LinearPosterior,
        before: Array | float = 1.0,
        after: Array | float = 1.0,
        by: csr_matrix | None = None,
    ) -> Array:
        """Return the loadings of the mean of `after` × η(after) - `before` × η(before), or of each mean in `by`."""
        first, second = (
            posterior.field_loadings(self.fields, x, self._weights(factors, by))
            for x, factors in ((self.before, before), (self.after, after))
        )
        return second - first

    def etas(self, posterior: LinearPosterior) -> tuple[Array, Array]:
        """Return each observation's linear predictor before and after the change."""
        rest = posterior.eta - posterior.field_values(self.fields, posterior.design.x)
        before, after = (rest + posterior.field_values(self.fields, x) for x in (self.before, self.after))
        return before, after

    def loadings_of_the_mean(
        self, posterior: LinearPosterior, before: Array, after: Array, by: csr_matrix | None = None
    ) -> Array:
        """Return the loadings of the average change in the mean itself, linearised at these linear predictors."""
        x, link = posterior.design.x, posterior.design.family.link
        slopes = link.slope(before), link.slope(after)
        # The other terms move both means, which have different slopes.
        difference = self._weights(slopes[1] - slopes[0], by)
        others = posterior.field_loadings(None, x, difference) - posterior.field_loadings(self.fields, x, difference)
        return self.loadings(posterior, *slopes, by) + others

    def _weights(self, factors: Array | float, by: csr_matrix | None) -> Array | csr_matrix:
        each = factors * np.ones(len(self.before))
        return each / len(each) if by is None else by @ diags(each)


class AverageEffect(NamedTuple):
    change: Estimate  # in the linear predictor
    probability: Estimate | None = None  # the change in that, where the mean is one
    baseline: tuple[float, ...] = ()  # and evenly spaced quantiles of the linear predictor before the change

    @classmethod
    def of(cls, posterior: LinearPosterior, comparison: Comparison) -> AverageEffect:
        design, link = posterior.design, posterior.design.family.link
        change = posterior.estimate(comparison.loadings(posterior)[None]).at(0)
        if not design.family.probability:
            return cls(change)
        before, after = comparison.etas(posterior)
        error = posterior.estimate(comparison.loadings_of_the_mean(posterior, before, after)[None]).standard_error[0]
        probability = Estimate(np.mean(link.mean(after) - link.mean(before)), error).scaled(1 / design.family.whole)
        return cls(change, probability, _quantiles(before))

    @classmethod
    def of_coefficients(
        cls, design: Design, comparison: Comparison, coefficients: Array, eta: Array, standard_error: float
    ) -> AverageEffect:
        """Return the average effect of a model that is linear in the fields, from its coefficients at each feature.

        `standard_error` is that of the change in the linear predictor, which the coefficients alone do not tell.
        """
        columns, link = design.terms_of(comparison.fields), design.family.link
        moves = [(x - design.x)[:, columns] for x in comparison[1:]]
        before, after = (np.where(move != 0, move * coefficients[:, columns], 0.0).sum(axis=1) for move in moves)
        known = np.isfinite(after - before + eta)
        if not known.any():
            return cls(Estimate(np.array(np.nan), np.array(np.nan)))
        change = Estimate(np.mean((after - before)[known]), np.array(standard_error))
        if not design.family.probability:
            return cls(change)
        before, after = (eta + before)[known], (eta + after)[known]
        error = standard_error * np.mean(link.slope(before) + link.slope(after)) / 2
        probability = Estimate(np.mean(link.mean(after) - link.mean(before)), error).scaled(1 / design.family.whole)
        return cls(change, probability, _quantiles(before))

    @classmethod
    def of_no_events(cls, expected: float, critical_value: float) -> AverageEffect:
        """Return a ratio of next to zero, whose interval ends at the Poisson bound for none of so many events."""
        bound = np.log(-log_ndtr(-critical_value) / expected)
        value = min(NO_EVENTS, bound - 1)
        return cls(Estimate(np.array(value), np.array((bound - value) / critical_value)))

    def judged_against(self, reference: AverageEffect) -> AverageEffect:
        """Return it with its root mean square errors under another model's posterior as its standard errors."""

        def judged(own: Estimate, other: Estimate) -> Estimate:
            return Estimate(own.value, np.hypot(other.standard_error, own.value - other.value))

        probability = self.probability and reference.probability and judged(self.probability, reference.probability)
        return AverageEffect(judged(self.change, reference.change), probability, self.baseline)

    def has_a_sign(self, critical_value: float) -> bool:
        """Return whether its interval leaves out zero, on each scale on which it is told."""
        estimates = filter(None, [self.change, self.probability])
        z = [float(estimate.value) / max(float(estimate.standard_error), TINY) for estimate in estimates]
        return all(each > critical_value for each in z) or all(each < -critical_value for each in z)


def _quantiles(eta: Array) -> tuple[float, ...]:
    return tuple(np.sort(eta)[spread_sample(len(eta), BASELINE_QUANTILES)].tolist())
