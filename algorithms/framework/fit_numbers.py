"""The numbers that every fit returns: their labels, and their values."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...gwr_plugin.translation import tr

if TYPE_CHECKING:
    from ...gwr_plugin.core.criteria import Score
    from ...gwr_plugin.core.data.design import Design
    from ...gwr_plugin.core.estimators.gwr.kernel_fit import Fit
    from ...gwr_plugin.core.inference.diagnostics import Diagnostics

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
FIT_TEXTS = {"VARYING_FIELDS": tr("Fields whose effect varies")}


def fit_results(fit: Fit) -> dict[str, float | str]:
    overall = fit.global_fit.diagnostics
    numbers = figures(fit.diagnostics, fit.bandwidth, overall.score, overall.r2, len(fit.status) - fit.n_used)
    return {
        **numbers,
        "QAICC": fit.qaicc,
        "THETA_USED": fit.theta,
        "TIME_BANDWIDTH_USED": fit.time_bandwidth,
        "VARYING_FIELDS": ";".join(fit.varying_fields),
    }


def counts_only(design: Design) -> dict[str, object]:
    """For kriging, which has none of a fit's other numbers."""
    counts = {"N_USED": len(design), "N_SKIPPED": len(design.status) - len(design)}
    return {**dict.fromkeys(FIT_NUMBERS), **dict.fromkeys(FIT_TEXTS, ""), **counts}


def figures(own: Diagnostics, bandwidth: float, overall: Score, global_r2: float, skipped: int) -> dict[str, float]:
    return {
        "BANDWIDTH_USED": bandwidth,
        "AICC": own.score.aicc,
        "CV": own.score.cv,
        "R2": own.r2,
        "DEVIANCE": own.score.deviance,
        "SIGMA": own.sigma,
        "TRACE_S": own.score.trace_s,
        "RESIDUAL_DF": own.residual_df,
        "GLOBAL_AICC": overall.aicc,
        "GLOBAL_R2": global_r2,
        "N_USED": own.score.count,
        "N_SKIPPED": skipped,
    }
