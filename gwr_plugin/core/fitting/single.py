"""GWR with one bandwidth: any family, plain or local linear, with or without global terms."""

from __future__ import annotations

from ..models.model import Model
from ..models.solution import solve
from ..monitor import Monitor
from ..search.outcome import Search
from .assembly import assemble
from .results import Fit
from .scorer import ModelScorer


def choose_bandwidth(model: Model, monitor: Monitor) -> tuple[float, Search | None]:
    """The bandwidth that was given, or else the best one."""
    given = model.options.bandwidth
    if given is None:
        search = ModelScorer(model, model.options.criterion == "cv").search(monitor)
        return search.best.bandwidth, search
    return model.neighbourhoods.weighting.checked(given, len(model.design)), None


def fit_single(model: Model, monitor: Monitor) -> Fit:
    searched = 0.65 if model.options.bandwidth is None else 0.0
    if searched:
        monitor.announce("Searching for the best bandwidth")
    bandwidth, search = choose_bandwidth(model, monitor.part(0, searched))
    monitor.announce(f"Fitting at a bandwidth of {bandwidth:,.6g}")
    rest = monitor.part(searched, 1)
    solved = solve(model, bandwidth, rest.part(0, 0.65))
    fit = assemble(
        model, solved.estimator, solved.estimates, solved.leverage, solved.diagnostics, search, rest.part(0.65, 1)
    )
    if model.options.bandwidth not in (None, bandwidth):
        fit.messages.notes.append(f"A bandwidth of {model.options.bandwidth:g} neighbours means {bandwidth:g}.")
    if solved.estimator.held and not solved.estimator.held.converged:
        fit.messages.warnings.append(
            "The global coefficients did not converge, so do not rely on them. Use a wider bandwidth, "
            "or remove a field that separates the outcomes."
        )
    return fit
