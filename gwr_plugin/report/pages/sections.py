"""The sections that several reports share."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...core.data.design import Design
from ...core.estimators.protocol import Fitted
from ...core.inference.diagnostics import Diagnostics
from ...core.options import Options
from ...core.search.outcome import Search
from ...core.words import capital
from ..sentences import wording
from . import charts
from .document import Section, Table, decimals, number, p_text

LARGEST_EXPONENT = 700  # exp() overflows just above


def settings_section(
    design: Design, options: Options, name: str, smoothing: Sequence[tuple[str, str]], correction: str
) -> Section:
    global_terms = [*(["Intercept"] if options.global_intercept else []), *options.global_terms]
    rows = [
        ("Model", capital(name)),
        ("Dependent field", design.response.name),
        ("Explanatory fields", ", ".join(design.fields) or "none"),
        ("As logarithms", ", ".join(term.field for term in (design.response, *design.terms) if term.logged)),
        ("Exposure", design.data.exposure),
        ("Trials", design.response.trials),
        ("Time", options.time_field + (", with no later features" if options.past_only else "")),
        ("Groups", ", ".join(design.group_fields)),
        ("Weights", design.weight_field),
        ("θ", f"{options.theta:g}, as given" if options.theta else ""),
        ("Held global", ", ".join(global_terms)),
        ("Gradients", "; ".join(map(" = ".join, options.gradients.items()))),
        ("Numbers taken as missing", "; ".join(options.missing_values)),
        ("Features used", f"{len(design):,} of {len(design.status):,}"),
        *smoothing,
        ("Distances", "great-circle" if design.data.geographic else "planar"),
        ("Standardised", "yes" if options.standardize else ""),
        (
            "Standard errors",
            "sandwich, for unequal variance and repeated locations" if options.variance == "robust" else "",
        ),
        ("Significance level", f"{options.alpha:g}, {correction}"),
    ]
    return Section("Settings", [Table((), [row for row in rows if row[1]])])


def kernel_settings(options: Options, bandwidth: str) -> list[tuple[str, str]]:
    kernel = f"{wording.kernel_name(options.kernel)}, {wording.BANDWIDTH_TYPE_NAMES[options.bandwidth_type]}"
    return [("Kernel", kernel), ("Bandwidth", bandwidth)]


def kernel_settings_section(design: Design, options: Options, bandwidth: str) -> Section:
    name, correction = wording.model_name(options), wording.CORRECTION_PHRASES[options.correction]
    return settings_section(design, options, name, kernel_settings(options, bandwidth), correction)


def diagnostics_section(models: Mapping[str, Diagnostics], phi: float = 1.0) -> Section:
    fits = list(models.values())
    least_squares = fits[0].score.least_squares
    quasi = [
        f"QAICc, at a dispersion of {number(phi, 3)} (lower is better)",
        *(decimals(fit.score.allowing(phi).qaicc, 3) for fit in fits),
    ]
    rows = [
        *([quasi] if phi > 1 else []),
        ["AICc (lower is better)", *(decimals(fit.score.aicc, 3) for fit in fits)],
        ["AIC", *(decimals(fit.score.aic, 3) for fit in fits)],
        ["BIC", *(decimals(fit.score.bic, 3) for fit in fits)],
        ["R²" if least_squares else "Share of deviance explained", *(decimals(fit.r2, 4) for fit in fits)],
        *([["Adjusted R²", *(decimals(fit.adjusted_r2, 4) for fit in fits)]] if least_squares else []),
        ["Residual sum of squares" if least_squares else "Deviance", *(number(fit.score.deviance, 6) for fit in fits)],
        [
            "Residual standard deviation (σ)" if least_squares else "Dispersion",
            *(number(fit.sigma if least_squares else fit.dispersion) for fit in fits),
        ],
        *([["Leave-one-out squared error (CV)", *(number(fit.score.cv, 6) for fit in fits)]] if least_squares else []),
        *(
            [["θ", *(number(fit.score.shape) if math.isfinite(fit.score.shape) else "none" for fit in fits)]]
            if not math.isnan(fits[0].score.shape)
            else []
        ),
        ["Effective parameters", *(decimals(fit.score.trace_s) for fit in fits)],
        ["Residual degrees of freedom", *(decimals(fit.residual_df) for fit in fits)],
    ]
    return Section("Global against local", [Table(["", *models], rows)])


def exponentiated(value: float) -> float:
    return float(np.exp(value)) if value < LARGEST_EXPONENT else float("inf")


def global_section(fit: Fitted) -> Section:
    overall, ratio = fit.global_fit, fit.design.family.words.ratio
    if not overall.converged:
        return Section("The global regression", ["It has no finite estimates for these data."])
    rows = [
        [name, b, se, decimals(t), p_text(p), *([exponentiated(b)] if ratio else [])]
        for name, b, se, t, p in zip(
            [term.name for term in fit.design.terms],
            overall.reported,
            overall.standard_errors,
            overall.t_values,
            overall.p_values,
        )
    ]
    errors = ", with sandwich standard errors" if overall.robust else ""
    header = ["Term", "Estimate", "Standard error", "t", "p", *([ratio] if ratio else [])]
    return Section(
        "The global regression",
        [
            f"One set of coefficients for the whole area, in the same units as the local ones{errors}.",
            Table(header, rows),
        ],
    )


def search_sections(search: Search | None, options: Options, unit: str) -> list[Section]:
    if search is None:
        return []
    rough = (
        " Points far from the best were scored quickly, and are approximate."
        if any(not s.exact for s in search.curve)
        else ""
    )
    caption = f"Lower is better; the line marks the choice.{rough}"
    return [
        Section(
            "The bandwidth curve",
            [
                charts.bandwidth_curve(
                    caption, search, search.criterion, wording.bandwidth_unit(options.bandwidth_type, unit)
                )
            ],
        )
    ]
