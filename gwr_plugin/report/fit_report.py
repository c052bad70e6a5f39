"""The report of a fitted model."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ..core.data.design import Design
from ..core.engine.runtime.ticker import Ticker
from ..core.estimators.gwr.kernel_fit import Fit
from ..core.estimators.gwr.tuning.quasi import shared_phi
from ..core.exploration.moran import RESIDUAL_NEIGHBOURS, residual_moran
from ..core.inference.diagnostics import Diagnostics
from ..core.options import Options
from ..core.search.outcome import Search
from ..core.tabular import Columns
from . import charts, wording
from .document import Part, Report, Section, Table, decimals, number, p_text, percent
from .findings import fit_findings, residual_pattern
from .headline import map_notes
from .maps import style_of, term_styles
from .paper import methods_paragraph
from .time_section import time_sections
from .variation_section import variation_sections

LARGEST_EXPONENT = 700  # exp() overflows just above
OUTLIERS_LISTED = 10


def fit_report(fit: Fit, unit: str, ticker: Ticker) -> Report:
    design, overall, columns = fit.design, fit.global_fit, fit.columns()
    patterns = residual_moran(design, [overall.fitted, fit.fitted[design.rows]], ticker)
    models = {"Global": overall.diagnostics, **({"GWR": fit.multiscale.single} if fit.multiscale else {})}
    models[wording.capital(wording.model_name(fit.options))] = fit.diagnostics
    moran_rows = [
        [name, decimals(s.value, 3), decimals(s.z), p_text(s.p)] for name, s in zip(("Global", "Local"), patterns)
    ]
    coordinates = design.data.map_coordinates
    styles = term_styles(columns, map_notes(fit))[: charts.MOST_MAPS]
    maps = [charts.point_map(style, coordinates, columns) for style in styles]
    above, below = ("a ratio above 1", "below 1") if design.family.words.ratio else ("positive", "negative")
    sections = [
        *variation_sections(fit.variation),
        settings_section(
            design,
            fit.options,
            "one per term"
            if fit.multiscale
            else wording.bandwidth_text(fit.bandwidth, fit.options.bandwidth_type, unit),
        ),
        _global_section(fit),
        diagnostics_section(models, shared_phi(design.family, fit.diagnostics.score)),
        coefficients_section(fit, unit),
        *time_sections(fit, unit),
        *(_scale_sections(fit, unit) or search_sections(None if fit.time_search else fit.search, fit.options, unit)),
        Section(
            "Residuals",
            [
                *charts.residual_charts(fit.fitted, fit.std_residuals),
                Table(["Model", "Moran's I of the residuals", "z", "p"], moran_rows),
                f"Moran's I compares each residual with its {RESIDUAL_NEIGHBOURS} nearest neighbours'. Near 0 "
                "means no pattern; "
                "towards 1, errors that cluster. Its p value is a guide only, since residuals are not independent.",
            ],
        ),
        *_outlier_sections(fit, columns),
        Section(
            "Maps of the coefficients",
            [
                f"Red is {above}, blue {below}, and grey not significant. Where an effect is not known to vary, its "
                "colours are scaled from no effect, so that chance differences look small.",
                *maps,
            ],
        ),
        Section("Methods, for a paper", [methods_paragraph(fit, unit)]),
    ]
    findings = [*fit_findings(fit, unit), residual_pattern(*patterns)]
    return Report(
        f"{wording.capital(wording.model_name(fit.options))} of {design.response.name}",
        findings,
        fit.messages,
        sections,
    )


def _outlier_sections(fit: Fit, columns: Columns) -> list[Section]:
    if not fit.options.robust:
        return []
    sizes, table = np.nan_to_num(np.abs(fit.std_residuals)), fit.design.data.table
    worst = [row for row in np.argsort(-sizes)[:OUTLIERS_LISTED] if columns["robust_weight"][row] == 0]
    rows = [
        [
            wording.capital(table.name_row(row)),
            fit.observed[row],
            fit.predicted[row],
            decimals(fit.std_residuals[row], 1),
        ]
        for row in worst
    ]
    parts: list[Part] = [
        "Scattered outliers may be mistakes in the data. A cluster of them is more likely a place where the model "
        "lacks a field, or where the errors are larger.",
        charts.point_map(style_of("robust_weight", columns), fit.design.data.map_coordinates, columns),
    ]
    if rows:
        parts.append(Table(["Furthest from the fit", "Observed", "Predicted", "Standardised residual"], rows))
    return [Section("What was set aside", parts)]


def settings_section(design: Design, options: Options, bandwidth: str) -> Section:
    held = [*(["Intercept"] if options.global_intercept else []), *options.global_terms]
    rows = [
        ("Model", wording.capital(wording.model_name(options))),
        ("Dependent field", design.response.name),
        ("Explanatory fields", ", ".join(design.fields) or "none"),
        ("As logarithms", ", ".join(term.field for term in (design.response, *design.terms) if term.logged)),
        ("Exposure", design.data.exposure),
        ("Trials", design.response.trials),
        ("Time", options.time_field + ", with no later features" * options.past_only),
        ("Weights", design.weight_field),
        ("θ", f"{options.theta:g}, as given" if options.theta else ""),
        ("Held global", ", ".join(held)),
        ("Features used", f"{len(design):,} of {len(design.status):,}"),
        ("Kernel", f"{wording.kernel_name(options.kernel)}, {wording.BANDWIDTH_TYPES[options.bandwidth_type]}"),
        ("Bandwidth", bandwidth),
        ("Distances", "great-circle" if design.data.geographic else "planar"),
        ("Standardised", "yes" if options.standardize else ""),
        ("Standard errors", "robust to unequal variance and repeated locations" * (options.variance == "robust")),
        ("Significance level", f"{options.alpha:g}, {wording.CORRECTIONS[options.correction]}"),
    ]
    return Section("Settings", [Table((), [row for row in rows if row[1]])])


def diagnostics_section(models: Mapping[str, Diagnostics], phi: float = 1.0) -> Section:
    fits = list(models.values())
    least_squares = fits[0].score.least_squares
    quasi = [
        f"QAICc, at a dispersion of {number(phi, 3)} (lower is better)",
        *(decimals(own.score.allowing(phi).qaicc, 3) for own in fits),
    ]
    rows = [
        *[quasi] * (phi > 1),
        ["AICc (lower is better)", *(decimals(own.score.aicc, 3) for own in fits)],
        ["AIC", *(decimals(own.score.aic, 3) for own in fits)],
        ["BIC", *(decimals(own.score.bic, 3) for own in fits)],
        ["R²" if least_squares else "Share of deviance explained", *(decimals(own.r2, 4) for own in fits)],
        *([["Adjusted R²", *(decimals(own.adjusted_r2, 4) for own in fits)]] * least_squares),
        ["Residual sum of squares" if least_squares else "Deviance", *(number(own.score.deviance, 6) for own in fits)],
        [
            "Residual standard deviation (σ)" if least_squares else "Dispersion",
            *(number(own.sigma if least_squares else own.dispersion) for own in fits),
        ],
        *([["Leave-one-out squared error (CV)", *(number(own.score.cv, 6) for own in fits)]] * least_squares),
        *[["θ", *(number(own.score.shape) if math.isfinite(own.score.shape) else "none" for own in fits)]]
        * (not math.isnan(fits[0].score.shape)),
        ["Effective parameters", *(decimals(own.score.trace_s) for own in fits)],
        ["Residual degrees of freedom", *(decimals(own.residual_df) for own in fits)],
    ]
    return Section("Global against local", [Table(["", *models], rows)])


def _exp(value: float) -> float:
    return float(np.exp(value)) if value < LARGEST_EXPONENT else float("inf")


def _global_section(fit: Fit) -> Section:
    overall, ratio = fit.global_fit, fit.design.family.words.ratio
    if not overall.converged:
        return Section("The global regression", ["It has no finite estimates for these data."])
    rows = [
        [name, b, se, decimals(t), p_text(p), *([_exp(b)] if ratio else [])]
        for name, b, se, t, p in zip(
            fit.names, overall.reported, overall.standard_errors, overall.t_values, overall.p_values
        )
    ]
    errors = ", with robust standard errors" * overall.robust
    header = ["Term", "Estimate", "Standard error", "t", "p", *([ratio] if ratio else [])]
    return Section(
        "The global regression",
        [
            f"One set of coefficients for the whole area, in the same units as the local ones{errors}.",
            Table(header, rows),
        ],
    )


def coefficients_section(fit: Fit, unit: str) -> Section:
    summary, ratio = fit.summary, fit.design.family.words.ratio
    five = np.column_stack([summary[key] for key in ("min", "q1", "median", "q3", "max")]).tolist()
    header = ["Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum"]
    local, first = np.flatnonzero(fit.varies), int(np.isfinite(fit.predicted).argmax())
    rows = [
        [
            fit.names[i],
            *five[i],
            f"{percent(summary['share_sig'][i])} of {summary['n_estimated'][i]:,}",
            number(fit.test_levels[i], 2),
        ]
        for i in local
    ]
    parts: list[Part] = [Table(["Term", *header, "Significant", "at p ≤"], rows)]
    if not fit.varies.all():
        figures = (fit.coefficients[first], fit.standard_errors[first], fit.t_values[first], fit.p_values[first])
        held = [
            [n, b, se, decimals(t), p_text(p)]
            for n, varies, b, se, t, p in zip(fit.names, fit.varies, *figures)
            if not varies
        ]
        parts += ["These coefficients are held global:", Table(["Term", "Estimate", "Standard error", "t", "p"], held)]
    parts.append(
        Table(
            ["Term", "Its coefficient is in"],
            [[term.name, wording.units(term, fit.design).removeprefix("in ")] for term in fit.design.terms],
        )
    )
    if ratio:
        what = fit.design.family.words.ratio_of
        ratios = [[term.name, *map(_exp, five[i])] for i, term in enumerate(fit.design.terms) if i]
        parts += [
            f"{ratio}s: one step of the term, in those units, multiplies the {what} by this, so 1 means no effect.",
            Table(["Term", *header], ratios),
        ]
    if fit.options.local_linear:
        parts.append(
            "Terms ending in _dx and _dy are gradients: how much the coefficient changes for each unit of "
            f"distance ({unit}) "
            "to the east and to the north. Their units are the coefficient's own, divided by that distance. "
            "Where an effect varies, a significant gradient says that it is rising or falling at that place."
        )
    return Section("The local coefficients", parts)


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


def _scale_sections(fit: Fit, unit: str) -> list[Section]:
    if not (details := fit.multiscale):
        return []
    rows = [
        [i + 1, name, s.bandwidth, s.low, s.high, decimals(s.enp)]
        for i, (name, s) in enumerate(zip(fit.names, details.scales))
    ]
    chart = charts.scale_chart(
        "Each term's bandwidth with its supported range, numbered as in the table. The line is GWR's one bandwidth.",
        np.array([row[2:5] for row in rows], float),
        details.single.score.bandwidth,
        wording.bandwidth_unit(fit.options.bandwidth_type, unit),
    )
    inference = f"estimated from {details.probes} seeded random probes" if details.probes else "exact"
    return [
        Section(
            "Each term's scale",
            [
                "Where an effect varies, a small bandwidth means that it changes over short distances. A very wide "
                "one means that it is about the same everywhere.",
                Table(["", "Term", "Bandwidth", "Supported from", "to", "Effective parameters"], rows),
                chart,
                f"Backfitting has {'' if details.converged else 'not '}converged. Standard errors and effective "
                f"parameters are {inference}.",
            ],
        )
    ]
