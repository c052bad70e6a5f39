"""What a model must settle before it is solved: the bandwidth, and with it θ or the robust weights."""

from __future__ import annotations

from dataclasses import dataclass

from ..data.design import Design
from ..engine.local import FULL_PRECISION
from ..models.global_model import fit_global
from ..models.model import Model
from ..models.smoothing import smooth_with_shape
from ..options import BandwidthRule
from ..search.outcome import Search
from ..search.scan import first_guess
from ..ticker import Ticker
from .bandwidth import choose_bandwidth, search_limits
from .robust import ROUGHLY_SETTLED, reweighted
from .scorer import ModelScorer


@dataclass(frozen=True)
class Tuned:
    model: Model
    bandwidth: float
    search: Search | None
    settled: bool = True  # the robust weights

    @property
    def warnings(self) -> list[str]:
        return [
            "The robust weights had not quite settled when the refits stopped, so some features lie on the edge of "
            "being outliers. A wider bandwidth steadies them."
        ] * (not self.settled)


def tune(model: Model, rule: BandwidthRule, ticker: Ticker, keep_weights: bool = False) -> Tuned:
    """θ and the weights depend on the bandwidth alone, not on how it was found. So a stored model gives its fit."""
    robust = model.design.outlyingness is not None and not keep_weights
    searched = ready_to_search(model, rule, ticker) if robust and not rule.given else model
    bandwidth, search = choose_bandwidth(searched, rule, ticker)
    if robust:
        design, settled = reweighted(model, bandwidth, ticker)
        return Tuned(_with_weights_of(design, model, ticker), bandwidth, search, settled)
    if model.family.estimates_shape:
        model = smooth_with_shape(model, bandwidth, ticker, model.cold_start, FULL_PRECISION)[0]
    return Tuned(model, bandwidth, search)


def ready_to_search(model: Model, rule: BandwidthRule, ticker: Ticker) -> Model:
    """A robust model gets the weights of a pilot bandwidth, so that all candidates are scored on the same ones."""
    if model.design.outlyingness is None:
        return model
    if rule.given:
        pilot = model.weighting.checked(rule.given, len(model.design))
    else:
        limits = search_limits(rule, model.weighting, model.design.points, model.local.size)
        pilot = first_guess(ModelScorer(model, [rule.criterion]), limits, rule.criterion, ticker)
    return _with_weights_of(reweighted(model, pilot, ticker, ROUGHLY_SETTLED)[0], model, ticker)


def _with_weights_of(design: Design, model: Model, ticker: Ticker) -> Model:
    """The global model takes them too, or its AICc could not be compared."""
    return Model(design, fit_global(design, ticker), model.neighbourhoods, model.held, model.local.linear)
