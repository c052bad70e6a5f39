"""The findings, maps and report of the contributions, and the chart of why one prediction is high or low."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...core.estimands.effect_scale import POINTS, percent
from ...core.estimands.protocol import Level, Part
from ...core.questions.what_matters import Contributions
from ...core.storage.plain import finite
from ...core.words import PER_CENT, capital, joined_by
from ..graphics.forest import Forest, ForestRow
from ..graphics.measures import Measure
from ..graphics.palette import DISTINCT, GREY, SURE, MapStyle, category_style, diverging_style
from ..pages.document import Report, Section, number, whole_percent
from ..pages.feature_map import feature_map
from ..pages.forest_chart import forest_chart
from ..records.answer import StoredParts
from .common import Presentation, doubts_about, interval_label, without_intervals

MOST_TOLD_SHARES, MOST_EXPLAINED, MOST_BARS = 4, 6, 15
LEVEL_LABELS = {Level.PLACE: "place", Level.TIME: "time", Level.GROUP: "the groups"}
AS_IS, LOGARITHM, LOGIT, PROBIT = "units", "logarithm", "logit", "probit"
HOW_SHARED = (
    "The shares are of the variation that the model accounts for. What correlated parts have in common is shared out "
    "in proportion to each one's own variation."
)


def present_contributions(result: Contributions) -> Presentation:
    design, styles, chart, columns = result.fit.design, _styles(result), _share_chart(result), result.columns()
    why, name_row = stored_parts(result, {name: name for name in columns}), result.data.table.name_row
    explained = [
        forest_chart(why_chart(why, {name: values[row] for name, values in columns.items()}, name_row(row)))
        for row in _rows_to_explain(result)
    ]
    sections = [
        Section("What matters most", [forest_chart(chart), HOW_SHARED]),
        Section("The main factor at each feature", [feature_map(styles[0], result.data, columns)]),
        Section("Why a prediction is high or low", explained),
    ]
    aliases = {f"part_{name}": f"What {_label(part)} adds" for part, name in result.part_names.items()}
    aliases.update(part_group="What the groups add", base="Base", main_factor="Main factor")
    aliases.update(main_chance="Probability that it is the main one")
    report = Report(f"What matters for {design.response.name}", _findings(result), result.messages, sections)
    return Presentation(report, styles, aliases, chart)


def stored_parts(result: Contributions, fields: Mapping[str, str], name_field: str = "") -> StoredParts:
    """Return what the chart of one prediction needs. `fields` has the layer's name for each column."""
    design, effects = result.fit.design, result.fit.effect_scale
    if effects.is_probability:
        scale = PROBIT if effects.kind == POINTS and not effects.is_share else LOGIT
    else:
        scale = AS_IS if design.family.linear and not design.response.logged else LOGARITHM
    labels = {fields[f"part_{result.part_names[part]}"]: _row_label(part) for part in result.parts}
    outcome = effects.outcome if effects.is_probability else f"'{design.response.name}'"
    return StoredParts(labels, fields["predicted"], outcome, scale, name_field)


def why_chart(parts: StoredParts, values: Mapping[str, object], subject: str) -> Forest:
    """Return the chart of what raises and lowers one feature's prediction, from the values of its fields."""
    known = {name: float(value) for name, value in values.items() if isinstance(value, (int, float))}
    added = [(label, known[name]) for name, label in parts.labels.items() if math.isfinite(known.get(name, math.nan))]
    added.sort(key=lambda pair: -abs(pair[1]))
    if len(added) > MOST_BARS:
        added[MOST_BARS - 1 :] = [("All others", sum(value for _, value in added[MOST_BARS - 1 :]))]
    measure = _part_measure(parts.scale)
    shown = [(label, float(measure.shown(np.array(value)))) for label, value in added]
    rows = [ForestRow(label, measure.label(value, 2), value, side=int(np.sign(value))) for label, value in shown]
    title = f"The predicted {parts.outcome} of {subject} is {number(known.get(parts.predicted, math.nan), 3)}"
    return Forest(f"{title}. Against a typical feature, each part {measure.title}", rows, as_bars=True)


