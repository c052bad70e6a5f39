"""A field's partial effect curve in the field's own units, for the report and for a layer's record."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.estimators.local_fit import Fit

THINNING = 3  # every third point still draws a smooth curve
STORED_DIGITS = 7


@dataclass(frozen=True)
class StoredCurve:
    values: list[float]  # of the field
    middle: list[float]  # the outcome against that at the field's mean, on the fit's effect scale
    low: list[float]
    high: list[float]

    @classmethod
    def of(cls, fit: Fit, index: int) -> StoredCurve | None:
        """Return the curve of the term at `index` with its pointwise interval, or None if it has no curve."""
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
        return cls(*([float(f"{value:.{STORED_DIGITS}g}") for value in column[::THINNING]] for column in columns))
