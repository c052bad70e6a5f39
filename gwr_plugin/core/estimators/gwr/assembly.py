"""The last stage of a GWR or multiscale fit: t tests, local diagnostics, statuses and cautions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...arrays import Array, ratio, spans
from ...data.dataset import OK, add_status
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import Diagnostics
from ...inference.significance import level_of_tests, p_values
from ...options import Options
from ...search.outcome import Search
from ..local_fit import explain_diagnostics
from ..protocol import Estimator
from .cautions import conditioning_notes, fit_cautions
from .kernel_fit import KernelFit, Predictor, reported
from .local_diagnostics import LocalR2, local_diagnostics
from .solving.estimates import Estimates
from .solving.model import Model
from .tuning.quasi import NOT_OVERDISPERSED

P_VALUES_AT_ONCE = 1 << 15  # rows: they are slow enough to need threads and ticks


def test_levels(
    t: Array, varies: Array, diagnostics: Diagnostics, options: Options, term_parameters: Sequence[float] = ()
) -> Array:
    """Return each term's significance level, corrected for multiple testing (da Silva and Fotheringham 2016)."""
    tests = term_parameters or [diagnostics.score.trace_s / len(varies)] * len(varies)
    return np.array(
        [
            level_of_tests(options.correction, options.alpha, of_term, diagnostics.residual_df, count)
            if local
            else options.alpha  # one coefficient, so one test
            for of_term, local, count in zip(t.T, varies, tests)
        ]
    )


def assemble(
    estimator: Estimator,
    model: Model,
    predictor: Predictor,
    estimates: Estimates,
    leverage: Array,
    diagnostics: Diagnostics,
    search: Search | None,
    ticker: Ticker,
    term_parameters: Sequence[float] = (),
) -> KernelFit:
    """Build the finished fit from the estimates at the observations.

    `term_parameters` are the effective parameters of each term, where the terms do not share them equally.
    """
    design, varies, options = model.design, model.varies, estimator.options
    bandwidth, full = diagnostics.score.bandwidth, design.in_input_order
    mean = model.family.mean(estimates.eta + design.offset)
    r2_sums = LocalR2.of(design, mean, options.local_r2 == "own_fit" and model.family.linear)
    r2, collinearity = local_diagnostics(r2_sums, model.neighbourhoods, bandwidth, estimates, ticker)
    condition, inflation = collinearity[:, 0], collinearity[:, 1:]

    coefficients, errors = reported(estimates, design, varies, diagnostics.scale)
    levels = test_levels(ratio(coefficients, errors), varies, diagnostics, options, term_parameters)

    def p_of(rows: slice) -> Array:
        return p_values(ratio(coefficients[rows], errors[rows]), diagnostics.residual_df)

    p = np.concatenate(list(ticker.map(p_of, spans(len(design), P_VALUES_AT_ONCE))))

    status = design.status.copy()
    estimates.explain(status, design.rows, model.terms)
    explain_diagnostics(status, full(leverage), full(r2))
    add_status(status, (status == OK) & (full(errors) == 0).any(axis=1), "no error variance nearby, so no test")
    if inflation.shape[1] > 1:
        add_status(
            status, (status == OK) & np.isnan(full(inflation)).any(axis=1), "a field is constant nearby, so no VIF"
        )

    ticker.tick()
    fit = KernelFit(
        estimator=estimator,
        design=design,
        global_fit=replace(model.overall, robust=options.variance == "robust"),
        messages=design.messages.copy(),
        terms=model.terms,
        varies=varies,
        diagnostics=diagnostics,
        coefficients=full(coefficients),
        standard_errors=full(errors),
        p_values=full(p),
        test_levels=levels,
        fitted=full(mean),
        influence=full(leverage),
        local_r2=full(r2),
        status=status,
        variation=None,
        advice=(),
        outcome=None,
        bandwidth=bandwidth,
        search=search,
        cond_num=full(condition),
        vif=full(inflation),
        radius=full(model.neighbourhoods.radii(bandwidth, ticker)),
        predictor=predictor,
        r2_sums=r2_sums,
        timing=model.weighting.timing,
        time_search=None,
    )
    fit.messages.warn(fit_cautions(fit, estimates))
    fit.messages.notes += conditioning_notes(fit)
    if math.isinf(design.family.shape):
        fit.messages.notes.append(NOT_OVERDISPERSED)
    return fit
