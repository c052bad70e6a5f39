"""The choice of GWR's bandwidths, and with them of the negative binomial θ or the robust weights."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ....cautions import Caution, Harm
from ....data.design import Design
from ....engine.neighbours.timing import Timing
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.local import FULL_PRECISION
from ....options import BandwidthRule
from ....search.outcome import Search
from ....search.scan import first_guess
from ...ordinary.global_model import fit_global
from ..solving.model import Model
from ..solving.smoothing import smooth_with_shape
from .bandwidth import choose_bandwidth, search_limits, suited
from .robust import PILOT_WEIGHT_TOLERANCE, reweighted
from .scorer import ModelScorer
from .space_time import TimeSearch, search_with_time


@dataclass(frozen=True)
class Tuned:
    model: Model
    bandwidth: float
    search: Search | None
    time_search: TimeSearch | None = None
    weights_converged: bool = True

    @property
    def cautions(self) -> list[Caution]:
        seen = "The outliers' weights had not quite settled when the refits stopped."
        return (
            []
            if self.weights_converged
            else [Caution(Harm.SLIGHT, seen, "Some features lie on the edge of being outliers.")]
        )


def tune(model: Model, rule: BandwidthRule, ticker: Ticker, keep_weights: bool = False) -> Tuned:
    """Choose the bandwidths, and then estimate θ or the robust weights at them.

    Those depend on the bandwidths alone, not on how they were found, so a stored model reproduces its fit.
    """
    robust = model.design.outlyingness is not None and not keep_weights
    chosen = _chosen(
        _with_pilot_weights(model, rule, ticker) if robust and not _is_given(rule) else model, rule, ticker
    )
    model, bandwidth = model.with_timing(chosen.model.weighting.timing), chosen.bandwidth
    if robust:
        design, weights_converged = reweighted(model, bandwidth, ticker)
        return replace(chosen, model=_with_weights_of(design, model, ticker), weights_converged=weights_converged)
    if model.family.estimates_shape:
        model = smooth_with_shape(model, bandwidth, ticker, model.cold_start, FULL_PRECISION)[0]
    return replace(chosen, model=model)


def ready_to_search(model: Model, rule: BandwidthRule, ticker: Ticker) -> Model:
    """Return the model with the robust weights and the time bandwidth that a tool's own candidates will share."""
    model = _with_pilot_weights(model, rule, ticker)
    return _chosen(model, rule, ticker).model if rule.time_is_open else model


def _is_given(rule: BandwidthRule) -> bool:
    return bool(rule.given) and not rule.time_is_open


def _chosen(model: Model, rule: BandwidthRule, ticker: Ticker) -> Tuned:
    timing = model.weighting.timing
    if _is_given(rule) or not (model.design.points.duration and (timing or rule.time_is_open)):
        return Tuned(model, *choose_bandwidth(model, rule, ticker))
    search, in_time = search_with_time(model, rule, ticker)
    if in_time:
        model = model.with_timing(Timing.of(in_time.bandwidth, bool(timing and timing.past_only)))
    return Tuned(model, search.best.bandwidth, None if rule.given else search, in_time)


def _with_pilot_weights(model: Model, rule: BandwidthRule, ticker: Ticker) -> Model:
    """Give a robust model the weights of a pilot bandwidth, so that all candidates are scored on the same ones."""
    if model.design.outlyingness is None:
        return model
    if rule.given:
        pilot = model.weighting.checked(rule.given, len(model.design))
    else:
        rule = suited(rule, model.design.points)
        limits = search_limits(rule, model.weighting, model.design.points, model.local.size)
        pilot = first_guess(ModelScorer(model.with_timing(None), [rule.criterion]), limits, rule.criterion, ticker)
    return _with_weights_of(reweighted(model, pilot, ticker, PILOT_WEIGHT_TOLERANCE)[0], model, ticker)


def _with_weights_of(design: Design, model: Model, ticker: Ticker) -> Model:
    """Return the model on a reweighted design. The global fit is redone, or its AICc could not be compared."""
    return Model(design, fit_global(design, ticker), model.neighbourhoods, model.is_global, model.gradients)
