"""GWR with one bandwidth: any family, plain or local linear, with or without global terms."""

from __future__ import annotations

from ..models.model import Model
from ..models.solution import solve
from ..monitor import Monitor, Stage
from ..search.outcome import Search
from ..ticker import Ticker
from .assembly import assemble
from .results import Fit
from .scorer import ModelScorer

SEARCHING = Stage("Searching for the best bandwidth", share=65, loops=2)
SOLVING = Stage("Fitting the local regressions", share=23, loops=2)
DIAGNOSING = Stage("Working out the local diagnostics", share=12, loops=2)


def choose_bandwidth(model: Model, ticker: Ticker) -> tuple[float, Search | None]:
    """The bandwidth that was given, or else the best one."""
    given = model.options.bandwidth
    if given is None:
        search = ModelScorer(model, model.options.criterion == "cv").search(ticker)
        return search.best.bandwidth, search
    return model.neighbourhoods.weighting.checked(given, len(model.design)), None


def fit_single(model: Model, monitor: Monitor) -> Fit:
    with monitor.plan(SEARCHING, SOLVING, DIAGNOSING) as plan:
        bandwidth, search = choose_bandwidth(model, plan.begin(SEARCHING))
        solved = solve(model, bandwidth, plan.begin(SOLVING))
        fit = assemble(
            model,
            solved.estimator,
            solved.estimates,
            solved.leverage,
            solved.diagnostics,
            search,
            plan.begin(DIAGNOSING),
        )
    if model.options.bandwidth not in (None, bandwidth):
        fit.messages.notes.append(f"A bandwidth of {model.options.bandwidth:g} neighbours means {bandwidth:g}.")
    if solved.estimator.held and not solved.estimator.held.converged:
        fit.messages.warnings.append(
            "The global coefficients did not converge, so do not rely on them. Use a wider bandwidth, "
            "or remove a field that separates the outcomes."
        )
    return fit
