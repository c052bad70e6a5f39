"""The report of a fitted model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.engine.runtime.ticker import Ticker
from ...core.estimators.gwr.tuning.quasi import shared_phi
from ...core.estimators.local_fit import Fit
from ...core.exploration.moran import RESIDUAL_NEIGHBOURS, residual_moran
from ...core.tabular import Columns
from ...core.words import capital
from ..estimators.catalogue import describe
from ..graphics.map_notes import map_notes
from ..graphics.maps import opening_column, style_of, term_styles
from ..graphics.overview import overview_of
from ..sentences import wording
from ..sentences.effect_sentences import ranked_fields
from ..sentences.findings import fit_findings
from ..sentences.fit_details import fit_details, residual_pattern
from ..sentences.paper import methods_paragraphs, results_paragraphs
from ..sentences.references import references_in
from . import charts
from .data_section import data_section
from .document import WARNINGS, Part, Report, Section, Table, decimals, number, p_text, percent
from .effects_section import contrast_sections, effects_sections, interaction_sections
from .feature_map import feature_map
from .forest_chart import forest_chart
from .sections import diagnostics_section, exponentiated, global_section, settings_section
from .time_section import course_sections
from .variation_section import variation_sections

OUTLIERS_LISTED = 10


def fit_report(fit: Fit, unit: str, ticker: Ticker) -> Report:
    design, overall, columns = fit.design, fit.global_fit, fit.columns()
    patterns = residual_moran(design, [overall.fitted, fit.fitted[design.rows]], ticker)
    description = describe(fit, unit)
    models = {"Global": overall.diagnostics, **description.rivals, description.heading: fit.diagnostics}
    moran_rows = [
        [name, decimals(s.value, 3), decimals(s.z), p_text(s.p)] for name, s in zip(("Global", "Local"), patterns)
    ]
    data, notes = design.data, map_notes(fit)
    styles = term_styles(columns, notes)[: charts.MOST_MAPS]
    maps = [feature_map(style, data, columns) for style in styles]
    above, below = ("a ratio above 1", "below 1") if design.family.words.ratio else ("positive", "negative")
    leading = style_of(opening_column(columns, notes), columns, notes)
    sections = [
        *main_sections(fit, unit, [feature_map(leading, data, columns)], [residual_pattern(*patterns)]),
        data_section(design, [effects[0].term.field for effects in ranked_fields(fit) if effects]),
        *course_sections(fit),
        *interaction_sections(fit),
        *variation_sections(fit.variation, design),
        settings_section(design, fit.options, description.heading, description.settings, description.correction),
        global_section(fit),
        diagnostics_section(models, shared_phi(design.family, fit.diagnostics.score)),
        coefficients_section(fit, unit),
        *description.sections,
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
    ]
    overview = overview_of(fit)
    picture = forest_chart(overview, "The most important field comes first.") if overview else None
    return Report(description.title(fit), fit_findings(fit, unit), fit.messages, sections, picture)


def main_sections(fit: Fit, unit: str, maps: Sequence[Part] = (), details: Sequence[str] = ()) -> list[Section]:
    """Return the leading sections of the report, which a result layer's record also keeps."""
    methods = methods_paragraphs(fit, unit)
    return [
        *effects_sections(fit, maps),
        *contrast_sections(fit),
        Section("For a paper: methods", methods, for_print=True),
        Section("For a paper: results", results_paragraphs(fit, unit), for_print=True),
        Section("For a paper: references", references_in(methods)),
        WARNINGS,
        Section("The fit in detail", [*fit_details(fit, unit), *details]),
    ]


def _outlier_sections(fit: Fit, columns: Columns) -> list[Section]:
    if not fit.options.robust:
        return []
    sizes, table = np.nan_to_num(np.abs(fit.std_residuals)), fit.design.data.table
    worst = [row for row in np.argsort(-sizes)[:OUTLIERS_LISTED] if columns["robust_weight"][row] == 0]
    rows = [
        [
            capital(table.name_row(row)),
            fit.observed[row],
            fit.predicted[row],
            decimals(fit.std_residuals[row], 1),
        ]
        for row in worst
    ]
    parts: list[Part] = [
        "Scattered outliers may be mistakes in the data. A cluster of them is more likely a place where the model "
        "lacks a field, or where the errors are larger.",
        feature_map(style_of("robust_weight", columns), fit.design.data, columns),
    ]
    if rows:
        parts.append(Table(["Furthest from the fit", "Observed", "Predicted", "Standardised residual"], rows))
    return [Section("What was set aside", parts)]


def coefficients_section(fit: Fit, unit: str) -> Section:
    summary, ratio = fit.summary, fit.design.family.words.ratio
    quantiles = np.column_stack([summary[key] for key in ("min", "q1", "median", "q3", "max")]).tolist()
    header = ["Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum"]
    local, first = np.flatnonzero(fit.varies), int(np.isfinite(fit.predicted).argmax())
    rows = [
        [
            fit.names[i],
            *quantiles[i],
            f"{percent(summary['share_sig'][i])} of {summary['n_estimated'][i]:,}",
            number(fit.test_levels[i], 2),
        ]
        for i in local
    ]
    parts: list[Part] = [Table(["Term", *header, "Significant", "at p ≤"], rows)]
    if not fit.varies.all():
        figures = (fit.coefficients[first], fit.standard_errors[first], fit.t_values[first], fit.p_values[first])
        global_rows = [
            [n, b, se, decimals(t), p_text(p)]
            for n, varies, b, se, t, p in zip(fit.names, fit.varies, *figures)
            if not varies
        ]
        parts += [
            "These coefficients are held global:",
            Table(["Term", "Estimate", "Standard error", "t", "p"], global_rows),
        ]
    parts.append(
        Table(
            ["Term", "Its coefficient is in"],
            [[term.name, wording.units(term, fit.design).removeprefix("in ")] for term in fit.design.terms],
        )
    )
    if ratio:
        what = fit.design.family.words.ratio_of
        ratios = [[term.name, *map(exponentiated, quantiles[i])] for i, term in enumerate(fit.design.terms) if i]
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
