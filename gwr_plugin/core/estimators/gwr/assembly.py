"""From estimates at the observations to a finished fit, for every kind of model."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ...arrays import Array, ratio, spans
from ...data.dataset import OK, add_status
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import Diagnostics
from ...inference.significance import level_of_tests, p_values
from ...options import Options
from ...search.outcome import Search
from .cautions import conditioning_notes, fit_warnings
from .kernel_fit import Fit, Multiscale, Predictor, reported
from .local_diagnostics import LocalR2, local_diagnostics
from .solving.estimates import Estimates
from .solving.model import Model
from .solving.smoothing import FITTED_EXACTLY
from .tuning.quasi import NOT_OVERDISPERSED

ROWS_AT_ONCE = 1 << 15  # of p values, which are slow enough to need threads and ticks


def assemble(
    model: Model,
    options: Options,
    predictor: Predictor,
    estimates: Estimates,
    leverage: Array,
    diagnostics: Diagnostics,
    search: Search | None,
    ticker: Ticker,
    multiscale: Multiscale | None = None,
) -> Fit:
    design, varies = model.design, model.varies
    bandwidth, full = diagnostics.score.bandwidth, design.in_input_order
    mean = model.family.mean(estimates.eta + design.offset)
    fit_share = LocalR2.of(design, mean, options.local_r2 == "own_fit" and model.family.linear and not multiscale)
    r2, collinearity = local_diagnostics(fit_share, model.neighbourhoods, bandwidth, estimates, ticker)
    condition, inflation = collinearity[:, 0], collinearity[:, 1:]

    coefficients, errors = reported(estimates, design, varies, diagnostics.scale)
    tests = (
        [s.enp for s in multiscale.scales] if multiscale else [diagnostics.score.trace_s / len(varies)] * len(varies)
    )
    levels = [
        level_of_tests(options.correction, options.alpha, ratio(b, se), diagnostics.residual_df, count)
        if local
        else options.alpha  # one coefficient, so one test
        for b, se, local, count in zip(coefficients.T, errors.T, varies, tests)
    ]

    def p_of(rows: slice) -> Array:
        return p_values(ratio(coefficients[rows], errors[rows]), diagnostics.residual_df)

    p = np.concatenate(list(ticker.map(p_of, spans(len(design), ROWS_AT_ONCE))))

    status = design.status.copy()
    estimates.explain(status, design.rows, model.terms)
    add_status(
        status, (status == OK) & (full(leverage) >= FITTED_EXACTLY), "fitted exactly, so no standardised residual"
    )
    add_status(
        status, (status == OK) & np.isnan(full(r2)), "the response is constant or hardly varies nearby, so no local R2"
    )
    add_status(status, (status == OK) & (full(errors) == 0).any(axis=1), "no error variance nearby, so no test")
    if inflation.shape[1] > 1:
        add_status(
            status, (status == OK) & np.isnan(full(inflation)).any(axis=1), "a field is constant nearby, so no VIF"
        )

    ticker.tick()
    fit = Fit(
        design,
        options,
        model.terms,
        varies,
        bandwidth,
        search,
        diagnostics,
        replace(model.overall, robust=options.variance == "robust"),
        full(coefficients),
        full(errors),
        full(p),
        np.array(levels),
        full(mean),
        full(leverage),
        full(r2),
        full(condition),
        full(inflation),
        full(model.neighbourhoods.radii(bandwidth, ticker)),
        status,
        design.messages.copy(),
        predictor,
        fit_share,
        multiscale,
        timing=model.weighting.timing,
    )
    fit.messages.warnings += fit_warnings(fit, estimates)
    fit.messages.notes += conditioning_notes(fit) + [NOT_OVERDISPERSED] * math.isinf(design.family.shape)
    return fit
