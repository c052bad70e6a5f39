"""Results for the features whose weight of zero kept them out of a fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array, ratio
from ..data.building import log_exposure
from ..data.dataset import OK
from ..data.encoding import encode
from ..engine.runtime.ticker import Ticker
from ..estimators.gwr.kernel_fit import Fit
from ..inference.significance import p_values
from .evaluation import evaluate


def with_zero_weight_rows(fit: Fit, ticker: Ticker) -> Fit:
    design, data, rows = fit.design, fit.design.data, fit.design.zero_weight_rows
    if not len(rows):
        return fit
    x, unknown = encode(data, design.terms, rows)
    status = np.where(unknown[rows] == OK, fit.status[rows], fit.status[rows] + "; " + unknown[rows])
    times = design.clock.read(data.table)[rows] if design.clock else None
    found = evaluate(
        fit, data.coordinates[rows], x, log_exposure(data)[rows], ticker, status, with_r2=True, times=times
    )

    def filled(values: Array, own: Array | float) -> Array:
        values = values.copy()
        values[rows] = own
        return values

    t = ratio(found.coefficients, found.standard_errors)
    return replace(
        fit,
        coefficients=filled(fit.coefficients, found.coefficients),
        standard_errors=filled(fit.standard_errors, found.standard_errors),
        p_values=filled(fit.p_values, p_values(t, fit.diagnostics.residual_df)),
        fitted=filled(fit.fitted, design.family.mean(found.eta)),
        influence=filled(fit.influence, 0.0),
        local_r2=filled(fit.local_r2, found.local_r2),
        radius=filled(fit.radius, found.radius),
        status=filled(fit.status, status),
    )
