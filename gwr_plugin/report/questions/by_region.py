"""The findings, maps and report of a model by region."""

from __future__ import annotations

import numpy as np

from ...core.estimands.effect_scale import PERCENT, RATIO
from ...core.questions.by_region import RegionalEffect, Regions
from ...core.questions.simulation import Interval
from ...core.words import capital, counted, joined_by, listing
from ..graphics.forest import Forest
from ..graphics.measures import Measure, exceedance_measure, outcome_measures
from ..graphics.palette import (
    BLUES,
    GREY,
    REDS,
    MapStyle,
    category_style,
    diverging_style,
    probability_style,
    sequential_style,
)
from ..pages.charts import MOST_MAPS
from ..pages.document import Report, Section, Table, number, percent
from ..pages.forest_chart import forest_chart
from ..pages.prediction_reports import exceedance_findings
from .common import Presentation, doubts_about, interval_label, ranking, region_labels, with_interval, without_intervals

MOST_NAMED, MOST_TOLD_EFFECTS, MOST_TABLE_ROWS = 5, 6, 500
HOW_TO_READ = (
    "These comparisons allow for the number of regions. An interval is for what the model expects, so a region's "
    "observed value may lie outside it by chance."
)
AGAINST_THE_REST = (
    (-1, BLUES[-1], "Below the rest"),
    (0, GREY, "Not clearly different"),
    (1, REDS[-1], "Above the rest"),
)


def present_regions(result: Regions) -> Presentation:
    design, chart = result.fit.design, _outcome_chart(result)
    about = "The line is the whole layer. " + (
        f"Bars are {interval_label(result.fit)}s, and colour marks the regions that clearly differ from the rest."
        * result.has_intervals
    )
    charts = [forest_chart(_effect_chart(result, each)) for each in _ranked(result)[:MOST_MAPS]]
    sections = [
        Section("The outcome by region", [forest_chart(chart, about), _table(result)]),
        *([Section("The effects by region", [about, *charts])] if charts else []),
    ]
    title = f"{design.response.name} by {result.membership.source or 'region'}"
    return Presentation(
        Report(title, _findings(result), result.messages, sections), _styles(result), _aliases(result), chart
    )


def _findings(result: Regions) -> list[str]:
    model, count = result.fit, int(np.count_nonzero(result.n))
    how = "adds up" if model.design.family.counts else "averages"
    findings = [f"The table {how} '{model.design.response.name}' in each of {counted(count, 'region')}."]
    if result.threshold is not None:
        findings += exceedance_findings(result.p_above, model.design, result.threshold, "region")
    if not result.has_intervals:
        return findings + without_intervals(model)
    measure, level = _level(result)
    subject = measure.title.removeprefix("Predicted ")
    findings += [
        f"The predicted {subject} is clearly {way} than elsewhere in {_named(result, level, result.differs, side)}."
        for side, way in ((1, "higher"), (-1, "lower"))
        if (result.differs == side).any()
    ] or [f"No region's predicted {subject} clearly differs from the rest."]
    differing = [each for each in _ranked(result) if (np.abs(each.differs) == 1).any()]
    for each in differing[:MOST_TOLD_EFFECTS]:
        findings.append(" ".join([*_effect_sentences(result, each), *doubts_about(each.effect.term.field, model)]))
    if others := [each.effect.term.name for each in differing[MOST_TOLD_EFFECTS:]]:
        findings.append(f"The table also has regions that differ in the effect of {listing(others)}.")
    told = {each.effect.term.field for each in differing}
    if alike := [
        name for name in dict.fromkeys(each.effect.term.field for each in _ranked(result)) if name not in told
    ]:
        findings.append(f"No region clearly differs from the rest in the effect of {listing(alike)}.")
    return [*findings, HOW_TO_READ]


def _effect_sentences(result: Regions, regional: RegionalEffect) -> list[str]:
    effect, chart = regional.effect, _effect_chart(result, regional)
    measure = _effect_measure(regional)
    ways = [
        f"clearly {way} in {_named(result, regional.figures, regional.differs, side, measure.suffix)}"
        for side, way in ((1, "higher"), (-1, "lower"))
        if (regional.differs == side).any()
    ]
    overall = with_interval(chart.reference, np.nan, np.nan, suffix=measure.suffix)
    what = effect.scale.ratio_name if effect.scale.kind == RATIO else "effect"
    return [f"The {what} for {effect.step.words} is {overall} overall.", f"It is {', and '.join(ways)}."]


