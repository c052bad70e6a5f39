"""Local R² and local collinearity around each location.

Local R² is 1 - Σ w e² / Σ w (y - local mean)², for the kernel weights w and the residuals e (Fotheringham, Brunsdon and
Charlton 2002). Other families take deviances in place of the squares.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import Array, ratio
from ...data.design import Design
from ...engine.neighbours.weighting import Neighbourhoods
from ...engine.neighbours.windows import Window
from ...engine.runtime.ticker import Ticker
from ...engine.sums.kernel_sums import kernel_sums
from ...engine.sums.moments import LocalDesign, typical_spread
from ...inference.diagnostics import null_deviance
from .solving.collinearity import collinearity
from .solving.estimates import Estimates
from .solving.model import joined

# An outcome hardly varies where it does so less than the errors around it, and by less than this share of its whole
# variance. Or, whatever that share, where the errors' squares are over twice its own.
SLIGHT_VARIANCE, LOWEST_R2 = 0.01, -1.0


def explained(errors: Array, total: Array, usual_total: Array) -> Array:
    """Return R² from sums of squares or deviances, or NaN where the outcome hardly varies."""
    r2 = 1 - ratio(errors, total)
    return np.where((r2 < LOWEST_R2) | ((r2 < 0) & (total < SLIGHT_VARIANCE * usual_total)), np.nan, r2)


@dataclass(frozen=True)
class LocalR2:
    """Local R² from the kernel-weighted sums of a few columns."""

    design: Design
    columns: Array
    from_local_fit: bool
    usual: float  # the outcome's variance, or its null deviance per observation

    @classmethod
    def of(cls, design: Design, mean: Array, from_local_fit: bool) -> LocalR2:
        family, y, weights = design.family, design.y, design.weights
        if from_local_fit:
            columns = np.square(y - design.null_intercept)[:, None]
        else:
            columns = np.column_stack([family.deviance(y, mean), family.null_columns(y, design.offset, weights)])
        return cls(
            design,
            np.column_stack([weights, columns * weights[:, None]]),
            from_local_fit,
            null_deviance(design) / weights.sum(),
        )

    def from_sums(self, sums: Array, local_rss: Array) -> Array:
        if self.from_local_fit:
            return explained(local_rss, sums[:, 1], sums[:, 0] * self.usual)
        return explained(sums[:, 1], self.design.family.null_deviance(sums[:, 2:]), sums[:, 0] * self.usual)

    def at(self, neighbourhoods: Neighbourhoods, bandwidth: float, local_rss: Array, ticker: Ticker) -> Array:
        return self.from_sums(neighbourhoods.sums(self.columns, bandwidth, ticker), local_rss)


def local_diagnostics(
    r2_sums: LocalR2, neighbourhoods: Neighbourhoods, bandwidth: float, estimates: Estimates, ticker: Ticker
) -> tuple[Array, Array]:
    """Return local R², and the condition numbers and variance inflation factors of `collinearity`."""
    if estimates.collinearity.size:
        return r2_sums.at(neighbourhoods, bandwidth, estimates.local_rss, ticker), estimates.collinearity
    x, weights, extra = r2_sums.design.x, r2_sums.design.weights, r2_sums.columns
    local = LocalDesign(x, typical_spread(x), intercept=True)

    def work(window: Window) -> tuple[Array, ...]:
        centre = local.centre(window)

        def table(rows: Array) -> Array:
            products = local.table(x.take(rows, axis=0) - centre, np.empty((len(rows), 0)))
            return np.column_stack([products[:, :-1] * weights[rows, None], extra[rows]])

        sums = kernel_sums(window, table, local, local.pairs)
        r2 = r2_sums.from_sums(sums.plain[0, :, local.pairs :], estimates.local_rss[window.rows])
        return r2, collinearity(local.gram(sums.plain), local.gram(sums.squared), centre, local.spread)

    r2, collinear = joined(neighbourhoods.map(work, bandwidth, ticker, size=local.window_size))
    return r2, collinear
