"""The construction of a GWR model, ready for any bandwidth, from a data set and options."""

from __future__ import annotations

from ...data.building import build_design
from ...data.dataset import Dataset
from ...data.design import Design
from ...engine.neighbours.points import Points
from ...engine.neighbours.timing import Timing
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...options import BandwidthRule, Options
from ..ordinary.global_model import fit_global
from .gradients import gradient_mask, require_sloping_terms
from .solving.model import Model
from .tuning.robust import screened


def prepare(data: Dataset, options: Options, ticker: Ticker) -> Model:
    return build_model(kernel_design(data, options, ticker), options, ticker)


def kernel_design(data: Dataset, options: Options, ticker: Ticker) -> Design:
    if options.gradients and not options.local_linear:
        raise Refusal("GRADIENTS is for a local linear model. Turn on LOCAL_LINEAR, or clear it.")
    if options.beyond_gwr:
        raise Refusal(f"GWR needs {options.beyond_gwr}.")
    design = build_design(data, options.for_design, ticker)
    design.messages.notes += panel_notes(design.points, options.bandwidth_rule)
    return screened(design, ticker) if options.robust else design


def panel_notes(points: Points, rule: BandwidthRule) -> list[str]:
    if not points.is_panel or rule.criterion == "location_cv" or (rule.given and not rule.time_is_open):
        return []
    return [
        "The same sites recur, so the search leaves out each site whole, whatever criterion was chosen. "
        "Otherwise a site's other visits would predict it, and the model would learn each site by heart."
    ]


def build_model(design: Design, options: Options, ticker: Ticker) -> Model:
    timing = Timing.of(options.time_bandwidth if design.points.duration else None, options.past_only)
    neighbourhoods = Neighbourhoods(Weighting.named(options.kernel, options.bandwidth_type, timing), design.points)
    is_global = design.terms_of(options.global_terms, options.global_intercept)
    require_sloping_terms(design.terms, is_global, options)
    overall = fit_global(design, ticker)
    return Model(overall.design, overall, neighbourhoods, is_global, gradient_mask(design.terms, options))
