"""Results for the features whose weight of zero kept them out of a fit."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Array, ratio
from ..data.dataset import OK
from ..engine.runtime.ticker import Ticker
from ..estimators.local_fit import Fit
from ..estimators.protocol import Places
from ..inference.significance import p_values


def with_zero_weight_rows(fit: Fit, ticker: Ticker) -> Fit:
    """Return the fit with its coefficients and predictions evaluated at the rows of zero weight too."""
    design, rows = fit.design, fit.design.zero_weight_rows
    if not len(rows):
        return fit
    places = Places.of_rows(design, rows)
    unknown = np.asarray(places.status)
    status = np.where(unknown == OK, fit.status[rows], fit.status[rows] + "; " + unknown)
    found = fit.evaluate(replace(places, status=status), ticker, True)

    def filled(values: Array, new: Array | float) -> Array:
        values = values.copy()
        values[rows] = new
        return values

    diagnostics: dict[str, Any] = {name: filled(getattr(fit, name), new) for name, new in found.diagnostics.items()}
    t = ratio(found.coefficients, found.standard_errors)
    return replace(
        fit,
        coefficients=filled(fit.coefficients, found.coefficients),
        standard_errors=filled(fit.standard_errors, found.standard_errors),
        p_values=filled(fit.p_values, p_values(t, fit.diagnostics.residual_df)),
        fitted=filled(fit.fitted, design.family.mean(found.eta)),
        influence=filled(fit.influence, 0.0),
        status=filled(fit.status, status),
        **diagnostics,
    )
