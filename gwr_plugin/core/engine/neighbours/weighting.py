"""The spatial weights of GWR, w = K(d / b), between observations and target locations.

The radius b is a fixed distance, the distance to the k-th nearest observation, or the one that gives a constant sum of
weights. Under the bandwidth type "rank", d and b are ranks of distance (Fotheringham, Brunsdon and Charlton 2002).
"""

from __future__ import annotations

import copy
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Callable, TypeVar

import numpy as np

from ...arrays import Array, spread_sample
from ...errors import Refusal
from ..runtime.ticker import Ticker
from ..sums.kernel_sums import column_sums
from ..sums.lattice import Lattice
from .kernels import KERNEL_BY_NAME, Kernel
from .nearest import kth_distances, widened
from .points import REACH_SLACK, TIE_ROUNDING, Points
from .tiles import batch_size, batches, tile_size
from .timing import Timing
from .weight_sum import solve_radii
from .windows import WINDOW_SIZE, Window

Outcome = TypeVar("Outcome")

TILES_IN_WINDOW = 128  # each is measured against every observation near the window
# Pairs of location and observation in one window: a bound on time, or on memory if they are kept.
STREAMED_PAIRS = 1 << 25
KEPT_PAIRS = 1 << 21
CACHED_RADII = 1 << 22  # 32 MB
FEWEST_IN_BATCH, FEWEST_CACHED = 4, 8  # bandwidths, however large the layer: a search step compares that many
CLOSING_IN, NEXT_TRIALS = 1.5, 1.16  # factors: across one step of a search, and from its middle to the next step
SMALLEST_BANDWIDTH, LARGEST_BANDWIDTH = 1e-30, 1e30  # their squares must divide distances without overflow
NEIGHBOURS_PER_WEIGHT = 3  # under the bisquare kernel, whose mean weight is a third
COUNTED_LOCATIONS = 16  # enough for a rough count of the neighbours
ALL_IN_REACH_BELOW = 600  # observations: counting would cost more than assuming the worst
ONE_TILE_BELOW, LARGE_TILE = 200, 256  # observations so few that every location shares them all
TILE_MARGIN = 300  # observations that a tile meets beyond one location's own
# Observations in reach, from which a short cut is quicker than the pairs. Varying radii need several lattices.
MOMENTS_FROM, LATTICE_FROM, LATTICES_FROM = 3500, 4000, 14_000
LARGE_LAYER = 5000  # observations: for fewer, all the pairs take under a second
FEWEST_IN_WINDOW = 8  # however many neighbours each has
NODES_FROM, NODES_AMONG = 4000, 10_000  # neighbours, and locations: thousands are solved as nodes in any case
SMOOTH_AT_THE_EDGE = ("bisquare", "tricube", "gaussian")


@dataclass(frozen=True)
class Weighting:
    """A kernel, a bandwidth type and any temporal kernel: all that defines the weights but the bandwidth."""

    kernel: Kernel
    kind: str
    timing: Timing | None = None  # multiplies the spatial weights, whose radii ignore time

    @classmethod
    def named(cls, kernel: str, kind: str, timing: Timing | None = None) -> Weighting:
        return cls(KERNEL_BY_NAME[kernel], kind, timing)

    @property
    def whole_numbers(self) -> bool:
        return self.kind in ("neighbours", "rank")

    def has_short_cut(self, geographic: bool) -> bool:
        by_distance = not (self.timing or self.kind == "rank")
        return by_distance and (
            self.kernel.degree is not None or (self.kernel is KERNEL_BY_NAME["gaussian"] and not geographic)
        )

    def checked(self, bandwidth: float, count: int, name: str = "BANDWIDTH") -> float:
        """Return the bandwidth as it will be used with `count` observations, or refuse it."""
        distance = 'If you meant a distance, choose the bandwidth type "Fixed distance".'
        if self.kind == "neighbours":
            if not 2 <= bandwidth < count + 1:
                raise Refusal(
                    f"{name} is {bandwidth:g} neighbours, but there are {count:,} usable features. "
                    f"Give a bandwidth from 2 to {count}. {distance}"
                )
            return float(math.floor(bandwidth))
        if self.kind == "weight_sum" and not 1 < bandwidth < count:
            raise Refusal(
                f"{name} asks for weights that sum to {bandwidth:g}, but with {count:,} usable features "
                f"this bandwidth must be above 1 and below {count}. {distance}"
            )
        if not SMALLEST_BANDWIDTH < bandwidth < LARGEST_BANDWIDTH:
            raise Refusal(f"{name} is {bandwidth:g}. Give a bandwidth between 1e-30 and 1e30.")
        return float(bandwidth)


