"""A fit's details for a statistician: its tests, its comparison with the global model, and notes on its settings."""

from __future__ import annotations

import math

import numpy as np

from ...core.estimators.gwr.tuning.quasi import NOT_OVERDISPERSED
from ...core.estimators.local_fit import Fit
from ...core.exploration.moran import ALIKE_Z
from ...core.inference.autocorrelation import Statistic
from ...core.words import counted
from ..estimators.catalogue import describe
from ..pages.document import decimals, number, p_phrase
from .headline import headline


def fit_details(fit: Fit, unit: str) -> list[str]:
    description, response = describe(fit, unit), fit.design.response
    details = [*headline(fit, description.name, ranked=not description.left_out), *description.findings]
    if response.logged:
        details.append(
            f"The model is for the logarithm of '{response.name}', and so are the coefficients. Predictions and "
            "residuals are in the field's own units."
            + (
                ""
                if fit.options.robust or math.isnan(fit.aicc)
                else " AICc can be compared with the untransformed model's."
            )
        )
    details += _dispersion(fit)
    if fit.options.robust:
        weights = fit.design.robust_weights
        aside, reduced = int((weights == 0).sum()), int(((weights > 0) & (weights < 1)).sum())
        details.append(
            f"As outliers, {counted(aside)} of {fit.n_used:,} got no weight, and {reduced:,} got less: see the field "
            "robust_weight. Chance alone sets aside about 3 in 1,000. R² and AICc use these weights, so they compare "
            "with the global model's here, and with those of no other run."
        )
    if response.trials:
        details.append(f"The model is for the share of '{response.name}' in '{response.trials}'.")
    if response.level is not None:
        details.append(f"The model is for the probability that '{response.name}' is '{response.level}', the event.")
    return details


def _dispersion(fit: Fit) -> list[str]:
    family = fit.design.family
    if math.isinf(family.shape):
        return [NOT_OVERDISPERSED]
    findings = []
    if math.isfinite(family.shape):
        typical = float(np.median(fit.fitted[fit.design.rows]))
        findings.append(
            f"θ is {number(family.shape, 3)}, {'as estimated' if family.estimates_shape else 'as given'}: a typical "
            f"count has {number(1 + typical / family.shape, 3)} times the variance of a Poisson one. AICc comes from "
            "the whole likelihood, so it does not compare with that of Poisson GWR."
        )
    if family.checks_dispersion:
        expected = f"A {family.words.model} model expects about 1."
        allowed = "The standard errors allow for it." if family.quasi else expected
        findings.append(f"The dispersion is {number(fit.diagnostics.dispersion, 3)}. {allowed}")
    return findings


def residual_pattern(overall: Statistic, local: Statistic) -> str:
    """Compare Moran's I of the global and the local model's residuals in words."""
    if math.isnan(local.z):
        return "Moran's I of the residuals could not be worked out for these data."
    figures = (
        f"Moran's I of the residuals is {decimals(overall.value, 3)} for the global "
        f"model and {decimals(local.value, 3)} for the local one ({p_phrase(local.p)})."
    )
    if local.z > ALIKE_Z:
        return f"{figures} Neighbouring errors are still alike."
    if local.z < -ALIKE_Z:
        return (
            f"{figures} Neighbouring errors tend to be opposite: a little of that is "
            f"normal for a local fit, and much means overfitting."
        )
    return f"{figures} No spatial pattern is left in the local model's errors."
