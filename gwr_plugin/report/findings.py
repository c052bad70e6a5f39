"""A fit's findings in plain words."""

from __future__ import annotations

import math

import numpy as np

from ..core.exploration.autocorrelation import Statistic
from ..core.fitting.cautions import HIGH_CONDITION_NUMBER
from ..core.fitting.results import Fit
from ..core.fitting.verdicts import CONSTANT
from ..core.words import counted
from .document import decimals, number, p_phrase, percent
from .headline import headline
from .wording import bandwidth_text, bandwidth_unit, criterion_name

HIGH_VIF = 10  # the usual rule of thumb
WIDESPREAD = 0.05  # of the features: fewer do not deserve a caution
OUTLIER = 4  # standardised residuals, which chance gives once in 16,000
SIGNIFICANT_Z = 1.96  # two-sided, at 5%


def fit_findings(fit: Fit, unit: str) -> list[str]:
    findings = [*headline(fit), *_scale(fit, unit), *_terms(fit)]
    if fit.design.response.logged:
        findings.append(
            f"The model is for the logarithm of '{fit.design.response.name}', and so are the coefficients. Predictions "
            "and residuals are in the field's own units. AICc can be compared with the untransformed model's."
        )
    if fit.design.family.counts:
        allowed = "The standard errors allow for it." if fit.options.quasi else "A Poisson model expects about 1."
        findings.append(f"The dispersion is {number(fit.diagnostics.dispersion, 3)}. {allowed}")
    if (response := fit.design.response).level is not None:
        findings.append(f"The model is for the probability that '{response.name}' is '{response.level}', the event.")
    return findings


def _scale(fit: Fit, unit: str) -> list[str]:
    kind = fit.options.bandwidth_type
    if fit.multiscale:
        single = fit.multiscale.single.score
        by_scale = sorted(zip(fit.names, fit.multiscale.scales), key=lambda pair: pair[1].bandwidth)
        scales = ", ".join(f"'{name}' {number(scale.bandwidth, 5)}" for name, scale in by_scale)
        return [
            f"From the most local to the most global, the bandwidths ({bandwidth_unit(kind, unit)}) are: {scales}.",
            "A narrow bandwidth is not by itself evidence that an effect varies.",
            f"GWR with one bandwidth, {bandwidth_text(single.bandwidth, kind, unit)}, has an AICc of "
            f"{decimals(single.aicc, 1)}.",
        ]
    how = f"chosen by {criterion_name(fit.options.criterion, fit.search.best)}" if fit.search else "as given"
    text = f"The bandwidth is {bandwidth_text(fit.bandwidth, fit.options.bandwidth_type, unit)}, {how}."
    radius = float(np.nanmedian(fit.radius))
    if fit.options.bandwidth_type != "fixed":
        text += f" That is typically a radius of {number(radius, 3)} {unit}."
    return [f"{text} The data span about {number(fit.design.points.span, 3)} {unit}."]


def _terms(fit: Fit, most: int = 8) -> list[str]:
    findings = []
    for index, term in list(enumerate(fit.design.terms))[1 : most + 1]:
        signs, median = fit.significance[:, index], fit.summary["median"][index]
        known = max(int(np.isfinite(signs).sum()), 1)
        shares = [
            f"{word} at {percent((signs == s).sum() / known)}"
            for s, word in ((1, "positive"), (-1, "negative"))
            if (signs == s).any()
        ]
        if not fit.varies[index]:
            findings.append(
                f"'{term.name}' is held global, at {number(median, 3)}: {'' if shares else 'not '}significant."
            )
        else:
            where = f"significantly {' and '.join(shares)} of the features" if shares else "significant nowhere"
            text = f"The effect of '{term.name}' is {where}; its median coefficient is {number(median, 3)}."
            if (
                fit.variation
                and fit.variation.verdicts[term.field] == CONSTANT
                and len(set(signs[np.isfinite(signs)])) > 1
            ):
                text += " Those differences between places may be only chance."
            findings.append(text)
    return findings


def fit_cautions(fit: Fit) -> list[str]:
    """What a reader should know, beyond the fit's own warnings."""
    cautions = []
    inflated = (fit.vif > HIGH_VIF).any(axis=1).sum() if fit.vif.shape[1] > 1 else 0
    if inflated > WIDESPREAD * fit.n_used:
        cautions.append(
            f"The explanatory fields are locally collinear at {counted(int(inflated))} (a VIF above {HIGH_VIF}), "
            "so their separate coefficients are unstable there. Drop or combine related fields, or widen the bandwidth."
        )
    elif (high := int((fit.cond_num > HIGH_CONDITION_NUMBER).sum())) > WIDESPREAD * fit.n_used:
        cautions.append(
            f"The local condition number is above {HIGH_CONDITION_NUMBER} at {counted(high)}. The VIFs are mostly "
            "low, so "
            "some field varies little about its local mean: read the intercept with care, or turn on STANDARDIZE."
        )
    if outliers := int((np.abs(fit.std_residuals) > OUTLIER).sum()):
        cautions.append(
            f"The standardised residual is beyond ±{OUTLIER} at {counted(outliers)}. Outliers pull on the coefficients "
            "around them: check their values."
        )
    return cautions


def residual_pattern(overall: Statistic, local: Statistic) -> str:
    if math.isnan(local.z):
        return "Moran's I of the residuals could not be worked out for these data."
    figures = (
        f"Moran's I of the residuals is {decimals(overall.value, 3)} for the global "
        f"model and {decimals(local.value, 3)} for the local one ({p_phrase(local.p)})."
    )
    if local.z > SIGNIFICANT_Z:
        return (
            f"{figures} Neighbouring errors are still alike, so a field may be missing, "
            f"and the tests overstate significance."
        )
    if local.z < -SIGNIFICANT_Z:
        return (
            f"{figures} Neighbouring errors tend to be opposite: a little of that is "
            f"normal for a local fit, and much means overfitting."
        )
    return f"{figures} No spatial pattern is left in the local model's errors."
