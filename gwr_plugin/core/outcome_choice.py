"""Decides an outcome's kind: from what values it can take and, where several kinds could, by which predicts best."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .arrays import Array
from .data.building import build_design
from .data.dataset import Dataset
from .data.design import Design
from .data.numbers import NotANumber
from .data.outcome import COUNTED, LOG_SCALE, MEASUREMENT, OF_A_WHOLE, TWO_VALUED, WITH_ZEROS, Outcome
from .engine.runtime.ticker import Ticker
from .errors import Refusal
from .estimators.ordinary.global_model import fit_global
from .estimators.ordinary.scales import CLEAR_GAIN, MOST_LIKELIHOOD_ROWS, Scales, gain
from .families import AMOUNTS, COUNTS, family_named
from .options import Options
from .words import PER_CENT

# Prices and ages are whole numbers too. Counts start near zero, and are mostly small.
LARGEST_LEAST_COUNT, LARGEST_MEDIAN_COUNT = 5, 30
LEAST_DISPERSION = 0.6  # ratings and numbers of rooms vary less than any count of events does
LEAST_AT_AN_END, FEWEST_AT_AN_END = 0.02, 3  # a share of the values, and their number
FILLED = 0.9  # values that often are 0, and whose upper tenth is a large share of a whole, are shares
LEAST_SKEW = 1.0  # of large counts, which rounded measurements seldom reach
LARGE_SHARE = 0.5  # values from 0 to 1 that pass it are taken as shares, unless another scale predicts better
CLEARLY_BETTER = "which fits clearly better"


def decide_outcome(data: Dataset, options: Options, ticker: Ticker, any_kind: bool = True) -> Outcome:
    """Return the outcome's kind. Without `any_kind`, it is one that GWR can take."""
    if options.trials:
        return Outcome(TWO_VALUED, "since you gave the trials")
    if data.exposure:
        return Outcome(COUNTED, "since you gave an exposure")
    if options.event:
        return Outcome(TWO_VALUED, "since you named the event")
    if not options.limits and _has_two_values(data):
        return Outcome(TWO_VALUED, "since it has two values")
    design = build_design(data, options.for_design, ticker)
    found = None if options.limits else _by_its_values(design, ticker, any_kind)
    return found or _best_scale(design, any_kind and not options.limits)


def _has_two_values(data: Dataset) -> bool:
    try:
        values = data.table.numbers(data.dependent)
    except NotANumber as refusal:
        count = len(data.table.levels(data.dependent).names)
        if count != 2:
            raise Refusal(
                f"{refusal} An outcome that is text must have two values, and this has {count:,}. To model one of them "
                'against the rest, give it as "Value that counts as the event".'
            ) from None
        return True
    return len(np.unique(values[np.isfinite(values)])) == 2


def _by_its_values(design: Design, ticker: Ticker, any_kind: bool) -> Outcome | None:
    """Return counts, amounts or shares, where whole numbers or heaps at the ends show them."""
    y = design.y
    if y.min() < 0:
        return None
    may_count, whole = not (y % 1).any() and y.min() <= LARGEST_LEAST_COUNT, whole_of(y)
    if (
        any_kind
        and whole
        and (
            _is_heap(y == whole)
            or (_is_heap(y == 0) and np.quantile(y, FILLED) > LARGE_SHARE * whole and not may_count)
        )
    ):
        return Outcome(OF_A_WHOLE, f"since it fills the range from 0 to {whole:g}")
    has_zeros, amounts = any_kind and _is_heap(y == 0), Outcome(WITH_ZEROS, "since it is often 0 and never negative")
    if not may_count:
        return amounts if has_zeros else None
    if np.median(y) <= LARGEST_MEDIAN_COUNT and not _is_overdispersed_enough(design, ticker):
        return None
    if y.max() <= LARGEST_MEDIAN_COUNT:
        return Outcome(COUNTED, "since it holds small whole numbers")
    scales = Scales(design, MOST_LIKELIHOOD_ROWS)
    counted = scales.by_likelihood(family_named(COUNTS))
    if has_zeros and gain(scales.by_likelihood(family_named(AMOUNTS)), counted) > CLEAR_GAIN * scales.least_gain:
        return amounts
    if any_kind and whole and y.min() > 0 and gain(scales.shares(whole), counted) > CLEAR_GAIN * scales.least_gain:
        return Outcome(OF_A_WHOLE, CLEARLY_BETTER, by_likelihood=True)
    if np.median(y) <= LARGEST_MEDIAN_COUNT:
        return Outcome(COUNTED, "since it holds small whole numbers")
    if (
        gain(counted, scales.plain) > CLEAR_GAIN * scales.least_gain
        and np.mean(((y - y.mean()) / y.std()) ** 3) > LEAST_SKEW
    ):
        return Outcome(COUNTED, CLEARLY_BETTER, by_likelihood=True)
    return None


