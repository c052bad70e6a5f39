"""A fast Gauss transform on a lattice: wide Gaussian sums at a cost that does not grow with the neighbours.

A Gaussian is the convolution of two narrower ones. So the first spreads the observations onto the lattice, once, and
the second gathers from it at each location. Summing over nodes in place of the integral changes each weight by at most
2e-12 of itself. No weight turns negative, so the result is a weighted regression like any other.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from ...arrays import BATCH_NUMBERS, Array, spans
from ...linear_algebra import product
from ..neighbours.kernels import KERNEL_BY_NAME
from ..neighbours.points import Points
from ..runtime.ticker import Ticker
from .anchors import OFFSET_MOMENTS, moved, with_offsets

# The sum's relative error is 4 exp(-2π² σ² / spacing²), and σ is at least 1 / √2 of the spreading Gaussian's width.
NODE_SPACING = 1 / (1.2 * math.sqrt(2))  # of that width
SIDE = 16  # nodes along a block, the unit in which the lattice is filled and kept
POINTS_AT_ONCE = 1024  # whose weights on a block fit in the processor's cache


@dataclass
class _Block:
    lock: threading.Lock = field(default_factory=threading.Lock)
    filled: bool = False
    sums: Array | None = None  # (node, column); None where no observation is in reach
    anchor: Array | None = None  # what any offsets are measured from


@dataclass(frozen=True)
class Summands:
    """The columns that a lattice sums."""

    table: Callable[[Array], Array] = field(compare=False)
    owner: Hashable  # the same for all tables of equal content
    columns: int  # that are summed, from the first on
    offsets: bool

    @property
    def moments(self) -> int:
        return OFFSET_MOMENTS if self.offsets else 1


@dataclass(frozen=True)
class _Level:
    """One lattice's scale. Its lengths are in units of `spread`, the width of the Gaussian that fills it."""

    spread: float
    reach: float  # in widths of either Gaussian
    summands: Summands


class Lattice:
    """One pass's lattices, one for each doubling of the bandwidth. A block is filled when it is first needed."""

    def __init__(self, sources: Points, narrowest: float, crowd: int, ticker: Ticker) -> None:
        """Start empty. The lattice serves locations that have at least `crowd` observations in reach."""
        self._sources, self._narrowest, self.crowd, self._ticker = sources, narrowest, crowd, ticker
        self._blocks: dict[Hashable, _Block] = {}

    def sums(self, positions: Array, bandwidths: Array, power: int, summands: Summands) -> Array:
        """Return Σ w^power × table, as (moment, location, column)."""
        total = np.zeros((summands.moments, len(positions), summands.columns))
        # Squared weights reach as far as the weights, since a term may rest on the kernel's tail alone.
        reach = KERNEL_BY_NAME["gaussian"].reach * math.sqrt(power)
        doublings = np.floor(np.log2(bandwidths / self._narrowest))
        for doubling in np.unique(doublings).tolist():
            rows = np.flatnonzero(doublings == doubling)
            level = _Level(self._narrowest * 2**doubling / math.sqrt(2 * power), reach, summands)
            places = (positions[rows] - self._sources.positions[0]) / level.spread
            total[:, rows] = self._gathered(places, np.square(bandwidths[rows] / level.spread) / power, level)
        return total

    def _gathered(self, places: Array, variances: Array, level: _Level) -> Array:
        rest, summands = np.sqrt(variances - 1), level.summands
        total, reach = np.zeros((summands.moments, len(places), summands.columns)), level.reach * rest
        # Beyond the observations' own reach the lattice is empty, however far a location looks.
        low, high = (self._sources.box - self._sources.positions[0]) / level.spread
        first = np.maximum((places - reach[:, None]).min(axis=0), low - level.reach) // (SIDE * NODE_SPACING)
        last = np.minimum((places + reach[:, None]).max(axis=0), high + level.reach) // (SIDE * NODE_SPACING)
        for index in itertools.product(*map(range, first.astype(int), last.astype(int) + 1)):
            near = _in_reach(places, reach, index)
            block = self._block(index, level) if len(near) else _Block()
            if block.sums is None:
                continue
            for rows in (near[part] for part in spans(len(near), POINTS_AT_ONCE)):
                self._ticker.tick()
                sums = product(_weights(places[rows], rest[rows], index).T, block.sums)
                total[:, rows] += (
                    sums if block.anchor is None else moved(sums, block.anchor - places[rows] * level.spread)
                )
        return total * (NODE_SPACING**2 * variances / (2 * math.pi * (variances - 1)))[:, None]

    def _block(self, index: tuple[int, ...], level: _Level) -> _Block:
        block = self._blocks.setdefault((level, index), _Block())
        with block.lock:
            if not block.filled:
                block.sums, block.anchor = self._spread(index, level)
                block.filled = True
        return block

    def _spread(self, index: tuple[int, ...], level: _Level) -> tuple[Array | None, Array | None]:
        origin, half, summands = self._sources.positions[0], SIDE * NODE_SPACING / 2, level.summands
        centre = origin + (2 * np.array([index]) + 1) * half * level.spread
        near = self._sources.near(centre, np.array([(level.reach + half * math.sqrt(2)) * level.spread]))
        places = self._sources.positions[near] - origin
        kept = _in_reach(places / level.spread, level.reach, index)
        if not len(kept):
            return None, None
        near, places = near[kept], places[kept]
        anchor = places.mean(axis=0) if summands.offsets else None
        sums = np.zeros((SIDE**2, summands.columns * summands.moments))
        for part in spans(len(near), min(POINTS_AT_ONCE, BATCH_NUMBERS // sums.shape[1] + 1)):
            self._ticker.tick()
            values = summands.table(near[part])[:, : summands.columns]
            values = values if anchor is None else with_offsets(values, places[part] - anchor)
            sums += product(_weights(places[part] / level.spread, 1.0, index), values)
        return sums, anchor


def _in_reach(places: Array, reach: Array | float, index: tuple[int, ...]) -> Array:
    half = (SIDE - 1) * NODE_SPACING / 2
    gaps = np.maximum(np.abs(places - (np.array(index) * SIDE * NODE_SPACING + half)) - half, 0.0)
    return np.flatnonzero(np.einsum("ij,ij->i", gaps, gaps) <= np.square(reach))


def _weights(places: Array, widths: Array | float, index: tuple[int, ...]) -> Array:
    """Return Gaussian weights as (node of a block, place), by multiplying those along each axis."""
    nodes = (np.array(index)[:, None] * SIDE + np.arange(SIDE)) * NODE_SPACING
    east, north = np.exp(np.square((nodes[:, :, None] - np.ascontiguousarray(places.T)[:, None]) / widths) / -2)
    return (east[:, None] * north).reshape(SIDE**2, -1)
