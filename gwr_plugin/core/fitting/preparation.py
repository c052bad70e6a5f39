"""From a data set and options to a model."""

from __future__ import annotations

from ..data.dataset import Dataset
from ..data.design import Design, build_design
from ..engine.weighting import Neighbourhoods, Weighting
from ..models.global_model import fit_global
from ..models.model import Model
from ..options import Options
from ..ticker import Ticker


def prepare(data: Dataset, options: Options | None, ticker: Ticker) -> Model:
    options = options or Options()
    return build_model(build_design(data, options, ticker), options, ticker)


def build_model(design: Design, options: Options, ticker: Ticker) -> Model:
    neighbourhoods = Neighbourhoods(Weighting.named(options.kernel, options.bandwidth_type), design.points)
    held = design.terms_of(options.global_terms, options.global_intercept)
    return Model(design, fit_global(design, ticker), neighbourhoods, held, options.local_linear)
