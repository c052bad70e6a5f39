"""Encoding a data set of targets as the rows of a fitted model's design matrix."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.building import log_exposure
from ..data.clock import Clock
from ..data.dataset import Dataset, add_status
from ..data.design import Design
from ..data.encoding import encode
from ..data.groups import groups_of_targets
from ..data.response import observed_outcome
from ..errors import Refusal
from ..estimators.protocol import Places


def places_of(data: Dataset, design: Design) -> tuple[Places, Array]:
    """Return the targets as places to evaluate a model at, and their status, to which the evaluation adds."""
    design.data.require_alike_coordinates(data)
    try:
        x, status = encode(data, design.terms)
    except Refusal as refusal:
        raise Refusal(f"In the layer to predict at: {refusal}") from None
    exposure = design.data.exposure if data.holds(design.data.exposure, design.data) else ""
    offset = log_exposure(replace(data, exposure=exposure))
    add_status(status, np.isnan(offset), f"missing {exposure}")
    times = _times(design.clock, data, design.data, status) if design.clock else None
    groups = groups_of_targets(data, design.data, design.group_fields)
    return Places(data.coordinates, x, offset, times, status, groups), status


def true_values(data: Dataset, design: Design) -> Array | None:
    """Return the targets' observed outcome, or None if they lack the dependent field or its trials."""
    response = design.response
    if not all(data.holds(name, design.data) for name in (response.field, response.trials) if name):
        return None
    return observed_outcome(data.table, response)


def _times(clock: Clock, data: Dataset, source: Dataset, status: Array) -> Array:
    if not data.holds(clock.field, source):
        raise Refusal(f"The layer to predict at has no field '{clock.field}'. Add it, with each target's time.")
    times = clock.read(data.table)
    add_status(status, np.isnan(times), f"missing {clock.field}")
    return times
