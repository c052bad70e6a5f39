"""From a data set and options to a model."""

from __future__ import annotations

from ...data.building import build_design
from ...data.dataset import Dataset
from ...data.design import Design
from ...engine.neighbours.timing import Timing
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.ticker import Ticker
from ...options import Options
from ..ordinary.global_model import fit_global
from .solving.model import Model
from .tuning.robust import screened


def prepare(data: Dataset, options: Options | None, ticker: Ticker) -> Model:
    options = options or Options()
    design = build_design(data, options, ticker)
    return build_model(screened(design, ticker) if options.robust else design, options, ticker)


def build_model(design: Design, options: Options, ticker: Ticker) -> Model:
    timing = Timing.of(options.time_bandwidth if design.points.duration else None, options.past_only)
    neighbourhoods = Neighbourhoods(Weighting.named(options.kernel, options.bandwidth_type, timing), design.points)
    held = design.terms_of(options.global_terms, options.global_intercept)
    overall = fit_global(design, ticker)
    return Model(overall.design, overall, neighbourhoods, held, options.local_linear)
