"""The normal equations of the working model, which take a pass over all the rows and so most of a large fit's time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, spans
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import gram, product
from .absorption import AbsorbedLevels
from .groupings import Grouping
from .model import ModelMatrix

WHITENED_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class NormalEquations:
    """The normal equations hold X'WX, X'Wz and Z'WX.

    X is the model matrix, z the response, Z the indicators of absorbed groups, and W the errors' inverse covariance.
    """

    matrix: ModelMatrix
    whitener: csr_matrix
    whitened_response: Array
    whitened_indicators: csr_matrix
    xtwx: Array
    xtwz: Array
    ztwx: Array

    @classmethod
    def of(cls, matrix: ModelMatrix, whitener: csr_matrix, response: Array, ticker: Ticker) -> NormalEquations:
        whitened_response, indicators = whitener @ response, whitener @ matrix.indicators

        def part(rows: slice) -> tuple[Array, Array, Array]:
            whitened = matrix.premultiplied(whitener[rows])
            return gram(whitened), product(whitened_response[rows], whitened), indicators[rows].T @ whitened

        xtwx, xtwz = np.zeros((matrix.width, matrix.width)), np.zeros(matrix.width)
        ztwx = np.zeros((indicators.shape[1], matrix.width))
        for part_xtwx, part_xtwz, part_ztwx in ticker.map(part, spans(len(matrix), WHITENED_ROWS_AT_ONCE)):
            xtwx += part_xtwx
            xtwz += part_xtwz
            ztwx += part_ztwx
        return cls(matrix, whitener, whitened_response, indicators, xtwx, xtwz, ztwx)

    def widened(self, matrix: ModelMatrix) -> NormalEquations:
        """Return those of a matrix that has the same columns, and then a few more."""
        whitened = self.whitener @ matrix.after(self.matrix).dense()
        across = self.matrix.transposed_times((self.whitener.T @ whitened).T)
        return replace(
            self,
            matrix=matrix,
            xtwx=np.block([[self.xtwx, across.T], [across, gram(whitened)]]),
            xtwz=np.r_[self.xtwz, product(self.whitened_response, whitened)],
            ztwx=np.hstack([self.ztwx, self.whitened_indicators.T @ whitened]),
        )

    def absorbed(self, groupings: Sequence[Grouping], variances: Array) -> tuple[Array, Array, AbsorbedLevels]:
        """Return X'WX and X'Wz after absorbing the groups' levels under these variances, and the levels."""
        ztwz = self.whitened_indicators.T @ self.whitened_response
        levels = AbsorbedLevels.of(groupings, variances, self.whitened_indicators, self.ztwx, ztwz)
        if not groupings:
            return self.xtwx, self.xtwz, levels
        taken = product(self.ztwx.T, levels.regression)
        return self.xtwx - (taken + taken.T) / 2, self.xtwz - product(levels.mean, self.ztwx), levels
