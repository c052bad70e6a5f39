"""GWR with one bandwidth: any family, plain or local linear, with or without global terms."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..data.cells import counted, listing
from ..data.design import Design
from ..engine.fisher import OK
from ..errors import GwrError
from ..monitor import Monitor
from ..options import Options
from .assembly import assemble
from .criteria import Diagnostics, Score
from .estimates import Estimates, Estimator
from .global_model import fit_global
from .model import Model, Start
from .results import Fit
from .scorer import ModelScorer
from .search import Search
from .smoothing import Smooth, score, smooth


def build_model(design: Design, options: Options, monitor: Monitor) -> Model:
    return Model(design, options, fit_global(design, options.quasi, monitor))


def choose_bandwidth(model: Model, monitor: Monitor) -> tuple[float, Search | None]:
    """The bandwidth that was given, or else the best one."""
    given = model.options.bandwidth
    if given is None:
        search = ModelScorer(model, model.options.criterion == "cv").search(monitor)
        return search.best.bandwidth, search
    return model.neighbourhoods.weighting.checked(given, len(model.design)), None


@dataclass(frozen=True)
class Solution:
    """A model solved at its observations, short of the local diagnostics."""

    estimator: Estimator
    estimates: Estimates
    leverage: Array
    diagnostics: Diagnostics

    @property
    def mean(self) -> Array:
        design = self.estimator.model.design
        return design.family.mean(self.estimates.eta + design.offset)


def settle(model: Model, bandwidth: float, monitor: Monitor) -> tuple[Estimator, Smooth | None]:
    """Finds the global coefficients, if there are any."""
    if not model.held.any():
        return Estimator(model, bandwidth, None), None
    fitted = smooth(model, bandwidth, monitor, model.cold_start)
    if fitted is None:
        names = listing(term.name for term, held in zip(model.design.terms, model.held) if held)
        raise GwrError(
            f"At a bandwidth of {bandwidth:g} the global coefficients of {names} cannot be estimated: the local "
            "terms explain those fields entirely, or a field separates the outcomes. Use a wider bandwidth, "
            "or remove the field."
        )
    return Estimator(model, bandwidth, fitted.held), fitted


def require_admissible(scored: Score, residual_df: float) -> None:
    if not scored.admissible or residual_df < 1e-6:
        raise GwrError(
            f"A bandwidth of {scored.bandwidth:g} is too small: the local fits have so few neighbours that they copy "
            f"the data ({scored.trace_s:,.1f} effective parameters for {counted(scored.count, 'observation')}). Give a "
            "larger bandwidth, check its type and units, or leave it empty to have it searched."
        )


def solve(model: Model, bandwidth: float, monitor: Monitor, with_cv: bool = True) -> Solution:
    design, family = model.design, model.family
    settled, estimated = (0.5 if model.held.any() else 0.0), (1.0 if family.linear else 0.8)
    estimator, fitted = settle(model, bandwidth, monitor.part(0, settled))
    restart = None if fitted is None or family.linear else fitted.start.local
    estimates = estimator.at_observations(monitor.part(settled, estimated), restart)
    eta = estimates.eta + design.offset
    if fitted is None:
        start = model.cold_start
        if not family.linear:
            usable = (estimates.state == OK)[:, None]
            start = Start(np.where(usable, np.nan_to_num(estimates.coefficients), start.local), start.held)
        fitted = Smooth(eta, estimates.leverage * family.variance(family.mean(eta)), estimates.state, start)
    scored = score(model, bandwidth, fitted, with_cv, monitor.part(estimated, 1))
    residual_df = len(design) - scored.trace_s
    if family.linear:
        residual_df += float(estimates.eta_variance.sum()) - scored.trace_s  # n - 2 tr S + tr S'S
    require_admissible(scored, residual_df)
    diagnostics = Diagnostics.of(
        family, design.y, design.offset, family.mean(eta), scored, residual_df, model.options.quasi
    )
    return Solution(estimator, estimates, fitted.leverage, diagnostics)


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
