"""From a data set and options to a model."""

from __future__ import annotations

from ..data.dataset import Dataset
from ..data.design import Design, build_design
from ..models.global_model import fit_global
from ..models.model import Model
from ..options import Options
from ..ticker import Ticker


def prepare(data: Dataset, options: Options | None, ticker: Ticker) -> Model:
    options = options or Options()
    return build_model(build_design(data, options, ticker), options, ticker)


def build_model(design: Design, options: Options, ticker: Ticker) -> Model:
    return Model(design, options, fit_global(design, ticker))
