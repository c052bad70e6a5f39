"""From a data set and options to a model."""

from __future__ import annotations

from ..data.dataset import Dataset
from ..data.design import Design, build_design
from ..models.global_model import fit_global
from ..models.model import Model
from ..monitor import Monitor
from ..options import Options


def prepare(data: Dataset, options: Options | None, monitor: Monitor) -> Model:
    options = options or Options()
    return build_model(build_design(data, options, monitor), options, monitor)


def build_model(design: Design, options: Options, monitor: Monitor) -> Model:
    return Model(design, options, fit_global(design, options.quasi, monitor))