def _part_measure(scale: str) -> Measure:
    if scale in (AS_IS, PROBIT):
        return Measure("adds so much" + " to its probit" * (scale == PROBIT), signed=True)
    title = f"changes {'its odds' if scale == LOGIT else 'it'} by so many per cent"
    return Measure(title, percent, lambda shown: np.log1p(np.maximum(shown / PER_CENT, -1 + 1e-9)), "", "%", True)


def _findings(result: Contributions) -> list[str]:
    model, summary, parts = result.fit, result.summary, _parts_by_name(result)
    first, *others = (parts[name] for name in summary["part"][:MOST_TOLD_SHARES])
    share, low, high = (whole_percent(summary[name][0]) for name in ("share", "lo", "hi"))
    bounds = f" ({interval_label(model)} {low} to {high})" if math.isfinite(summary["lo"][0]) else ""
    findings = [
        f"{capital(_label(first))} matter{'s' * (first != Level.GROUP)} most, with {share} of the variation that the "
        f"model accounts for in '{model.design.response.name}'{bounds}."
    ]
    if others:
        shares = [f"{_label(part)} ({whole_percent(own)})" for part, own in zip(others, summary["share"][1:])]
        findings.append(f"Then come{'s' * (len(others) == 1)} {joined_by(shares)}.")
    counts = Counter(name for name in result.main_factor if name is not None)
    if (total := sum(counts.values())) > 1:
        main = [f"{_label(parts[name])} at {whole_percent(count / total)}" for name, count in counts.most_common(3)]
        findings.append(f"Among the features, the main factor is {joined_by(main)}.")
        if np.isfinite(result.main_chance).any():
            unsure = whole_percent(np.count_nonzero(result.main_chance < SURE) / total)
            findings.append(
                f"At {unsure} of them that is uncertain, with a probability under {SURE:.0%}. Those are pale."
            )
    elif total:
        findings.append(f"The main factor in the one prediction is {_label(parts[next(iter(counts))])}.")
    doubts = [doubt for part in (first, *others) if isinstance(part, str) for doubt in doubts_about(part, model)]
    return [*findings, *doubts, HOW_SHARED, *without_intervals(model)]


def _parts_by_name(result: Contributions) -> dict[str, Part]:
    return {name: part for part, name in result.part_names.items()}


def _label(part: Part) -> str:
    return LEVEL_LABELS[part] if isinstance(part, Level) else f"'{part}'"


def _row_label(part: Part) -> str:
    return capital(_label(part).removeprefix("the "))


def _share_chart(result: Contributions) -> Forest:
    summary, parts, rows = result.summary, _parts_by_name(result), []
    for name, *shares in zip(*summary.values()):
        value, low, high = map(whole_percent, shares)
        text = f"{value} ({low} to {high})" if math.isfinite(shares[1]) else value
        ends = [finite(PER_CENT * share) for share in shares]
        rows.append(ForestRow(_row_label(parts[name]), text, ends[0], ends[1], ends[2], -isinstance(parts[name], str)))
    return Forest("Share of the variation that the model accounts for, in per cent", rows, as_bars=True)


def _rows_to_explain(result: Contributions) -> list[int]:
    """Return all the rows if they are few, and else those of the highest and the lowest prediction for their size."""
    added = np.sum(list(result.parts.values()), axis=0)
    known = np.flatnonzero(np.isfinite(added)).tolist()
    return known if len(known) <= MOST_EXPLAINED else [int(np.nanargmax(added)), int(np.nanargmin(added))]


def _styles(result: Contributions) -> list[MapStyle]:
    parts, columns = _parts_by_name(result), result.columns()
    main = [name for name in result.summary["part"] if (result.main_factor == name).any()]
    colours = [*DISTINCT, *[GREY] * len(main)]
    categories = tuple((name, colour, _row_label(parts[name])) for name, colour in zip(main, colours))
    certainty = "main_chance" if np.isfinite(result.main_chance).any() else ""
    note = "Pale is uncertain" if certainty else ""
    styles = [replace(category_style("Main factor", "main_factor", categories), certainty=certainty, note=note)]
    measure = _part_measure(stored_parts(result, {name: name for name in columns}).scale)
    for name in result.summary["part"]:
        title, column = f"The part of {_label(parts[name])}", f"part_{name}"
        styles.append(diverging_style(title, column, columns[column], replace(measure, title=title)))
    return styles