def whole_of(y: Array) -> float | None:
    """Return 1 or 100, if values that are not negative could be shares of that."""
    return next((whole for whole in (1.0, float(PER_CENT)) if y.max() <= whole), None)


def _is_heap(at_an_end: Array) -> bool:
    return bool(at_an_end.sum() >= max(FEWEST_AT_AN_END, LEAST_AT_AN_END * len(at_an_end)))


def _is_overdispersed_enough(design: Design, ticker: Ticker) -> bool:
    """Return whether the values vary as much as counts do. A class with no events says nothing of that."""
    informative = (
        design.at(np.flatnonzero(~(design.x[:, design.without_events] > 0).any(axis=1)))
        if design.without_events
        else design
    )
    return (
        fit_global(replace(informative, family=family_named(COUNTS)), ticker).diagnostics.dispersion >= LEAST_DISPERSION
    )


def _best_scale(design: Design, may_be_shares: bool) -> Outcome:
    can_be_logged, whole = design.can_be_logged(design.response), whole_of(design.y)
    if not (can_be_logged or (may_be_shares and whole and design.y.min() >= 0)):
        return Outcome(MEASUREMENT, "since not all its values have a logarithm")
    scales = Scales(design)
    # Each kind's gain over the plain scale, and what it must gain to be chosen.
    gains, handicaps = {MEASUREMENT: 0.0}, {MEASUREMENT: 0.0, LOG_SCALE: scales.least_gain}
    if can_be_logged:
        gains[LOG_SCALE] = gain(scales.logged, scales.plain)
    if design.censoring.any():  # the tail that would tell the scales apart is partly hidden
        handicaps[LOG_SCALE] *= 2
    if may_be_shares and whole and design.y.min() >= 0:
        gains[OF_A_WHOLE] = gain(scales.shares(whole), scales.plain)
        is_likely = whole == 1 and design.y.max() > LARGE_SHARE
        handicaps[OF_A_WHOLE] = scales.least_gain * (-1 if is_likely else 1 + CLEAR_GAIN)
    kind = max(gains, key=lambda kind: gains[kind] - handicaps[kind])
    if kind == MEASUREMENT and can_be_logged and not design.censoring.any() and scales.plain_goes_negative:
        return Outcome(LOG_SCALE, "since the plain scale would predict negative values")
    rival = _rival(kind, gains, CLEAR_GAIN * scales.least_gain)
    if kind == MEASUREMENT:
        reason = (
            "since its logarithm fits little or no better"
            if can_be_logged
            else "since not all its values have a logarithm"
        )
    elif kind == OF_A_WHOLE and rival:
        reason = f"since it lies between 0 and {whole:g}"
    else:
        reason = "which fits a little better" if rival else CLEARLY_BETTER
    return Outcome(kind, reason, by_likelihood=True, rival=rival)


def _rival(kind: str, gains: Mapping[str, float], margin: float) -> str:
    """Return the best other scale, if it predicts about as well. Small shares and their logarithms are one scale."""
    others = [other for other in gains if other != kind and MEASUREMENT in (kind, other)]
    return max((other for other in others if gains[other] > gains[kind] - margin), key=gains.__getitem__, default="")
