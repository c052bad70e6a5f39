"""The numbers that every fit returns: their labels, and their values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ...gwr_plugin.translation import tr

if TYPE_CHECKING:
    from ...gwr_plugin.core.estimators.protocol import Fitted

FIGURES = {
    "BANDWIDTH_USED": tr("Bandwidth used"),
    "AICC": tr("AICc"),
    "CV": tr("Sum of squared leave-one-out errors"),
    "R2": tr("R², or share of deviance explained"),
    "DEVIANCE": tr("Deviance, or residual sum of squares"),
    "SIGMA": tr("Residual standard deviation, or root of the dispersion"),
    "TRACE_S": tr("Effective number of parameters"),
    "RESIDUAL_DF": tr("Residual degrees of freedom"),
    "GLOBAL_AICC": tr("AICc of the global model"),
    "GLOBAL_R2": tr("R² of the global model"),
    "N_USED": tr("Observations used"),
    "N_SKIPPED": tr("Observations skipped"),
}
FIT_NUMBERS = {
    **FIGURES,
    "QAICC": tr("For counts: AICc that allows for overdispersion"),
    "THETA_USED": tr("θ of a negative binomial model"),
    "TIME_BANDWIDTH_USED": tr("Time bandwidth used, in days or the field's units"),
}
FIT_TEXTS = {"VARYING_FIELDS": tr("Fields whose effect varies"), "EFFECT_FIELDS": tr("Fields that have any effect")}


def fit_results(fit: Fitted) -> dict[str, Any]:
    """Return a fit's numeric and text outputs, with None for each number that the model lacks."""
    return {**dict.fromkeys(FIT_NUMBERS), **dict.fromkeys(FIT_TEXTS, ""), **as_outputs(fit.figures())}


def as_outputs(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {name.upper(): value for name, value in figures.items()}
