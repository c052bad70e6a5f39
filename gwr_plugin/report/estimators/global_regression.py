"""The report of ordinary regression as a first step: the data, the model, its residuals, and what to do next."""

from __future__ import annotations

import numpy as np

from ...core.arrays import ratio
from ...core.data.screening import HIGH_VIF
from ...core.exploration.moran import RESIDUAL_NEIGHBOURS
from ...core.ordinary_regression import GlobalRegression
from ...core.words import capital, counted
from ..graphics.map_notes import map_notes
from ..graphics.maps import style_of
from ..pages import charts
from ..pages.document import Part, Section, Table, decimals, p_phrase, p_text, percent
from ..pages.feature_map import feature_map
from ..pages.sections import diagnostics_section, exponentiated, settings_section
from ..sentences import wording
from ..sentences.effect_words import EffectWords
from .description import Description

NAME = "ordinary regression"
UNLOCATED = "The features all have the same location, or none, so the map of the residuals and Moran's I are left out."
MOST_TERMS_DESCRIBED, MOST_TERMS_DRAWN = 8, 12


def describe_global_regression(fit: GlobalRegression, unit: str) -> Description:
    diagnostics = diagnostics_section({"": fit.global_fit.diagnostics})
    sections = [
        _coefficients(fit),
        *_data_sections(fit),
        _residuals(fit),
        *([Section("The next step", [_next_step(fit)])] if fit.design.is_located else []),
        Section("The fit", diagnostics.parts),
        settings_section(fit.design, fit.options, NAME, (), "for each term"),
    ]
    return Description(NAME, _findings(fit), sections)


def _findings(fit: GlobalRegression) -> list[str]:
    findings, label = [], f"{percent(1 - fit.options.alpha)} interval "
    for effect in sorted(fit.term_effects, key=lambda effect: -effect.size)[:MOST_TERMS_DESCRIBED]:
        words = EffectWords(effect)
        caveat = "" if effect.has_a_sign else ", which could be chance"
        findings.append(f"{capital(effect.step.words)} goes with {words.typical} ({words.interval(label)}){caveat}.")
        label = ""
    of_what = "variation" if fit.design.family.linear else "deviance"
    findings.append(f"The regression explains {percent(fit.r2)} of the {of_what} among {counted(fit.n_used)}.")
    return [*findings, _next_step(fit)]


def _next_step(fit: GlobalRegression) -> str:
    if not fit.design.is_located:
        return UNLOCATED
    pattern = fit.moran_i
    figures = f"Moran's I {decimals(pattern.value)}, {p_phrase(pattern.p)}"
    if not np.isfinite(pattern.p):
        return (
            'The residuals cannot be tested for a pattern. Next, use "Analyse" to test whether effects differ by place.'
        )
    if pattern.z > 0 and pattern.p <= fit.options.alpha:
        rival = ' If none does, "Spatial lag and error regression" is the classic model.' * fit.design.family.linear
        return (
            f'Neighbours\' residuals are alike ({figures}), so these intervals are too narrow. Next, use "Analyse", '
            f"which allows for that, and tests whether an effect differs by place.{rival}"
        )
    return (
        f"Neighbours' residuals are no more alike than chance makes them ({figures}). An effect can differ by place "
        'even so: "Analyse" tests that.'
    )


def _coefficients(fit: GlobalRegression) -> Section:
    ratio_name = fit.design.family.words.ratio
    rows = [
        [name, b, se, decimals(t), p_text(p), decimals(vif), *([exponentiated(b)] if ratio_name else [])]
        for name, b, se, t, p, vif in zip(*fit.summary.values())
    ]
    header = ["Term", "Estimate", "Standard error", "t", "p", "VIF", *([ratio_name] if ratio_name else [])]
    about = f"A VIF above {HIGH_VIF} means that the other fields nearly give this one, so that its effect is unsure."
    return Section("The coefficients", [Table(header, rows), about])


def _data_sections(fit: GlobalRegression) -> list[Section]:
    design = fit.design
    outcome, y = wording.outcome_name(design.response), design.y / np.exp(design.offset)
    outcome += f" per unit of {design.data.exposure}" if design.data.exposure else ""
    measured = [(term, x) for term, x in zip(design.terms, design.x.T) if term.field and term.level is None]
    fields = {f"'{term.name}'": term.mean + term.scale * x for term, x in measured[:MOST_TERMS_DRAWN]}
    histograms = [charts.histogram(name, values, "Value") for name, values in [(outcome, y), *fields.items()]]
    sections = [Section("How the values are spread", ["A long tail suggests taking the logarithm.", *histograms])]
    if not fields:
        return sections
    scatters = [charts.relation(f"{outcome} against {name}", x, y) for name, x in fields.items()]
    centred = np.array([values - values.mean() for values in (y, *fields.values())])
    lengths, names = np.linalg.norm(centred, axis=1), [outcome, *fields]
    correlations = ratio(centred @ centred.T, np.outer(lengths, lengths))
    rows = [[name, *map(decimals, row)] for name, row in zip(names, correlations)]
    return [
        *sections,
        Section("The outcome against each field", ["The line is that of the field alone.", *scatters]),
        Section("Correlations", [Table(["", *names], rows)]),
    ]


def _residuals(fit: GlobalRegression) -> Section:
    design, columns, pattern = fit.design, fit.columns(), fit.moran_i
    parts: list[Part] = [*charts.residual_charts(design.in_input_order(fit.global_fit.fitted), columns["std_resid"])]
    if not design.is_located:
        return Section("Residuals", [*parts, UNLOCATED])
    parts += [
        feature_map(style_of("std_resid", columns, map_notes(fit)), design.data, columns),
        Table(
            ["Moran's I of the residuals", "z", "p"],
            [[decimals(pattern.value, 3), decimals(pattern.z), p_text(pattern.p)]],
        ),
        f"Moran's I compares each residual with its {RESIDUAL_NEIGHBOURS} nearest neighbours'. Near 0 means no "
        "pattern; towards 1, errors that cluster.",
    ]
    return Section("Residuals", parts)
