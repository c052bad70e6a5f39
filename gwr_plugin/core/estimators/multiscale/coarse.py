"""A coarse-grid correction for backfitting, as in two-level multigrid.

Where a field is smooth in space, its term is nearly confounded with the intercept, and backfitting alone would take
hundreds of rounds to separate them. A direct solve for coefficients that are constant within small cells does that at
once, and leaves backfitting the detail.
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
COARSE_RIDGE = 1e-5  # above the rounding of the weights: confounded terms keep their present shares
LEAST_PIVOT = 0.01  # of its column: swapping rows any sooner would fill the factors in


class CoarseSystem:
    def __init__(self, smoothers: Sequence[TermSmoother], ticker: Ticker) -> None:
        self._prolongations, self._restrictions = zip(*ticker.map(_cells_of, smoothers))
        blocks = [
            [restriction @ prolongation for prolongation in self._prolongations] for restriction in self._restrictions
        ]
        for term, prolongation in enumerate(self._prolongations):
            blocks[term][term] = diags(np.full(prolongation.shape[1], 1 + COARSE_RIDGE))
        self._factors = splu(bmat(blocks, "csc", float), "MMD_AT_PLUS_A", diag_pivot_thresh=LEAST_PIVOT)
        self._ends = np.cumsum([prolongation.shape[1] for prolongation in self._prolongations])[:-1]

    def correct(self, parts: Array, defects: Array, transposed: bool) -> None:
        """Add the coarse correction to `parts`, in place.

        `defects` are how far each term's partial residuals have moved since its part was fitted to them.
        """
        down = [matrix.T for matrix in self._prolongations] if transposed else self._restrictions
        up = [matrix.T for matrix in self._restrictions] if transposed else self._prolongations
        right = np.vstack([matrix @ defect for matrix, defect in zip(down, defects)])
        changes = self._factors.solve(right.astype(float), "T" if transposed else "N").astype(parts.dtype)
        for part, matrix, change in zip(parts, up, np.split(changes, self._ends)):
            part += matrix @ change


def _cells_of(smoother: TermSmoother) -> tuple[csr_matrix, csr_matrix]:
    """Return the prolongation Z, whose columns are x within one cell at unit length, and the restriction Z'S."""
    kernel, x = smoother.kernel, smoother.x[:, 0]
    tiles = kernel.reach / CELLS_IN_REACH / len(x) * len(kernel.tile_starts)
    starts = kernel.tile_starts[:: 2 ** int(np.log2(max(tiles, 1)))]
    cell = np.searchsorted(starts, np.arange(len(x)), "right") - 1
    lengths = np.sqrt(np.bincount(cell, np.square(x)))
    unit = (x / np.where(lengths > 0, lengths, 1.0)[cell]).astype(np.float32)
    prolongation = csr_matrix((unit, cell, np.arange(len(x) + 1)))
    return prolongation, kernel.summed_rows(unit * smoother.gain[:, 0], cell) @ diags(x.astype(np.float32))
