"""Each location's kernel-weighted log likelihood, with its score and information, under any link."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...families.family import Family
from ..neighbours.windows import Patch, Window
from ..sums.kernel_sums import add_moments
from ..sums.moments import LocalDesign

ROUNDING = 1e-11  # of the sums behind a log likelihood: a smaller fall is no fall


@dataclass(frozen=True)
class Slope:
    """The likelihood at the present coefficients of some locations, which are on the last axis."""

    rows: Array
    value: Array
    rounding: Array
    score: Array
    information: Array  # X'WAX, with A the curvatures
    working_weight: Array  # Σ w a

    def where(self, chosen: Array) -> Slope:
        return self if chosen.all() else Slope(*(values[..., chosen] for values in vars(self).values()))


class LocalLikelihood:
    """For `patches` whose table is the design's, with ones as its side.

    `gram`, `weight` and `sizes` describe each location's data under the weights alone.
    """

    def __init__(
        self, design: LocalDesign, family: Family, y: Array, offset: Array, patches: list[Patch], window: Window
    ) -> None:
        self._design, self._family, self._y, self._offset = design, family, y, offset
        self._patches, self._ticker = patches, window.ticker
        self.canonical = family.canonical_sums is not None
        sums = design.empty_sums(len(window), 1)
        for patch in map(self._times_response, patches):
            add_moments(sums, patch.rows, patch.weights, patch.offsets, patch.table)
        self.gram, self.weight = design.gram(sums), sums[0, :, -1]
        self.sizes = design.sizes(sums, window.sources.tolerance)
        # Under a canonical link the response enters only through X'Wy, which is summed once.
        self._observed = design.cross(sums)[:, 0] * self.canonical

    def at(self, beta: Array, active: Array) -> Slope:
        """The value is β'observed - cost, and the score is observed - expected."""
        design, count = self._design, len(beta)
        sums, cost = design.empty_sums(count, 1), np.zeros(count)
        expected, separate = np.zeros((design.blocks, count, design.levels)), False
        for patch in _still_active(self._patches, active):
            self._ticker.tick()
            pulls, working, costs = self._pair_terms(patch, beta)
            cost[patch.rows] += costs
            add_moments(sums, patch.rows, working, patch.offsets, patch.table)
            if pulls is not working:
                add_moments(expected, patch.rows, pulls, patch.offsets, patch.table[..., design.pairs : -1])
                separate = True
        rows = np.flatnonzero(active)
        expected = (
            design.chosen(expected.transpose(0, 2, 1).reshape(-1, count)) if separate else design.cross(sums)[:, 0]
        )
        gain = np.einsum("in,ni->n", self._observed[:, rows], beta[rows])
        return Slope(
            rows,
            gain - cost[rows],
            ROUNDING * (np.abs(gain) + np.abs(cost[rows])),
            self._observed[:, rows] - expected[:, rows],
            design.gram(sums[:, rows]),
            sums[0, rows, -1],
        )

    def working_weights(self, patch: Patch, beta: Array) -> Array:
        """w a for every pair."""
        if self.canonical:
            return self.curvatures(patch, beta)
        working = self._family.pair_working_weights(self._eta(patch, beta))
        return np.multiply(working, patch.weights, out=working)

    def curvatures(self, patch: Patch, beta: Array) -> Array:
        """The same under a canonical link. Otherwise they depend on the response."""
        return self._pair_terms(patch, beta)[1]

    def fisher_information(self, beta: Array) -> Array:
        """X'WAX. Under a canonical link, `at` has given it already."""
        sums = self._design.empty_sums(len(beta), 1)
        for patch in self._patches:
            self._ticker.tick()
            add_moments(sums, patch.rows, self.working_weights(patch, beta), patch.offsets, patch.table)
        return self._design.gram(sums)

    def _pair_terms(self, patch: Patch, beta: Array) -> tuple[Array, Array, Array]:
        """Each pair's part in `expected`, its curvature, and each location's cost."""
        family, eta = self._family, self._eta(patch, beta)
        if family.canonical_sums:
            return family.canonical_sums(eta, patch.weights)
        return family.pair_terms(self._y[patch.sources][..., None, :], eta, patch.weights)

    def _eta(self, patch: Patch, beta: Array) -> Array:
        design, offset = self._design, self._offset[patch.sources]
        eta = design.combine(beta[patch.rows], patch.table[..., design.pairs : -1], patch.offsets)
        if offset.any():
            eta += offset[..., None, :]
        return eta

    def _times_response(self, patch: Patch) -> Patch:
        table = patch.table.copy()
        table[..., self._design.pairs : -1] *= self._y[patch.sources, None]
        return replace(patch, table=table)


def _still_active(patches: list[Patch], active: Array) -> Iterator[Patch]:
    for patch in patches:
        chosen = active[patch.rows]
        if 2 * chosen.sum() > chosen.size:  # picking out the rows would cost more than it saves
            yield patch
        else:
            yield from (patch.part(tile, chosen[tile].nonzero()[0]) for tile in np.flatnonzero(chosen.any(axis=1)))
