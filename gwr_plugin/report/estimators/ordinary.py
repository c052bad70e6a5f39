"""The findings and report sections of ordinary regression, where it serves as a method of prediction."""

from __future__ import annotations

from ...core.estimators.ordinary.estimator import OrdinaryFit
from ...core.words import counted
from ..pages.document import percent
from ..pages.sections import diagnostics_section, global_section
from .description import Description


def describe_ordinary(fit: OrdinaryFit, unit: str) -> Description:
    overall = fit.global_fit.diagnostics
    finding = f"One set of coefficients explains {percent(overall.r2)} of the variation in {counted(fit.n_used)}."
    return Description(
        "ordinary regression", [finding], [global_section(fit), diagnostics_section({"Global": overall})]
    )
