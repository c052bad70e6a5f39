"""An effect from one kind of comparison alone, held against another as in Hausman's (1978) test."""

from __future__ import annotations

from dataclasses import dataclass

from ..arrays import TINY
from .estimate import Estimate

LOCAL, REGIONAL, CONFLICTING = "local", "regional", "conflicting"
CLEAR_GAP_Z = 2.576  # two-sided, at 1%
AGREEING_RATIO = 2.0  # of two effects with one sign: on a large layer any gap is clear, but a smaller is no conflict
CONFIRMING_SHARE = 0.75  # of an effect that is barely clear: neighbours who show that much confirm it
SIMILAR_PRECISION, UNINFORMED = 2.0, 20.0  # ratios of two standard errors


@dataclass(frozen=True)
class Contrast:
    """The effect among neighbours against the average effect, or that within sites against that between them.

    Its figures are changes in the linear predictor.
    """

    effect: Estimate
    against: Estimate
    gap_error: float  # the standard error of their difference
    of_slope: Contrast | None = None  # the same for the mean slope, which may be clear where a curve's average is not

    @property
    def is_informed(self) -> bool:
        """Whether such comparisons say anything. They do not where the field never differs in them."""
        return bool(self.effect.standard_error < UNINFORMED * self.against.standard_error)

    def conflicts(self) -> bool:
        own, other = float(self.effect.value), float(self.against.value)
        agree = own * other > 0 and max(abs(own), abs(other)) < AGREEING_RATIO * min(abs(own), abs(other))
        return self.is_informed and abs(own - other) > CLEAR_GAP_Z * max(self.gap_error, TINY) and not agree

    def support(self, critical_value: float) -> str:
        """Return whether it conflicts with the other effect, confirms it, or says too little."""
        if self.conflicts():
            return CONFLICTING
        if abs(_z(self.against)) > critical_value:
            return LOCAL if self._confirms(critical_value) else REGIONAL
        if self.of_slope and abs(_z(self.of_slope.against)) > critical_value:
            return LOCAL if self.of_slope._confirms(critical_value) else REGIONAL
        # With no clear effect to confirm, it is enough that neighbours tell about as much as all the data.
        return LOCAL if self._is_as_sure or (self.is_informed and abs(_z(self.effect)) > critical_value) else REGIONAL

    def _confirms(self, critical_value: float) -> bool:
        share = float(self.effect.value / self.against.value)
        is_clear = self.is_informed and share > 0 and abs(_z(self.effect)) > critical_value
        return is_clear or (self._is_as_sure and share > CONFIRMING_SHARE)

    @property
    def _is_as_sure(self) -> bool:
        return bool(self.effect.standard_error < SIMILAR_PRECISION * self.against.standard_error)


def _z(estimate: Estimate) -> float:
    return float(estimate.value) / max(float(estimate.standard_error), TINY)
