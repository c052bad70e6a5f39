"""A direct solve for coefficients that are constant within small cells.

Where a field is smooth in space, its term and the intercept can trade places, and backfitting alone would take
hundreds of rounds to settle that. This settles it at once, and leaves backfitting the detail.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse import bmat, csr_matrix, diags
from scipy.sparse.linalg import splu

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from .smoother import TermSmoother

CELLS_IN_REACH = 3  # finer cells gain little, and make the factors larger
RIDGE = 1e-5  # above the rounding of the weights: where terms cannot be told apart, their trade stays as it is
LEAST_PIVOT = 0.01  # of its column: swapping rows any sooner would fill the factors in


class CoarseSystem:
    def __init__(self, smoothers: Sequence[TermSmoother], ticker: Ticker) -> None:
        self._spread, self._gather = zip(*ticker.map(_cells_of, smoothers))
        blocks = [[gather @ spread for spread in self._spread] for gather in self._gather]
        for term, spread in enumerate(self._spread):
            blocks[term][term] = diags(np.full(spread.shape[1], 1 + RIDGE))
        self._factors = splu(bmat(blocks, "csc", float), "MMD_AT_PLUS_A", diag_pivot_thresh=LEAST_PIVOT)
        self._ends = np.cumsum([spread.shape[1] for spread in self._spread])[:-1]

    def correct(self, parts: Array, defects: Array, transposed: bool) -> None:
        """`defects` are how far each term's partial residuals have moved since its part was fitted to them."""
        down = [matrix.T for matrix in self._spread] if transposed else self._gather
        up = [matrix.T for matrix in self._gather] if transposed else self._spread
        right = np.vstack([matrix @ defect for matrix, defect in zip(down, defects)])
        changes = self._factors.solve(right.astype(float), "T" if transposed else "N").astype(parts.dtype)
        for part, matrix, change in zip(parts, up, np.split(changes, self._ends)):
            part += matrix @ change


def _cells_of(smoother: TermSmoother) -> tuple[csr_matrix, csr_matrix]:
    """Z, whose columns are x within one cell, at unit length; and Z'S."""
    kernel, x = smoother.kernel, smoother.x[:, 0]
    tiles = kernel.reach / CELLS_IN_REACH / len(x) * len(kernel.tile_starts)
    starts = kernel.tile_starts[:: 2 ** int(np.log2(max(tiles, 1)))]
    cell = np.searchsorted(starts, np.arange(len(x)), "right") - 1
    lengths = np.sqrt(np.bincount(cell, np.square(x)))
    unit = (x / np.where(lengths > 0, lengths, 1.0)[cell]).astype(np.float32)
    spread = csr_matrix((unit, cell, np.arange(len(x) + 1)))
    return spread, kernel.summed_rows(unit * smoother.gain[:, 0], cell) @ diags(x.astype(np.float32))
