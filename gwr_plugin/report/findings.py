"""A fit's findings in plain words."""

from __future__ import annotations

import math

import numpy as np

from ..core.estimators.gwr.tuning.quasi import NOT_OVERDISPERSED
from ..core.estimators.local_fit import Fit
from ..core.exploration.moran import ALIKE_Z
from ..core.inference.autocorrelation import Statistic
from ..core.inference.verdicts import CONSTANT
from ..core.words import counted
from .document import decimals, number, p_phrase, percent
from .estimators.catalogue import describe
from .headline import headline
from .wording import per_step, ratio_text, units


def fit_findings(fit: Fit, unit: str) -> list[str]:
    description = describe(fit, unit)
    findings = [*headline(fit, description.name, description.against_global), *description.findings, *_terms(fit)]
    if fit.design.response.logged:
        findings.append(
            f"The model is for the logarithm of '{fit.design.response.name}', and so are the coefficients. Predictions "
            "and residuals are in the field's own units. AICc can be compared with the untransformed model's."
        )
    findings += _dispersion(fit)
    if fit.options.robust:
        robust_weights = fit.design.robust_weights
        aside, lessened = int((robust_weights == 0).sum()), int(((robust_weights > 0) & (robust_weights < 1)).sum())
        findings.append(
            f"ROBUST set aside {counted(aside)} of {fit.n_used:,}, and gave {lessened:,} less weight: see the field "
            "robust_weight. By chance alone it sets aside about 3 in 1,000. R² and AICc use these weights, so they "
            "do not compare with those of another fit."
        )
    if trials := fit.design.response.trials:
        findings.append(f"The model is for the share of '{fit.design.response.name}' in '{trials}'.")
    if (response := fit.design.response).level is not None:
        findings.append(f"The model is for the probability that '{response.name}' is '{response.level}', the event.")
    return findings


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


def _terms(fit: Fit, most: int = 8) -> list[str]:
    """The headline has said all that there is to say of a field with no effect."""
    idle = fit.variation.without_effect if fit.variation else []
    return [_term(fit, index) for index, term in enumerate(fit.design.terms) if index and term.field not in idle][:most]


def _term(fit: Fit, index: int) -> str:
    """In ratios, where the family has them."""
    term, signs, median = (
        fit.design.terms[index],
        fit.significance[fit.design.rows, index],
        fit.summary["median"][index],
    )
    known, ratio = int(np.isfinite(signs).sum()), fit.design.family.words.ratio.lower()
    words, value = ("positive", "negative"), f"{number(median, 3)} {units(term, fit.design)}"
    if ratio:
        words, value = ("above 1", "below 1"), f"{ratio_text(median)} {per_step(term)}"
    counts = [int((signs == sign).sum()) for sign in (1, -1)]
    if not fit.varies[index]:
        stated = f"with the {ratio}" if ratio else "at"
        return f"'{term.name}' is held global, {stated} {value}: {'' if any(counts) else 'not '}significant."
    if not known:
        return f"The effect of '{term.name}' could be estimated and tested at no feature."
    shares = [f"{word} at {percent(count / known)}" for word, count in zip(words, counts) if count]
    where = f"significantly {' and '.join(shares)}" if shares else "significant at none"
    among = f"the {counted(known)}" + (
        f" (of {fit.n_used:,}) where it could be estimated" if known < fit.n_used else ""
    )
    text = f"The {ratio or 'effect'} of '{term.name}' is {where} of {among}. "
    text += f"Its median{' coefficient' if not ratio else ''} is {value}."
    if fit.variation and fit.variation.verdicts[term.field] == CONSTANT and len(set(signs[np.isfinite(signs)])) > 1:
        text += " Those differences between places may be only chance."
    return text


def residual_pattern(overall: Statistic, local: Statistic) -> str:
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
