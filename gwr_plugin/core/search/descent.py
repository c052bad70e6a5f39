"""A local search with few scores: bracketing by doubling steps, then successive parabolic interpolation.

Steps and widths are in log bandwidth, and gains are on the scale of AICc.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..engine.runtime.ticker import Ticker
from .curve import parabola
from .limits import Limits
from .trail import Trail

MOST_DESCENT_ROUNDS = 40  # doubling crosses any range in ten


@dataclass(frozen=True)
class Precision:
    rise: float  # a bracket whose ends are no higher than this above its middle has converged
    width: float  # and so is one as narrow as this


THOROUGH, QUICK = Precision(rise=0.02, width=1e-5), Precision(rise=0.3, width=2e-3)
TRUSTED_RISES = 4  # times `Precision.rise`: with the bracket's ends that low, a parabola's minimum is believed
WORTHWHILE_GAIN = 1 / 3  # of `Precision.rise`
WIDEST_SPREAD = 1 / 5  # of the bracket, on each side of the vertex, so that every round narrows it
WORTH_HALVING = 0.03  # a narrower bracket that fits no parabola is only jagged


def descend(trail: Trail, start: float, step: float, ticker: Ticker) -> None:
    """Score bandwidths downhill from `start` until a local minimum is found. The scores go into `trail`."""
    limits = trail.limits
    here = limits.snap(start)
    if limits.whole_numbers:
        step = max(step, 1 / here)
    trials = [here * math.exp(-step), here, here * math.exp(step)]
    for _ in range(MOST_DESCENT_ROUNDS):
        trail.visit(trials, ticker)
        here = trail.bottom_from(trail.lowest([here, *map(limits.snap, trials)]))
        bracket = trail.around(here)
        if way := _open_side(here, bracket, limits):
            step *= 2
            trials = [here * math.exp(way * step), here * math.exp(way * step * 2)]
        else:
            trials = _inside(trail, here, bracket)
        if all(map(trail.knows, trials)):
            return


def _open_side(here: float, bracket: Sequence[float], limits: Limits) -> int:
    """Return -1 or 1 if the curve may still fall on that side, and 0 if the minimum is bracketed."""
    if here == bracket[0] and here > limits.low:
        return -1
    return int(here == bracket[-1] and here < limits.high)


def _inside(trail: Trail, here: float, bracket: Sequence[float]) -> list[float]:
    """Return the next trials within a bracket, or none once it has converged."""
    precision = THOROUGH if trail.thorough else QUICK
    rise, width = max(map(trail.value, bracket)) - trail.value(here), math.log(bracket[-1] / bracket[0])
    if rise < precision.rise or width < precision.width:
        return []
    vertex = parabola([(bandwidth, trail.value(bandwidth)) for bandwidth in bracket])
    if vertex is None:
        return [math.sqrt(here * end) for end in bracket if end != here and width > WORTH_HALVING]
    lowest, promised, curvature = vertex
    if trail.is_smooth_at(here):  # then one near end gives the slope
        rise = min(trail.value(bracket[0]), trail.value(bracket[-1])) - trail.value(here)
    if trail.value(here) - promised < WORTHWHILE_GAIN * precision.rise and rise < TRUSTED_RISES * precision.rise:
        return []
    spread = min(math.sqrt(precision.rise / curvature), width * WIDEST_SPREAD)
    if trail.limits.whole_numbers:
        spread = max(spread, 1 / lowest)
    return [lowest * math.exp(-spread), lowest, lowest * math.exp(spread)]
