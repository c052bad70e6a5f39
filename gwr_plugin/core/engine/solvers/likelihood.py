"""The local log likelihood of generalised GWR (Nakaya and others 2005), with its score and information.

At each location it is Σ w ℓ(y, x'β + offset), for the kernel weights w and any link. With u and A the first and the
negative second derivatives of ℓ by η, the score is X'Wu and the information X'WAX.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...families.family import Family
from ..neighbours.windows import Patch, Window
from ..sums.kernel_sums import add_moments
from ..sums.moments import LocalDesign

LOG_LIKELIHOOD_ROUNDING = 1e-11  # of the sums behind a log likelihood: a smaller fall is no fall


@dataclass(frozen=True)
class Derivatives:
    """The log likelihood and its derivatives at some locations, which are on the last axis."""

    rows: Array
    value: Array
    rounding: Array
    score: Array
    information: Array  # X'WAX, with A the curvatures
    working_weight: Array  # Σ w a

    def where(self, chosen: Array) -> Derivatives:
        return self if chosen.all() else Derivatives(*(values[..., chosen] for values in vars(self).values()))


class LocalLikelihood:
    """The local log likelihoods of one window.

    The table of the `patches` must be `LocalDesign.table`, with a column of ones as its right-hand side. `gram`,
    `weight` and `sizes` describe each location's data under the kernel weights alone.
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

    def at(self, beta: Array, active: Array) -> Derivatives:
        """Evaluate the `active` locations. The value is β'observed - cost, and the score is observed - expected."""
        design, count = self._design, len(beta)
        sums, cost = design.empty_sums(count, 1), np.zeros(count)
        expected, separate = np.zeros((design.blocks, count, design.levels)), False
        for patch in _still_active(self._patches, active):
            self._ticker.tick()
            expected_terms, working, costs = self._pair_terms(patch, beta)
            cost[patch.rows] += costs
            add_moments(sums, patch.rows, working, patch.offsets, patch.table)
            if expected_terms is not working:
                add_moments(expected, patch.rows, expected_terms, patch.offsets, patch.table[..., design.pairs : -1])
                separate = True
        rows = np.flatnonzero(active)
        expected = (
            design.chosen(expected.transpose(0, 2, 1).reshape(-1, count)) if separate else design.cross(sums)[:, 0]
        )
        gain = np.einsum("in,ni->n", self._observed[:, rows], beta[rows])
        return Derivatives(
            rows,
            gain - cost[rows],
            LOG_LIKELIHOOD_ROUNDING * (np.abs(gain) + np.abs(cost[rows])),
            self._observed[:, rows] - expected[:, rows],
            design.gram(sums[:, rows]),
            sums[0, rows, -1],
        )

    def working_weights(self, patch: Patch, beta: Array) -> Array:
        """Return the kernel weight times the expected information, for every pair."""
        if self.canonical:
            return self.curvatures(patch, beta)
        working = self._family.pair_working_weights(self._eta(patch, beta))
        return np.multiply(working, patch.weights, out=working)

    def curvatures(self, patch: Patch, beta: Array) -> Array:
        """Return the kernel weight times the curvature. Unless the link is canonical, that may depend on y."""
        return self._pair_terms(patch, beta)[1]

    def fisher_information(self, beta: Array) -> Array:
        """Return X'WAX for the working weights A. Under a canonical link, `at` has given it already."""
        sums = self._design.empty_sums(len(beta), 1)
        for patch in self._patches:
            self._ticker.tick()
            add_moments(sums, patch.rows, self.working_weights(patch, beta), patch.offsets, patch.table)
        return self._design.gram(sums)

    def _pair_terms(self, patch: Patch, beta: Array) -> tuple[Array, Array, Array]:
        """Return each pair's part in `expected`, its curvature, and each location's cost."""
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
