"""A field's curve in people's units, for the report and for a layer's record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.estimators.local_fit import Fit

EVERY = 3  # of the curve's points, which is still smooth
DIGITS = 7


@dataclass(frozen=True)
class StoredCurve:
    values: list[float]  # of the field
    middle: list[float]  # the outcome against that at the field's mean, on the fit's effect scale
    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, fit: Fit, index: int) -> StoredCurve | None:
        if (curve := fit.partial_effect(index)) is None:
            return None
        term, at_the_mean = fit.terms[index], np.interp(fit.design.x[:, index].mean(), curve.values, curve.bent)
        values = term.mean + term.scale * curve.values
        lines = (
            fit.effect_scale.effect(
                fit.design.response.scale * (curve.bent - at_the_mean + side * fit.margin * curve.errors)
            )
            for side in (0, -1, 1)
        )
        columns = [np.exp(values) if term.logged else values, *lines]
        return cls(*([float(f"{value:.{DIGITS}g}") for value in column[::EVERY]] for column in columns))
