"""GWR with one bandwidth: any family, plain or local linear, with or without global terms."""

from __future__ import annotations

from dataclasses import replace

from ...engine.runtime.monitor import Monitor, Stage
from ...options import Options
from .assembly import assemble
from .kernel_fit import Fit
from .solving.model import Model
from .solving.solution import solve
from .tuning.tune import tune

SEARCHING = Stage("Searching for the best bandwidth", share=65, loops=2)
SOLVING = Stage("Fitting the local regressions", share=23, loops=2)
DIAGNOSING = Stage("Working out the local diagnostics", share=12, loops=2)


def fit_single(model: Model, options: Options, monitor: Monitor) -> Fit:
    with monitor.plan(SEARCHING, SOLVING, DIAGNOSING) as plan:
        tuned = tune(model, options.bandwidth_rule, plan.begin(SEARCHING))
        model, bandwidth = tuned.model, tuned.bandwidth
        solved = solve(model, bandwidth, plan.begin(SOLVING), variance=options.variance, diagnosed=True)
        fit = assemble(
            model,
            options,
            solved.predictor,
            solved.estimates,
            solved.leverage,
            solved.diagnostics,
            tuned.search,
            plan.begin(DIAGNOSING),
        )
    fit.messages.warnings += tuned.warnings
    fit = replace(fit, time_search=tuned.time_search)
    if options.bandwidth not in (None, bandwidth):
        fit.messages.notes.append(f"A bandwidth of {options.bandwidth:g} neighbours means {bandwidth:g}.")
    return fit
