"""The numbers that every fit returns: their labels, and their values."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...gwr_plugin.translation import tr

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
    "CV_RMSE": tr("Root mean square error at left-out places, in the outcome's units"),
}
EXPECTED_RMSE = {"EXPECTED_RMSE": tr("Root mean square error to expect of the predictions, in the outcome's units")}
FIT_TEXTS = {"VARYING_FIELDS": tr("Fields whose effect varies"), "EFFECT_FIELDS": tr("Fields that have any effect")}


def as_outputs(figures: Mapping[str, Any]) -> dict[str, Any]:
    return {name.upper(): value for name, value in figures.items()}