def _named(result: Regions, values: Interval, differs: np.ndarray, side: int, suffix: str = "") -> str:
    """Name the regions on one side, the most extreme first and with its figure."""
    rows, labels = (
        sorted(np.flatnonzero(differs == side), key=lambda row: -side * values.value[row]),
        region_labels(result.names),
    )
    figure = with_interval(*values.at(rows[0]), suffix=suffix).replace(" (", "; ").rstrip(")")
    names = [f"'{labels[rows[0]]}' ({figure})", *(f"'{labels[row]}'" for row in rows[1:MOST_NAMED])]
    return joined_by([*names, *([f"{len(rows) - MOST_NAMED:,} more"] if len(rows) > MOST_NAMED else [])])


def _ranked(result: Regions) -> list[RegionalEffect]:
    return sorted(result.effects, key=lambda each: -np.nan_to_num(each.effect.importance))


def _level(result: Regions) -> tuple[Measure, Interval]:
    """Return the figure by which the regions are compared, as it is displayed, and its measure."""
    design = result.fit.design
    measure = outcome_measures(design, result.fit.effect_scale)["rate" if result.rate else "predicted"]
    values = result.rate or result.predicted
    if design.family.counts and not result.rate:
        measure, values = (
            Measure(f"{measure.title} per feature"),
            Interval(*(each / np.maximum(result.n, 1) for each in values)),
        )
    return measure, Interval(*map(measure.shown, values))


def _outcome_chart(result: Regions) -> Forest:
    measure, level = _level(result)
    title = measure.title + ", in per cent" * bool(measure.suffix)
    return ranking(title, result.names, level, result.differs, float(measure.shown(np.array(result.overall))))


def _effect_measure(regional: RegionalEffect) -> Measure:
    scale, is_ratio = regional.effect.scale, regional.effect.scale.kind == RATIO
    title, suffix = f"{capital(scale.unit)} for {regional.effect.step.words}", "%" * (scale.kind == PERCENT)
    return Measure(title, suffix=suffix, signed=not is_ratio, zero=float(is_ratio))


def _effect_chart(result: Regions, regional: RegionalEffect) -> Forest:
    title = _effect_measure(regional).title
    return ranking(title, result.names, regional.figures, regional.differs, float(np.nan_to_num(regional.overall)))


def _table(result: Regions) -> Table:
    measure, level = _level(result)
    header = ["Region", "Features", "Observed", f"Predicted ({interval_label(result.fit)})"]
    cells = [
        region_labels(result.names),
        result.n.tolist(),
        [number(value) for value in result.observed.tolist()],
        list(map(with_interval, *result.predicted)),
    ]
    if result.rate:
        header, cells = [*header, measure.title], [*cells, list(map(with_interval, *level))]
    if result.threshold is not None:
        header, cells = [*header, "Above the threshold"], [*cells, list(map(percent, result.p_above))]
    return Table(header, list(zip(*cells))[:MOST_TABLE_ROWS])


def _styles(result: Regions) -> list[MapStyle]:
    design, columns, titles = result.fit.design, result.columns(), _aliases(result)
    measures = outcome_measures(design, result.fit.effect_scale)
    styles = [
        sequential_style(titles[name], name, columns[name], measures[name])
        for name in ("rate", "predicted")
        if name in columns
    ]
    if result.threshold is not None and result.has_intervals:
        units = exceedance_measure(design, result.threshold).title
        styles.insert(0, probability_style(titles["p_above"], "p_above", result.p_above, units))
    differs = ["differs"]
    for each in _ranked(result):
        name = f"effect_{each.effect.term.name}"
        from_zero = not (np.abs(each.differs) == 1).any()
        styles.append(diverging_style(titles[name], name, columns[name], _effect_measure(each), from_zero))
        differs.append(f"differs_{each.effect.term.name}")
    return styles + [category_style(titles[name], name, AGAINST_THE_REST) for name in differs if result.has_intervals]


def _aliases(result: Regions) -> dict[str, str]:
    per_term = {"effect": "effect", "lo": "effect, lower end", "hi": "effect, upper end", "differs": "against the rest"}
    return {
        "region": "Region",
        "n": "Features",
        "observed": "Observed value",
        "predicted": "Predicted value",
        "rate": "Predicted rate",
        "rate_lo": "Rate: lower end",
        "rate_hi": "Rate: upper end",
        "differs": "Outcome against the rest",
        "p_above": "Probability of exceeding the threshold",
        **{
            f"{kind}_{each.effect.term.name}": f"{each.effect.term.name}: {words}"
            for each in result.effects
            for kind, words in per_term.items()
        },
    }
