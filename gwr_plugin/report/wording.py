"""A model in plain words: its name, its findings, and a paragraph for a paper."""

from __future__ import annotations

import math

import numpy as np

from ..core.criteria import SUPPORT, Score
from ..core.exploration.autocorrelation import Statistic
from ..core.families import family_named
from ..core.fitting.cautions import HIGH_CONDITION_NUMBER
from ..core.fitting.results import Fit
from ..core.models.diagnostics import Diagnostics
from ..core.options import Options
from ..core.words import counted, listing
from .charts import CRITERION_NAMES
from .document import decimals, number, p_phrase, percent

BANDWIDTH_TYPES = {
    "neighbours": "adaptive (nearest neighbours)",
    "fixed": "fixed distance",
    "weight_sum": "adaptive (constant sum of weights)",
    "rank": "adaptive (rank of distance)",
}
LEFT_OUT = {"cv": "the leave-one-out error", "location_cv": "the error when each location is left out whole"}
CORRECTIONS = {
    "effective": "corrected for the effective number of tests (da Silva and Fotheringham 2016)",
    "none": "with no correction for multiple tests",
    "benjamini_hochberg": "with each term's false discovery rate controlled (Benjamini and Hochberg 1995)",
    "bonferroni": "with the Bonferroni correction",
}
DECISIVE_DIFFERENCE = 10.0  # of AICc, beyond which the worse model has essentially no support
HIGH_VIF = 10  # the usual rule of thumb
WIDESPREAD = 0.05  # of the features: fewer do not deserve a caution
OUTLIER = 4  # standardised residuals, which chance gives once in 16,000
SIGNIFICANT_Z = 1.96  # two-sided, at 5%


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def kernel_name(kernel: str) -> str:
    return capital(kernel) if kernel in ("gaussian", "epanechnikov") else kernel


def model_name(options: Options) -> str:
    family = "quasi-" * options.quasi + family_named(options.family).words.model
    traits = ["multiscale" * options.multiscale, "mixed" * options.mixed, "local linear" * options.local_linear, family]
    return " ".join(filter(None, [*traits, "GWR"]))


def bandwidth_unit(kind: str, distance_unit: str) -> str:
    return {"neighbours": "neighbours", "weight_sum": "sum of weights", "rank": "ranks"}.get(kind, distance_unit)


def bandwidth_text(bandwidth: float, kind: str, distance_unit: str) -> str:
    if kind == "weight_sum":
        return f"weights that sum to {number(bandwidth, 5)}"
    return f"{number(bandwidth, 5)} {bandwidth_unit(kind, distance_unit)}"


def against_global(name: str, local: Diagnostics, overall: Score, global_r2: float) -> str:
    gain = overall.aicc - local.score.aicc
    figures = f"AICc {decimals(local.score.aicc, 1)} against {decimals(overall.aicc, 1)}; lower is better"
    if gain > SUPPORT:
        verdict = (
            f"{capital(name)} fits {'clearly ' * (gain > DECISIVE_DIFFERENCE)}better than the global model ({figures})."
        )
    elif gain < -SUPPORT:
        verdict = f"The global model is better than {name} ({figures}), so prefer it."
    else:
        verdict = (
            f"{capital(name)} is no better than the global model ({figures}), so the simpler global model will do."
        )
    what = "variance (R²)" if overall.least_squares else "deviance"
    return (
        f"{verdict} The local model explains {percent(local.r2)} of the {what}, and "
        f"the global one {percent(global_r2)}."
    )


def fit_findings(fit: Fit, unit: str) -> list[str]:
    overall, name = fit.global_fit.diagnostics, model_name(fit.options)
    findings = [against_global(name, fit.diagnostics, overall.score, overall.r2), *_scale(fit, unit), *_terms(fit)]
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
            f"GWR with one bandwidth, {bandwidth_text(single.bandwidth, kind, unit)}, has an AICc of "
            f"{decimals(single.aicc, 1)}.",
        ]
    how = f"chosen by {CRITERION_NAMES[fit.options.criterion]}" if fit.search else "as given"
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
            findings.append(f"The effect of '{term.name}' is {where}; its median coefficient is {number(median, 3)}.")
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


def methods_paragraph(fit: Fit, unit: str) -> str:
    design, options, own = fit.design, fit.options, fit.diagnostics
    source = "Fotheringham, Yang and Kang 2017" if options.multiscale else design.family.words.source
    name = model_name(options).replace("GWR", "geographically weighted regression")
    fields = listing(design.fields, 100).replace("'", "") or "an intercept alone"
    criterion = LEFT_OUT.get(options.criterion, CRITERION_NAMES[options.criterion])
    if fit.multiscale:
        values = ", ".join(
            f"{number(scale.bandwidth, 5)} for {term}" for term, scale in zip(fit.names, fit.multiscale.scales)
        )
        chosen = "were set beforehand" if options.bandwidths else f"were chosen by {criterion} during backfitting"
        bandwidths = f"The bandwidths ({bandwidth_unit(options.bandwidth_type, unit)}) {chosen}: {values}."
    else:
        chosen = f"was chosen by minimising {criterion}" if fit.search else "was set beforehand"
        bandwidths = f"The bandwidth, {bandwidth_text(fit.bandwidth, options.bandwidth_type, unit)}, {chosen}."
    held = [term for term, varies in zip(fit.names, fit.varies) if not varies]
    sentences = [
        f"We modelled {design.response.name} on {fields} at {fit.n_used:,} locations with {name} ({source}), "
        "using GWR Toolbox for QGIS.",
        f"The exposure was {design.data.exposure}." if design.data.exposure else "",
        "Continuous variables were standardised." if options.standardize else "",
        "Each local coefficient was given an east and a north gradient (Miller 2008)." if options.local_linear else "",
        f"Held constant over space: {', '.join(held)}." if held else "",
        f"Weights came from the {kernel_name(options.kernel)} kernel on "
        f"{'great-circle' if design.data.geographic else 'planar'} "
        f"distances, with the bandwidth type {BANDWIDTH_TYPES[options.bandwidth_type]}.",
        bandwidths,
        f"The model had {decimals(own.score.trace_s, 1)} effective parameters and an AICc of {decimals(fit.aicc, 1)}, "
        f"against {decimals(fit.global_fit.diagnostics.score.aicc, 1)} for the global model.",
        "Standard errors used local error variances."
        if options.variance == "local" and design.family.linear and not fit.multiscale
        else "",
        f"Local coefficients were tested at the {options.alpha:g} level, {CORRECTIONS[options.correction]}.",
    ]
    return " ".join(filter(None, sentences))
