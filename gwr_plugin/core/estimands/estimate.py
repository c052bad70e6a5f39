"""An estimate with its standard error: the one form in which a posterior answers, and the one way to an interval."""

from __future__ import annotations

from typing import NamedTuple

from ..arrays import Array


class Estimate(NamedTuple):
    """One estimate or an array of them, each taken to be normal."""

    value: Array
    standard_error: Array

    @classmethod
    def of_draws(cls, draws: Array) -> Estimate:
        """Summarise posterior draws, which run along the last axis."""
        return cls(draws.mean(axis=-1), draws.std(axis=-1, ddof=1))

    def at(self, place: int) -> Estimate:
        return Estimate(self.value[place], self.standard_error[place])

    def scaled(self, factor: float) -> Estimate:
        return Estimate(factor * self.value, abs(factor) * self.standard_error)

    def interval(self, critical_value: float) -> tuple[Array, Array]:
        margin = critical_value * self.standard_error
        return self.value - margin, self.value + margin
