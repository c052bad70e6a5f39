"""The findings and report sections of a spatial lag or error model."""

from __future__ import annotations

import math

from scipy.special import ndtr

from ...core.arrays import ratio
from ...core.estimators.autoregression.fit import SpatialRegression
from ...core.estimators.autoregression.likelihood import WITH_LAG
from ...core.estimators.autoregression.multipliers import multiplier_p
from ...core.words import capital
from ..pages import charts
from ..pages.document import Section, Table, decimals, number, p_phrase, p_text
from ..sentences import wording
from .description import Description

NAMES = {
    "lag": "spatial lag model",
    "error": "spatial error model",
    "lag_and_error": "spatial lag and error model",
    "ordinary": "ordinary regression",
}
LAG_MEANING = "In it, a feature's outcome follows its neighbours' outcomes: ρ"
ERROR_MEANING = "In it, neighbours share errors, as when a field is missing: λ"
MOST_TERMS_DESCRIBED = 8


def _findings(result: SpatialRegression) -> list[str]:
    findings, kind = [_model_choice(result)], result.model_used
    model, errors = result.model, result.errors
    for meaning, value, error in (
        (LAG_MEANING, model.lag, errors.rho_error),
        (ERROR_MEANING, model.error, errors.lambda_error),
    ):
        if not math.isnan(error):
            p = float(2 * ndtr(-abs(ratio(value, error))))
            findings.append(f"{meaning} is {number(value, 3)} ({p_phrase(p)}), where 0 is not at all and 1 entirely.")
    if kind != "ordinary":
        findings += [
            f"Its AICc is {decimals(result.aicc, 1)}, against "
            f"{decimals(result.ordinary.diagnostics.score.aicc, 1)} for "
            "the ordinary regression; lower is better.",
        ]
    summary = result.summary
    for index, term in list(enumerate(result.design.terms))[1 : 1 + MOST_TERMS_DESCRIBED]:
        units, p = wording.units(term, result.design), summary["p"][index]
        text = f"The effect of '{term.name}' is {number(summary['direct'][index], 3)} {units}"
        if kind in WITH_LAG:
            text += f" at the feature itself, and {number(summary['indirect'][index], 3)} more through the others"
        findings.append(f"{text}: {'' if p <= result.options.alpha else 'not '}significant ({p_phrase(p)}).")
    if kind in WITH_LAG:
        findings.append(
            "Report these impacts, not the coefficients. Read them as spillover only if outcomes can really act on "
            "their neighbours: a missing field that is smooth in space looks the same."
        )
    return findings


def _model_choice(result: SpatialRegression) -> str:
    """State which model the Lagrange multiplier tests prefer, and which was fitted."""
    tests, preferred = result.tests, result.tests.choice(result.options.alpha)
    figures = f"lag {p_phrase(multiplier_p(tests.lag))}; error {p_phrase(multiplier_p(tests.error))}"
    if preferred == "ordinary":
        text = f"Neither test finds spatial dependence ({figures}), so the ordinary regression will do."
    else:
        both = max(multiplier_p(tests.lag), multiplier_p(tests.error)) <= result.options.alpha
        clear = multiplier_p(max(tests.robust_lag, tests.robust_error)) <= result.options.alpha
        text = f"The tests point to the {NAMES[preferred]} ({figures}{', and then the robust forms' if both else ''})."
        if both and not clear:
            text += " The data hardly tell the two models apart."
    return text + (f" The {NAMES[result.model_used]} was fitted, as asked." if not result.by_tests else "")


def describe_autoregression(result: SpatialRegression, unit: str) -> Description:
    design, tests, summary = result.design, result.tests, result.summary
    names = ("Lag", "Error", "Lag, robust to an error model", "Error, robust to a lag model")
    multipliers = [
        [name, decimals(multiplier, 3), p_text(multiplier_p(multiplier))]
        for name, multiplier in zip(names, vars(tests).values())
    ]
    rows = [[name, b, se, decimals(z), p_text(p), *impacts] for name, b, se, z, p, *impacts in zip(*summary.values())]
    models = {NAMES[model.kind]: model for model in (result.ordinary, result.model)}
    fits = [
        [
            capital(name),
            decimals(model.log_likelihood, 3),
            decimals(model.diagnostics.score.aicc, 3),
            model.diagnostics.sigma,
        ]
        for name, model in models.items()
    ]
    settings = [
        ("Dependent field", wording.outcome_name(design.response)),
        ("Explanatory fields", ", ".join(design.fields) or "none"),
        ("Features used", f"{len(design):,} of {len(design.status):,}"),
        ("Neighbours", f"{result.neighbours}; each feature's weights sum to 1"),
    ]
    residuals = result.model.residuals
    sections = [
        Section(
            "Which model",
            [
                "Lagrange multiplier tests on the ordinary regression's residuals. The rule (Anselin 1988): take the "
                "model whose test is significant, and if both are, the one with the larger robust test.",
                Table(["Test", "χ²", "p"], multipliers),
                Table(["Model", "Log likelihood", "AICc", "Residual standard deviation"], fits),
            ],
        ),
        Section(
            "The coefficients",
            [
                Table(["Term", "Estimate", "Standard error", "z", "p", "Direct", "Indirect", "Total"], rows),
                "A direct impact is the change at a feature when its own value rises by one. An indirect one is the "
                "change there when all the others' do. The standard errors take the errors to have one variance, and "
                "the neighbours to be the right ones.",
            ],
        ),
        Section(
            "Residuals", [*charts.residual_charts(design.y - residuals, residuals / result.model.diagnostics.sigma)]
        ),
        Section("Settings", [Table((), settings)]),
    ]
    return Description(NAMES[result.model_used], _findings(result), sections)
