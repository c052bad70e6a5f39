"""Flags the targets at which a prediction extrapolates: in space, in time, or in the value of a term."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio, spread_sample
from ..data.design import Design
from ..engine.neighbours.points import Points, embed
from ..engine.neighbours.weighting import Neighbourhoods
from ..engine.neighbours.windows import Window, no_table
from ..engine.runtime.ticker import Ticker
from ..engine.sums.kernel_sums import column_sums
from ..words import counted, joined_by

GAP_SAMPLE, WIDE_GAP_QUANTILE = 5000, 0.95  # a gap is the distance from a location to the nearest other one
FAR_SPACINGS, FAR_SHARE = 3, 0.05  # a far target is beyond so many wide gaps, and this share of the data's span
FAR_DEVIATIONS = 4  # from the local mean: closer values are ordinary, even where none nearby is as extreme
NEARBY_WEIGHT = 0.01  # an observation with less says little about the values that a local fit has seen


@dataclass(frozen=True)
class Extrapolation:
    """Masks of the targets that lie outside the data, one for each reason."""

    far: Array  # the target is far from every observation
    beyond: Array  # (target, term): the value lies far beyond those nearby
    out_of_time: Array  # the target is before or after every observation

    @classmethod
    def of_global(cls, design: Design, coordinates: Array, x: Array, predicted: Array) -> Extrapolation:
        """Flag the targets of a model whose coefficients are the same everywhere."""
        far, known = np.zeros(len(x), bool), np.isfinite(predicted) & np.isfinite(coordinates).all(axis=1)
        far[known] = are_far(design.points, embed(coordinates[known], design.data.geographic))
        return cls(far, beyond_all(design.x, x) & known[:, None], np.zeros(len(x), bool))

    @property
    def outside(self) -> Array:
        return self.far | self.out_of_time | self.beyond.any(axis=1)

    def counts(self, among: Array | slice = slice(None)) -> Array:
        """Count the targets that are outside, far, out of time, and beyond in each term. Blocks' counts add up."""
        return np.r_[
            self.outside[among].sum(),
            self.far[among].sum(),
            self.out_of_time[among].sum(),
            self.beyond[among].sum(axis=0),
        ]


def extrapolation_warnings(counts: Array, design: Design, noun: str, mark: str) -> list[str]:
    outside, far, out_of_time, *beyond = counts.tolist()
    if not outside:
        return []
    reasons = [f"{far:,} far outside the data (check the CRS, if that is a surprise)"] if far else []
    if out_of_time:
        reasons.append(f"{out_of_time:,} before or after the data's times")
    reasons += [f"{n:,} with '{term.name}' far beyond its values nearby" for term, n in zip(design.terms, beyond) if n]
    return [
        f"The model extrapolates at {counted(outside, noun)}: {joined_by(reasons)}. The results there may be far off, "
        f"whatever their standard errors say. The {mark} 'outside' marks them."
    ]


def are_far(points: Points, positions: Array) -> Array:
    """Return a mask of the positions whose nearest observation is far off, for the data's spacing and span."""
    places = points.distinct
    spacing = places.tree.query(places.positions[spread_sample(len(places), GAP_SAMPLE)], [2])[0]
    limit = max(FAR_SPACINGS * np.quantile(spacing, WIDE_GAP_QUANTILE), FAR_SHARE * points.span)
    return np.isinf(points.tree.query(positions, distance_upper_bound=limit)[0])


def are_out_of_time(points: Points, times: Array | None, count: int) -> Array:
    if times is None or points.times is None:
        return np.zeros(count, bool)
    return (times < points.times.min()) | (times > points.times.max())


def beyond_all(seen: Array, x: Array) -> Array:
    """Return a mask of the values in `x` that are outside their column's range in `seen`, and far from its mean."""
    beyond = np.abs(x - seen.mean(axis=0)) > FAR_DEVIATIONS * seen.std(axis=0)
    return beyond & ((x < seen.min(axis=0)) | (x > seen.max(axis=0)))


def are_beyond(seen: Array, bandwidths: Array, around: Neighbourhoods, x: Array, ticker: Ticker) -> Array:
    """Return a mask of the values outside the range that their term's local fit has seen, and far from its mean there.

    `bandwidths` has one for each column of `seen`, and NaN for a global term.
    """
    beyond = beyond_all(seen, x)
    local = ~np.isnan(bandwidths) & np.isfinite(x).any(axis=0) & (np.arange(seen.shape[1]) > 0)
    for bandwidth in set(bandwidths[local].tolist()):
        terms = local & (bandwidths == bandwidth)
        centre = seen[:, terms].mean(axis=0)
        beyond[:, terms] |= _beyond_nearby(seen[:, terms] - centre, x[:, terms] - centre, around, bandwidth, ticker)
    return beyond


def _beyond_nearby(seen: Array, x: Array, around: Neighbourhoods, bandwidth: float, ticker: Ticker) -> Array:
    columns = np.column_stack([np.ones(len(seen)), seen, np.square(seen)])

    def work(window: Window) -> Array:
        sums, of_window = column_sums(window, columns), x[window.rows]
        mean, square = np.split(ratio(sums[:, 1:], sums[:, :1]), 2, axis=1)
        suspect = np.square(of_window - mean) > FAR_DEVIATIONS**2 * (square - np.square(mean))
        if len(rows := np.flatnonzero(suspect.any(axis=1))):
            lowest, highest = _ranges(window.subset(rows), seen)
            suspect[rows] &= ((of_window[rows] < lowest) | (of_window[rows] > highest)) & np.isfinite(lowest)
        return suspect

    return np.concatenate(list(around.map(work, bandwidth, ticker)))


def _ranges(window: Window, seen: Array) -> tuple[Array, Array]:
    """Return each column's least and greatest value among the observations that have weight at each target."""
    lowest, highest = np.full((len(window), seen.shape[1]), np.inf), np.full((len(window), seen.shape[1]), -np.inf)
    for tile in (tile for patch in window.patches(no_table) for tile in patch.tiles()):
        nearby = tile.weights > NEARBY_WEIGHT
        for term, values in enumerate(seen[tile.sources].T):
            lowest[tile.rows, term] = np.minimum(lowest[tile.rows, term], np.where(nearby, values, np.inf).min(axis=1))
            highest[tile.rows, term] = np.maximum(
                highest[tile.rows, term], np.where(nearby, values, -np.inf).max(axis=1)
            )
    return lowest, highest
