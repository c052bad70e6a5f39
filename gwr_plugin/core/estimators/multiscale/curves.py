"""A first-order approximation of the multiscale model's criterion as a function of each term's bandwidth.

A term's own curve holds the other terms fixed, and so misses how they would adjust. It is therefore tilted to the whole
model's slope, which the adjoint method gives without a refit. Let the term's smoother change by ΔS, with r its partial
residuals, and λ its partial residuals when the transposed smoothers backfit v. To first order v'fit then changes by λ'
ΔS r. With v the residuals that gives the deviance, and with v a probe the trace.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Array, ratio
from ...criteria import Score
from ...engine.runtime.ticker import Ticker
from ...search.limits import Limits
from ..gwr.solving.model import HIGHEST_TRUSTED_LEVERAGE
from .kernel import KeptKernel, Kernels
from .probes import ProbeFits, partials_of
from .smoother import TermSmoother
from .solving import TermFit

NEAR = 1.2  # the factor to the bandwidths on either side: closer ones would show only how jagged the curve is
APART = 0.12  # in log bandwidth: a rung that is closer to one of those is left out, for the same reason
BEYOND = math.log(2.5)  # how far a curve is trusted past its last bandwidth
TILT_RANGE = 1.0  # in log bandwidth: further off, what the terms share is no longer what it is here
SMALL_TRACE = 1e-3  # a step by which to take the criterion's derivative
CURVE_GRID_POINTS = 400  # bandwidths at which a curve is read
LEFT_OUT_CRITERIA = ("cv", "location_cv")
SEARCH_PROBE_TOLERANCE = 5e-3  # of backfitting: the traces are then closer than the probes' own noise


@dataclass(frozen=True)
class Curve:
    """The rise of the criterion, on the scale of AICc, at log bandwidths relative to the present one."""

    steps: Array
    rises: Array

    @classmethod
    def through(cls, known: dict[float, float], present: float, limits: Limits) -> Curve:
        """Interpolate the `known` rises, at each bandwidth by the parabola through the three around the nearest."""
        places, values = np.array(
            sorted((math.log(b / present), rise) for b, rise in known.items() if math.isfinite(rise))
        ).T
        low = max(min(math.log(limits.low / present), 0.0), places[0] - BEYOND)
        high = min(max(math.log(limits.high / present), 0.0), places[-1] + BEYOND)
        steps = np.union1d(np.linspace(low, high, CURVE_GRID_POINTS), places)
        if len(places) < 3:
            return cls(steps, np.interp(steps, places, values))
        middle = np.clip(np.abs(steps[:, None] - places).argmin(axis=1), 1, len(places) - 2)
        (a, b, c), (fa, fb, fc) = (array[middle + np.array([[-1], [0], [1]])] for array in (places, values))
        left, right = (fb - fa) / (b - a), (fc - fb) / (c - b)
        return cls(steps, fa + (steps - a) * (left + (steps - b) * (right - left) / (c - a)))

    def lowest(self, within: float) -> tuple[float, float]:
        """Return the best step of at most that length, and what it gains."""
        place = int(np.where(np.abs(self.steps) <= within, self.rises, np.inf).argmin())
        return float(self.steps[place]), -float(self.rises[place])

    def below(self, rise: float) -> tuple[float, float]:
        """Return the steps on either side up to which the curve stays below a rise."""
        above = self.steps[self.rises > rise]
        inside = (self.steps > above[above < 0].max(initial=-np.inf)) & (
            self.steps < above[above > 0].min(initial=np.inf)
        )
        return float(self.steps[inside].min(initial=0.0)), float(self.steps[inside].max(initial=0.0))


@dataclass(frozen=True)
class _Sample:
    """One term at another bandwidth: the criterion's rise with the other terms held still, and what they add."""

    own: float
    shared: float = 0.0


