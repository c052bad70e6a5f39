"""The statistics of each raster cell's local regression, and their computation without convolutions.

At a cell with the predictors x and the kernel weights W, GWR gives β = (X'WX)⁻¹X'Wy. Its fitted value is x'β, and its
leverage x'(X'WX)⁻¹x. A contrast c'β has the variance σ² c'(X'WX)⁻¹X'W²X(X'WX)⁻¹c. These statistics are called the
cell's figures.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import Array, ratio
from ..engine.neighbours.points import Points
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.neighbours.windows import Window
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.cholesky import Cholesky
from ..engine.solvers.local import LocalFit, Problem
from ..engine.sums.moments import LocalDesign
from ..estimators.gwr.solving.estimates import LEAST_TOTAL_WEIGHT
from ..estimators.gwr.solving.left_out import ALONE_BELOW, REFIT_ABOVE_LEVERAGE
from ..families import gaussian


@dataclass(frozen=True)
class Layout:
    """The position of each figure on an array's first axis. A bandwidth search needs only the first three."""

    terms: int
    FITTED, LEVERAGE, LEFT_OUT, FITTED_VARIANCE = range(4)

    def size(self, inference: bool) -> int:
        return 4 * self.terms + 2 if inference else 3

    @property
    def coefficients(self) -> slice:
        return slice(4, 4 + self.terms)

    @property
    def variances(self) -> slice:
        return slice(4 + self.terms, 4 + 2 * self.terms)

    @property
    def fitted_without(self) -> slice:
        """The fitted values with each predictor dropped in turn."""
        return slice(4 + 2 * self.terms, 3 + 3 * self.terms)

    @property
    def leverage_without(self) -> slice:
        return slice(3 + 3 * self.terms, 2 + 4 * self.terms)


def cell_figures(
    factor: Cholesky, beta: Array, row: Array, centre: Array, variances_of: Callable[[Array], Array] | None
) -> Array:
    """Return the figures as (figure, cell), from a fit on centred columns.

    Without `variances_of` only the fitted value and the leverage are computed. LEFT_OUT stays NaN, for the caller to
    fill where a cell's leverage is so high that it needs a refit.
    """
    layout, (terms, count) = Layout(len(beta)), beta.shape
    figures = np.full((layout.size(variances_of is not None), count), np.nan)
    fitted = figures[layout.FITTED] = np.einsum("in,in->n", row, beta)
    if variances_of is None:
        figures[layout.LEVERAGE] = np.square(factor.forward(row)).sum(axis=0)
        return figures
    contrasts = np.empty((terms, terms + 1, count))
    contrasts[:, :terms], contrasts[1:, 0], contrasts[:, terms] = np.eye(terms)[:, :, None], -centre[1:, None], row
    solved = factor.solve(contrasts)
    variances = variances_of(solved)
    leverage = figures[layout.LEVERAGE] = np.einsum("in,in->n", row, solved[:, terms])
    figures[layout.FITTED_VARIANCE] = variances[terms]
    figures[layout.coefficients] = np.where(factor.kept, np.einsum("icn,in->cn", contrasts[:, :terms], beta), np.nan)
    figures[layout.variances] = np.where(factor.kept, variances[:terms], np.nan)
    # Dropping a column is a rank-one change to the inverse.
    downdate = np.nan_to_num(ratio(solved[1:, terms], np.einsum("iin->in", solved[1:, 1:terms])))
    figures[layout.fitted_without] = fitted - downdate * beta[1:]
    figures[layout.leverage_without] = leverage - downdate * solved[1:, terms]
    return figures


class DirectFit:
    """GWR on cell centres by the vector engine, for any bandwidth type and wherever the FFT loses precision."""

    def __init__(self, points: Points, values: Array, spread: Array, weighting: Weighting) -> None:
        """Prepare the fit. `values` is (observation, raster), in the order of `points`."""
        design = LocalDesign(np.column_stack([np.ones(len(values)), values[:, 1:]]), spread, intercept=True)
        self.problem = Problem(design, gaussian.FAMILY, values[:, 0], np.zeros(len(values)), values[:, :0], np.empty(0))
        self.points, self.weighting = points, weighting

    def around(self, coordinates: Array, ticker: Ticker) -> tuple[Neighbourhoods, Array]:
        targets, order = Points.ordered(coordinates, self.points.geographic, ticker)
        return Neighbourhoods(self.weighting, self.points, targets), order

    def figures(
        self, around: Neighbourhoods, values: Array, bandwidth: float, inference: bool, ticker: Ticker
    ) -> Array:
        """Return the targets' figures. `values` is (target, raster), with NaN for a dependent value to predict."""
        design = self.problem.design

        def work(window: Window) -> Array:
            fit, gap = LocalFit(self.problem, window, inference=True), np.isnan(values[window.rows, 0])
            x = np.column_stack([np.ones(len(window)), values[window.rows, 1:]])
            figures = cell_figures(
                fit.factor, fit.beta, fit.row(x), fit.centre, fit.unit_variances if inference else None
            )
            figures[Layout.FITTED, gap & ~fit.factor.can_estimate(fit.row(x), fit.weight)] = np.nan
            figures[:, gap & ((fit.neighbours < design.size) | (fit.weight < LEAST_TOTAL_WEIGHT))] = np.nan
            alone = np.flatnonzero(~gap & (figures[Layout.LEVERAGE] > REFIT_ABOVE_LEVERAGE))
            if len(alone):
                nearest = self.points.tree.query(window.positions[alone])[1]
                refit = LocalFit(self.problem, replace(window.subset(alone), left_out=nearest))
                predicted = np.einsum("in,in->n", refit.row(x[alone]), refit.beta)
                figures[Layout.LEFT_OUT, alone] = np.where(refit.weight > ALONE_BELOW, predicted, np.nan)
            return figures

        return np.concatenate(list(around.map(work, bandwidth, ticker, size=design.window_size)), axis=1)
