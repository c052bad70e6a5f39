"""Wide Gaussian sums by way of a lattice, at a cost that does not grow with the number of neighbours.

A Gaussian is the convolution of two narrower ones. So the first spreads the observations onto the lattice, once, and
the second gathers from it at each location. Summing over nodes in place of the integral changes each weight by
at most 2e-12 of itself. No weight turns negative, so the result is a weighted regression like any other.
"""

from __future__ import annotations

import itertools
import math
import threading
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Callable

import numpy as np

from ..arrays import BATCH_NUMBERS, Array, spans
from ..ticker import Ticker
from .anchors import MOMENTS, moved, with_offsets
from .kernels import KERNELS
from .points import Points
from .product import product

# The sum's relative error is 4 exp(-2π² σ² / spacing²), and σ is at least 1 / √2 of the spreading Gaussian's width.
SPACING = 1 / (1.2 * math.sqrt(2))  # of that width
SIDE = 16  # nodes along a block, the unit in which the lattice is filled and kept
REACH = KERNELS["gaussian"].reach
POINTS_AT_ONCE = 1024  # whose weights on a block fit in the processor's cache


@dataclass
class _Block:
    lock: threading.Lock = field(default_factory=threading.Lock)
    filled: bool = False
    sums: Array | None = None  # (node, column); None where no observation is in reach
    anchor: Array | None = None  # what any offsets are measured from


@dataclass(frozen=True)
class Summands:
    table: Callable[[Array], Array]
    owner: Hashable  # the same for all tables of equal content
    columns: int  # that are summed, from the first on
    offsets: bool


class Lattice:
    """One pass's lattices, one for each doubling of the bandwidth. A block is filled when it is first needed."""

    def __init__(self, sources: Points, narrowest: float, ticker: Ticker) -> None:
        self._sources, self._narrowest, self._ticker = sources, narrowest, ticker
        self._blocks: dict[Hashable, _Block] = {}

    def sums(self, positions: Array, bandwidths: Array, power: int, summands: Summands) -> Array:
        """Σ w^power × table, as (moment, location, column)."""
        total = np.zeros((MOMENTS if summands.offsets else 1, len(positions), summands.columns))
        levels = np.floor(np.log2(bandwidths / self._narrowest))
        for level in np.unique(levels).tolist():
            rows = np.flatnonzero(levels == level)
            spread = self._narrowest * 2**level / math.sqrt(2 * power)
            places = (positions[rows] - self._sources.positions[0]) / spread
            total[:, rows] = self._gathered(places, np.square(bandwidths[rows] / spread) / power, spread, summands)
        return total

    def _gathered(self, places: Array, variances: Array, spread: float, summands: Summands) -> Array:
        """Lengths are in units of `spread`, the width of the Gaussian that fills the lattice."""
        rest = np.sqrt(variances - 1)
        total = np.zeros((MOMENTS if summands.offsets else 1, len(places), summands.columns))
        # Beyond the observations' own reach the lattice is empty, however far a location looks.
        low, high = (self._sources.box - self._sources.positions[0]) / spread
        first = np.maximum((places - REACH * rest[:, None]).min(axis=0), low - REACH) // (SIDE * SPACING)
        last = np.minimum((places + REACH * rest[:, None]).max(axis=0), high + REACH) // (SIDE * SPACING)
        for index in itertools.product(*map(range, first.astype(int), last.astype(int) + 1)):
            near = _in_reach(places, rest, index)
            block = self._block(index, spread, summands) if len(near) else _Block()
            if block.sums is None:
                continue
            for rows in (near[part] for part in spans(len(near), POINTS_AT_ONCE)):
                self._ticker.tick()
                sums = product(_weights(places[rows], rest[rows], index).T, block.sums)
                total[:, rows] += sums if block.anchor is None else moved(sums, block.anchor - places[rows] * spread)
        return total * (SPACING**2 * variances / (2 * math.pi * (variances - 1)))[:, None]

    def _block(self, index: tuple[int, ...], spread: float, summands: Summands) -> _Block:
        block = self._blocks.setdefault((summands.owner, summands.columns, summands.offsets, spread, index), _Block())
        with block.lock:
            if not block.filled:
                block.sums, block.anchor = self._spread(index, spread, summands)
                block.filled = True
        return block

    def _spread(self, index: tuple[int, ...], spread: float, summands: Summands) -> tuple[Array | None, Array | None]:
        origin, half = self._sources.positions[0], SIDE * SPACING / 2
        centre = origin + (2 * np.array([index]) + 1) * half * spread
        near = self._sources.near(centre, np.array([(REACH + half * math.sqrt(2)) * spread]))
        places = self._sources.positions[near] - origin
        kept = _in_reach(places / spread, 1.0, index)
        if not len(kept):
            return None, None
        near, places = near[kept], places[kept]
        anchor = places.mean(axis=0) if summands.offsets else None
        sums = np.zeros((SIDE**2, summands.columns * (MOMENTS if summands.offsets else 1)))
        for part in spans(len(near), min(POINTS_AT_ONCE, BATCH_NUMBERS // sums.shape[1] + 1)):
            self._ticker.tick()
            values = summands.table(near[part])[:, : summands.columns]
            values = values if anchor is None else with_offsets(values, places[part] - anchor)
            sums += product(_weights(places[part] / spread, 1.0, index), values)
        return sums, anchor


def _in_reach(places: Array, widths: Array | float, index: tuple[int, ...]) -> Array:
    half = (SIDE - 1) * SPACING / 2
    gaps = np.maximum(np.abs(places - (np.array(index) * SIDE * SPACING + half)) - half, 0.0)
    return np.flatnonzero(np.einsum("ij,ij->i", gaps, gaps) <= np.square(REACH * widths))


def _weights(places: Array, widths: Array | float, index: tuple[int, ...]) -> Array:
    """(node of a block, place). A Gaussian is the product of one along each axis."""
    nodes = (np.array(index)[:, None] * SIDE + np.arange(SIDE)) * SPACING
    east, north = np.exp(np.square((nodes[:, :, None] - np.ascontiguousarray(places.T)[:, None]) / widths) / -2)
    return (east[:, None] * north).reshape(SIDE**2, -1)