class Neighbourhoods:
    """The observations (`sources`) around each target, as windows at any bandwidth. Radii are cached."""

    def __init__(self, weighting: Weighting, sources: Points, targets: Points | None = None) -> None:
        self.weighting, self.sources = weighting, sources
        self.targets = sources if targets is None else targets
        self._kth: dict[int, Array] = {}  # the distances to recent ranks
        self._solved: dict[float, Array] = {}  # the radii of recent bandwidths
        self._lowest_ranks = np.empty((0, len(self.targets)))  # see `keep_ranks_up_to`

    @property
    def has_short_cut(self) -> bool:
        """Whether wide sums can be had without meeting every pair."""
        return self.weighting.has_short_cut(self.sources.geographic) and len(self.sources) >= LARGE_LAYER

    def with_timing(self, timing: Timing | None) -> Neighbourhoods:
        """Return these neighbourhoods under another temporal kernel. The two share their cached radii."""
        other = copy.copy(self)
        other.weighting = replace(self.weighting, timing=timing)
        return other

    def prepare(self, bandwidths: Iterable[float], ticker: Ticker) -> None:
        """Measure the radii of several bandwidths together, which is cheaper than one by one."""
        if self.weighting.kind == "fixed":
            return
        ranks = {self._rank(bandwidth) for bandwidth in bandwidths}
        if len(ranks) > 1 and max(ranks) < CLOSING_IN * min(ranks) and not ranks <= self._kth.keys():
            # A search is closing in, and the ranks that it will ask for next cost little more.
            middle = math.sqrt(min(ranks) * max(ranks))
            around = range(math.ceil(middle / NEXT_TRIALS), min(int(middle * NEXT_TRIALS), len(self.sources)) + 1)
            ranks = ranks.union(around) if (len(around) + len(ranks)) * len(self.targets) <= CACHED_RADII else ranks
        self._measure(ranks, ticker)

    def keep_ranks_up_to(self, highest: int, ticker: Ticker) -> None:
        """Measure all the ranks up to `highest` in one pass, and keep them until `forget_ranks`.

        The table stays out of the cache of radii. It is larger than that cache may be, and no row of it may be evicted.
        """
        if self.weighting.kind != "fixed":
            ranks = range(1, min(max(highest, 1), len(self.sources)) + 1)
            self._lowest_ranks = kth_distances(self.sources, self.targets, ranks, ticker)

    def forget_ranks(self) -> None:
        self._lowest_ranks = np.empty((0, len(self.targets)))

    def through(self, bandwidths: Sequence[float], ticker: Ticker) -> Iterator[float]:
        """Yield the bandwidths in turn, prepared in batches that the cache of radii can hold."""
        batch = max(FEWEST_IN_BATCH, CACHED_RADII // len(self.targets))
        for index, bandwidth in enumerate(ticker.each(bandwidths)):
            if index % batch == 0:
                self.prepare(bandwidths[index : index + batch], ticker)
            yield bandwidth

    def radii(self, bandwidth: float, ticker: Ticker) -> Array:
        """Return the bandwidth at each target, as a distance."""
        kind, kernel = self.weighting.kind, self.weighting.kernel
        if kind == "fixed":
            return np.full(len(self.targets), bandwidth)
        if kind == "rank":
            return self._distance_to(min(math.floor(bandwidth) + 1, len(self.sources)), ticker)
        if bandwidth not in self._solved:
            kth = self._distance_to(self._rank(bandwidth), ticker)
            nearest = 0.0 if self.targets is self.sources else self._distance_to(1, ticker)
            radii = widened(self.sources, self.targets, kth, nearest)
            if kind == "weight_sum" and not kernel.includes_edge:
                coincident = kth <= self.sources.tolerance
                windows = self._windows(radii, radii * kernel.reach * 2, ticker, True, WINDOW_SIZE)
                solved = ticker.map(lambda w: solve_radii(w, bandwidth, coincident[w.rows]), windows)
                radii = np.concatenate(list(solved))
            self._trim(self._solved, 1)
            self._solved[bandwidth] = radii
        return self._solved[bandwidth]

    def windows(self, bandwidth: float, ticker: Ticker, keep: bool = False, size: int = WINDOW_SIZE) -> list[Window]:
        """Cut the targets into windows. With `keep`, each is small enough to hold all its patches at once."""
        kernel, tolerance = self.weighting.kernel, self.sources.tolerance
        # Observations that tie with the edge fall on the same side of it, whatever their rounding.
        side = 1 if kernel.includes_edge else -1 if kernel.compact else 0
        if self.weighting.kind == "rank":
            scale = np.full(len(self.targets), bandwidth * (1 + side * TIE_ROUNDING))
            reach = self._distance_to(self._rank(bandwidth), ticker)
        else:
            radii = self.radii(bandwidth, ticker)
            scale = np.maximum(radii + side * (tolerance + TIE_ROUNDING * radii), radii / 2)
            reach = scale * kernel.reach
        keep = keep or self.weighting.kind == "rank"
        return self._windows(scale, reach * (1 + REACH_SLACK) + tolerance, ticker, keep, size)

    def map(
        self,
        work: Callable[[Window], Outcome],
        bandwidth: float,
        ticker: Ticker,
        keep: bool = False,
        size: int = WINDOW_SIZE,
    ) -> Iterator[Outcome]:
        return ticker.map(work, self.windows(bandwidth, ticker, keep, size))

    def nodes_at_once(self, bandwidth: float, ticker: Ticker) -> int:
        """Return how many interpolation nodes to solve at once, or 0 if every location must be solved.

        A likelihood can be interpolated between nodes only where the weights are wide and smooth.
        """
        weighting = self.weighting
        if len(self.targets) < NODES_AMONG or weighting.timing or weighting.kind == "rank":
            return 0
        if weighting.kernel not in (KERNEL_BY_NAME[name] for name in SMOOTH_AT_THE_EDGE):
            return 0
        neighbours = self.pair_count(bandwidth, ticker) / len(self.targets)
        return max(FEWEST_IN_WINDOW, int(KEPT_PAIRS / neighbours)) if neighbours >= NODES_FROM else 0

    def sums(self, values: Array, bandwidth: float, ticker: Ticker) -> Array:
        """Return Σ w · values at each target, for `values` with one row per observation."""
        return np.concatenate(list(self.map(lambda window: column_sums(window, values), bandwidth, ticker)))

    def pair_count(self, bandwidth: float, ticker: Ticker) -> float:
        """Return about how many weights are not zero."""
        reach = np.concatenate([window.reach for window in self.windows(bandwidth, ticker)])
        return float(self._counts(reach).mean()) * len(self.targets)

    def _windows(self, scale: Array, reach: Array, ticker: Ticker, keep: bool, size: int) -> list[Window]:
        count, kernel = len(self.targets), self.weighting.kernel
        neighbours = (
            float(len(self.sources)) if len(self.sources) < ALL_IN_REACH_BELOW else float(self._counts(reach).mean())
        )
        crowd = MOMENTS_FROM if kernel.compact else LATTICE_FROM if self.weighting.kind == "fixed" else LATTICES_FROM
        wide = not keep and self.has_short_cut and neighbours >= crowd
        tile = LARGE_TILE if len(self.sources) < ONE_TILE_BELOW else tile_size(count, len(self.sources))
        by_pairs = math.inf if wide else (KEPT_PAIRS if keep else STREAMED_PAIRS) / (neighbours + TILE_MARGIN)
        size = int(max(FEWEST_IN_WINDOW, min(size, batch_size(count), TILES_IN_WINDOW * tile, by_pairs)))
        tile = min(tile, size)
        whole = Window(
            self.sources,
            self.targets.positions,
            slice(0, count),
            kernel,
            scale,
            reach,
            self.weighting.kind == "rank",
            tile,
            ticker,
            timing=self.weighting.timing,
            times=self.targets.times if self.weighting.timing else None,
            wide=wide,
            lattice=Lattice(self.sources, float(scale.min()), crowd, ticker) if wide and not kernel.compact else None,
        )
        return [replace(whole.subset(rows, bounds), rows=rows) for rows, bounds in batches(count, size, tile)]

    def _counts(self, reach: Array) -> Array:
        sample = spread_sample(len(self.targets), COUNTED_LOCATIONS)
        return self.sources.tree.query_ball_point(self.targets.positions[sample], reach[sample], return_length=True)

    def _rank(self, bandwidth: float) -> int:
        """Return the neighbour whose distance this bandwidth needs."""
        if self.weighting.kind == "rank":
            bandwidth = math.floor(bandwidth * self.weighting.kernel.reach) + 1
        return min(math.ceil(bandwidth), len(self.sources))

    def _distance_to(self, rank: int, ticker: Ticker) -> Array:
        if rank <= len(self._lowest_ranks):
            return self._lowest_ranks[rank - 1].copy()  # a view would keep them all
        self._measure({rank}, ticker)
        return self._kth[rank]

    def _measure(self, ranks: set[int], ticker: Ticker) -> None:
        if not ranks <= self._kth.keys():
            self._trim(self._kth, len(ranks))
            missing = sorted(ranks - self._kth.keys())
            self._kth.update(zip(missing, kth_distances(self.sources, self.targets, missing, ticker)))

    def _trim(self, cache: dict, coming: int) -> None:
        """Evict the oldest radii, to make room for `coming` more."""
        while cache and len(cache) + coming > max(CACHED_RADII / len(self.targets), FEWEST_CACHED):
            del cache[next(iter(cache))]