class CriterionApproximation:
    """The criterion near one fitted model, as any one term's bandwidth changes."""

    def __init__(self, fitted: TermFit, probe_fits: ProbeFits, score: Score, criterion: str, ticker: Ticker) -> None:
        self._fitted, self._probe_fits, self._score, self._criterion = fitted, probe_fits, score, criterion
        self._unit = max(math.sqrt(np.mean(np.square(fitted.residuals))), TINY)
        self._residuals = fitted.residuals / self._unit
        self._partials = (fitted.partials / self._unit).astype(np.float32)[:, :, None]
        self._smoothers, self._probes = fitted.system.smoothers, probe_fits.probes.astype(np.float32)
        self._parts = [smoother.smoothed(partial)[:, 0] for smoother, partial in zip(self._smoothers, self._partials)]
        self._tilts = [0.0] * len(self._smoothers)
        if criterion not in LEFT_OUT_CRITERIA:
            responses = np.column_stack([self._residuals, self._probes])
            self._adjoints = partials_of(fitted.system, responses, SEARCH_PROBE_TOLERANCE, ticker, transposed=True)[0]

    def curves(self, kernels: Kernels, limits: Limits, rungs: Sequence[float], ticker: Ticker) -> list[Curve]:
        """Return each term's curve, sampled on either side of its own bandwidth and at the grid points `rungs`."""
        present = [smoother.kernel.bandwidth for smoother in self._smoothers]
        sides = [(limits.snap(b / NEAR), limits.snap(b * NEAR)) for b in present]
        seen: list[dict[float, _Sample]] = [{} for _ in present]
        wanted = sorted({*rungs, *(b for ends in sides for b in ends)})
        for kernel in ticker.each(kernels.each(wanted, ticker), len(wanted)):
            for term, ends in enumerate(sides):
                ticker.tick()
                b = kernel.bandwidth
                if b in ends or (
                    b in rungs and min(abs(math.log(b / other)) for other in [present[term], *ends]) > APART
                ):
                    seen[term][b] = self._sample(term, kernel, whole=b in ends)
        self._tilts = [
            (rises[high].shared - rises[low].shared) / math.log(high / low) if high > low else 0.0
            for rises, (low, high) in zip(seen, sides)
        ]
        return [
            Curve.through({**{b: self._tilted(term, b, rise) for b, rise in seen[term].items()}, now: 0.0}, now, limits)
            for term, now in enumerate(present)
        ]

    def best_steps(self, kernels: Kernels, limits: Limits, factors: Array, ticker: Ticker) -> Array:
        """Return each term's best log step among these factors, with no interpolation. Call `curves` first."""
        steps = []
        for term, smoother in ticker.each(enumerate(self._smoothers)):
            now = smoother.kernel.bandwidth
            rises = {
                kernel.bandwidth: self._tilted(term, kernel.bandwidth, self._sample(term, kernel, whole=False))
                for kernel in kernels.each(sorted({limits.snap(now * factor) for factor in factors}), ticker)
            }
            steps.append(math.log(min({**rises, now: 0.0}.items(), key=lambda entry: entry[1])[0] / now))
        return np.array(steps)

    def _tilted(self, term: int, bandwidth: float, sample: _Sample) -> float:
        step = math.log(bandwidth / self._smoothers[term].kernel.bandwidth)
        return sample.own + self._tilts[term] * TILT_RANGE * math.tanh(step / TILT_RANGE)

    def _sample(self, term: int, kernel: KeptKernel, whole: bool) -> _Sample:
        now, score = self._smoothers[term], self._score
        smoother = TermSmoother(now.x[:, 0], kernel)
        part = smoother.smoothed(self._partials[term])[:, 0]
        if self._criterion in LEFT_OUT_CRITERIA:
            errors = self._left_out(term, smoother, part), self._left_out(term, now, self._parts[term])
            return _Sample(score.count * math.log(errors[0] / errors[1]))
        change, trace = (part - self._parts[term]).astype(float), float(smoother.leverage.sum() - now.leverage.sum())
        misfit = float(change @ (change - 2 * self._residuals))
        rise = self._rise(misfit, trace)
        if not whole:
            return _Sample(rise)
        shared_misfit = -2 * float(change @ (self._adjoints[term, :, 0] - self._residuals))
        per_misfit, per_trace = self._rise(1.0, 0.0), -self._rise(0.0, -SMALL_TRACE) / SMALL_TRACE
        return _Sample(rise, per_misfit * shared_misfit + per_trace * self._shared_trace(term, smoother))

    def _rise(self, misfit: float, trace: float) -> float:
        score = self._score
        deviance = max(score.deviance + misfit * self._unit**2, TINY)
        changed = replace(score, deviance=deviance, trace_s=max(score.trace_s + trace, 0.0))
        return changed.badness(self._criterion) - score.badness(self._criterion)

    def _shared_trace(self, term: int, smoother: TermSmoother) -> float:
        """Return the whole model's trace less the smoother's own, up to a constant."""
        through = np.einsum(
            "nr,nr->", self._adjoints[term, :, 1:], smoother.smoothed(self._probe_fits.partials[term]), dtype=float
        )
        if self._probe_fits.exact:
            return float(through / len(self._probes) - smoother.leverage.sum())
        alone = np.einsum("nr,nr->", self._probes, smoother.smoothed(self._probes), dtype=float)
        return float(through - alone) / self._probes.shape[1]

    def _left_out(self, term: int, smoother: TermSmoother, part: Array) -> float:
        """Return the term's own squared error on its partial residuals, with each observation or location left out."""
        points, partial = self._fitted.design.points, self._partials[term, :, 0]
        group = points.locations if self._criterion == "location_cv" else np.arange(len(points))
        own_part = (
            smoother.gain[:, 0] * smoother.kernel.prior_weights * np.bincount(group, smoother.x[:, 0] * partial)[group]
        )
        one_minus_leverage = 1 - np.bincount(group, smoother.leverage)[group]
        others = np.where(
            one_minus_leverage > 1 - HIGHEST_TRUSTED_LEVERAGE, ratio(part - own_part, one_minus_leverage), 0.0
        )
        return max(float(np.square(partial - others).sum()), TINY)
