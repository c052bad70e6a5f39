"""The bandwidth search: a grid over the whole range, then refinement of each promising local minimum.

A criterion can have several local minima, here called valleys, so one golden-section search could miss the best.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..criteria import Score
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from .curve import parabola, valleys
from .descent import descend
from .limits import Limits
from .outcome import Search
from .polish import polish
from .trail import THOROUGH_UP_TO, Scorer, Trail

EXHAUSTIVE_UP_TO = 500  # observations for which every whole number is tried
FINE_STEP, ROUGH_STEP = 1.12, 1.6  # from one bandwidth of the scan to the next
MOST_VALLEYS = 3  # each costs a dozen scores, and curves seldom have more
WIDEST_EXHAUSTIVE_RANGE = 2000  # ranks can run far beyond n
STEP_NEAR, STEP_FROM_SCAN = 0.06, 0.07  # in log bandwidth: about how far each kind of start is from the minimum
STEP_IF_SMOOTH = 0.18  # wide enough for the first three scores to bracket the minimum
SCAN_RIDGE = 1.0  # of AICc: a shallower dip in the rough scan is its own noise
SCAN_ERROR, SCAN_ERROR_PER_PARAMETER = 10, 0.1  # of AICc: how far the rough scan may misjudge a valley
MOST_STEPPED_BANDWIDTHS = 10_000  # more are surely a slip in STEP's units
STEP_ROUNDING = 1e-9  # so that a range of whole steps keeps its last one


def search_bandwidth(
    scorer: Scorer, limits: Limits, criterion: str, ticker: Ticker, near: float | None = None, skipping: bool = False
) -> Search:
    """Search for the bandwidth that minimises the criterion.

    With `near`, look only downhill from that bandwidth. `skipping` lets the scan pass over grid points, which suits
    scores that do not start from the last fit.
    """
    trail = Trail(scorer, limits, criterion)
    scan: list[Score] = []
    if limits.whole_numbers and scorer.count <= EXHAUSTIVE_UP_TO and limits.high - limits.low < WIDEST_EXHAUSTIVE_RANGE:
        trail.visit(np.arange(limits.low, limits.high + 1).tolist(), ticker)
    elif near is not None:
        descend(trail, near, STEP_NEAR, ticker)
    elif scorer.count <= THOROUGH_UP_TO:
        ladder = limits.ladder(FINE_STEP)
        values = trail.visit(ladder, ticker)
        for index in valleys(values)[:MOST_VALLEYS]:
            polish(trail, ladder[max(index - 1, 0)], ladder[min(index + 1, len(ladder) - 1)], ticker)
    else:
        scan = _rough_scan(trail, skipping, ticker)
        for start in _starts(scan, criterion):
            descend(trail, start, STEP_IF_SMOOTH if trail.is_smooth_at(start) else STEP_FROM_SCAN, ticker)
    return replace(outcome_of(trail), scan=tuple(scan))


def first_guess(scorer: Scorer, limits: Limits, criterion: str, ticker: Ticker) -> float:
    """Return the best bandwidth or, for a large data set, the rough scan's."""
    if scorer.count <= THOROUGH_UP_TO:
        return search_bandwidth(scorer, limits, criterion, ticker).best.bandwidth
    return limits.snap(_starts(scorer.rough(limits.ladder(ROUGH_STEP), ticker)[::-1], criterion)[0])


def score_steps(scorer: Scorer, limits: Limits, criterion: str, step: float, ticker: Ticker) -> Search:
    """Score every `step` from the lower limit to the upper one."""
    count = math.floor((limits.high - limits.low) / step + STEP_ROUNDING) + 1
    if count > MOST_STEPPED_BANDWIDTHS:
        raise Refusal(
            f"A STEP of {step:g} gives {count:,} bandwidths from {limits.low:g} to {limits.high:g}, above the limit "
            f"of {MOST_STEPPED_BANDWIDTHS:,}. Take a larger step, or set SEARCH_MIN and SEARCH_MAX closer together."
        )
    bandwidths = {limits.snap(limits.low + index * step) for index in range(count)}
    trail = Trail(scorer, replace(limits, high=max(bandwidths)), criterion, scorer.exact(sorted(bandwidths), ticker))
    return outcome_of(trail)


def outcome_of(trail: Trail) -> Search:
    best = trail.scores[trail.lowest(trail.scores)]
    # Where every fit is broken this is the widest, which its fit then says.
    if not math.isfinite(best.value(trail.criterion)):
        raise Refusal(
            f"No bandwidth from {trail.limits.low:g} to {trail.limits.high:g} leaves enough features to fit this "
            "model. Raise SEARCH_MAX or leave it empty, use fewer fields, or add features."
        )
    return Search(trail.criterion, trail.limits, best, tuple(trail.scores[key] for key in sorted(trail.scores)))


def _rough_scan(trail: Trail, skipping: bool, ticker: Ticker) -> list[Score]:
    """Return approximate scores on the grid, in order of bandwidth.

    With `skipping`, a large layer gets every other grid point, and then those beside each valley.
    """
    scorer, ladder = trail.scorer, trail.limits.ladder(ROUGH_STEP)
    if not (trail.large and skipping):
        return scorer.rough(ladder, ticker)[::-1]
    first = sorted({0, *range(len(ladder) - 1, 0, -2)})
    scan = scorer.rough([ladder[rung] for rung in first], ticker)[::-1]
    lowest = [first[index] for index in valleys([score.badness(trail.criterion) for score in scan])]
    beside = {rung + way for rung in lowest for way in (-1, 1)} & set(range(len(ladder))) - set(first)
    scan += scorer.rough([ladder[rung] for rung in beside], ticker) if beside else []
    return sorted(scan, key=lambda score: score.bandwidth)


def _starts(scan: Sequence[Score], criterion: str) -> list[float]:
    """Return the bottom of each rough valley that, given the scan's error, could be the best."""
    values = [score.badness(criterion) for score in scan]
    lowest = valleys(values, SCAN_RIDGE)[:MOST_VALLEYS]
    starts = []
    for index in lowest:
        if values[index] <= values[lowest[0]] + SCAN_ERROR + SCAN_ERROR_PER_PARAMETER * max(
            scan[index].trace_s, scan[lowest[0]].trace_s
        ):
            around = range(max(index - 1, 0), min(index + 2, len(scan)))
            vertex = parabola([(scan[i].bandwidth, values[i]) for i in around])
            starts.append(vertex[0] if vertex else scan[index].bandwidth)
    return starts or [scan[-1].bandwidth]
