"""The findings, maps and report of a scenario."""

from __future__ import annotations

import math

import numpy as np

from ...core.arrays import ratio
from ...core.questions.simulation import Interval
from ...core.questions.what_if import IN_THE_SCENARIO, Changes, WhatIf
from ...core.words import PER_CENT, counted, listing
from ..graphics.forest import Forest
from ..graphics.measures import Measure, outcome_measures
from ..graphics.palette import OUTSIDE, MapStyle, category_style, diverging_style, sequential_style
from ..pages.document import Part, Report, Section, Table, number
from ..pages.feature_map import feature_map
from ..pages.forest_chart import forest_chart
from .by_region import MOST_TABLE_ROWS
from .common import (
    Presentation,
    doubts_about,
    figures,
    interval_label,
    ranking,
    region_labels,
    with_interval,
    without_intervals,
)

ALIASES = {
    "baseline": "Predicted as things are",
    "scenario": "Predicted in the scenario",
    "change": "Change",
    "change_lo": "Change: lower end",
    "change_hi": "Change: upper end",
}
NULL_VALUES = "The features that the scenario leaves NULL are in no total. To keep them, give a CASE its ELSE."
ASSOCIATION = (
    "This is an association, and not a forecast of what an intervention would do. It compares features that differ "
    "in this way, with their other fields held still."
)


def present_what_if(result: WhatIf) -> Presentation:
    design, styles = result.fit.design, _styles(result)
    parts: list[Part] = [feature_map(styles[0], design.data, result.columns())]
    chart = _ranking(result) if result.membership.source else None
    if chart:
        parts += [forest_chart(chart), _table(result)]
    title = f"What if: {design.response.name} with other {', '.join(result.fields[:3]) or 'values'}"
    report = Report(title, _findings(result), result.messages, [Section("The change", parts)])
    return Presentation(report, styles, ALIASES, chart)


def _findings(result: WhatIf) -> list[str]:
    model, known = result.fit, np.isfinite(result.features.scenario)
    if not result.fields:
        return ["The scenario changes no value that the model uses, so nothing changes. Check the expression or layer."]
    changed, count = int(result.is_changed.sum()), int(known.sum())
    where = f"all {counted(count)}" if changed == count else f"{changed:,} of {counted(count)}"
    share = float(ratio(PER_CENT * result.change, result.overall.baseline[0]))
    is_a_size = model.design.outcome.min() >= 0 and not model.effect_scale.is_probability and math.isfinite(share)
    baseline = f"{number(float(f'{result.overall.baseline[0]:.3g}'), 3)}"
    return [
        " ".join([f"The scenario changes {listing(result.fields)} at {where}.", *_mean_moves(result)]),
        f"The model then expects {_change_words(result, result.overall, 0, interval_label(model) + ' ')}."
        + f" That is {number(abs(share), 2)}% of the {baseline} that it expects now." * bool(is_a_size),
        *_largest(result),
        *[NULL_VALUES] * any("missing" in text and text.endswith(IN_THE_SCENARIO) for text in set(result.status)),
        *(doubt for name in result.fields for doubt in doubts_about(name, model)),
        ASSOCIATION,
        *without_intervals(model),
    ]


def _mean_moves(result: WhatIf) -> list[str]:
    data, (name, *others) = result.fit.design.data, result.fields
    if others or name in data.categorical or data.table.days(name) is not None:
        return []
    before, after = (number(each.table.numbers(name)[result.is_changed].mean(), 3) for each in (data, result.scenario))
    return [f"Its mean there goes from {before} to {after}."] if before != after else []


def _largest(result: WhatIf) -> list[str]:
    """Name the region with the largest change, or else the feature, if the features have names."""
    table = result.fit.design.data.table
    if result.membership.source and np.count_nonzero(result.membership.counts) > 1:
        row = int(np.nanargmax(np.abs(result.by_region.change.value)))
        name, changes = f"in '{region_labels(result.membership.names)[row]}'", result.by_region
    elif table.name_field:
        row = int(np.nanargmax(np.abs(result.features.change.value)))
        name, changes = f"at {table.name_row(row)}", result.features
    else:
        return []
    return [f"The change is largest {name}: {_change_words(result, changes, row)}."]


def _change_words(result: WhatIf, changes: Changes, row: int, label: str = "") -> str:
    """Phrase a change, as in "about 550 fewer 'cases' (300 to 800)"."""
    design, scale = result.fit.design, result.fit.effect_scale
    value, low, high = _shown(result, changes.change).at(row)
    ways = ("fewer", "more") if design.family.counts else ("lower", "higher")
    size, *ends = (text.lstrip("−") for text in figures(value, low, high))
    if low < 0 < high:
        bounds = f" ({label}{ends[0]} {ways[0]} to {ends[1]} {ways[1]})"
    else:
        bounds = f" ({label}{' to '.join(ends[:: 1 if value > 0 else -1])})" if math.isfinite(low + high) else ""
    name, way = f"'{design.response.name}'", ways[value >= 0]
    if design.family.counts:
        return f"about {size} {way} {name}{' in all' * bool(label)}{bounds}"
    on_average = " on average" * (changes is not result.features)
    if scale.is_probability:
        return f"{'' if scale.is_share else 'a '}{scale.outcome} about {size} points {way}{on_average}{bounds}"
    return f"about {size} {way} {name}{on_average}{bounds}"


def _measure(result: WhatIf) -> Measure:
    scale, design = result.fit.effect_scale, result.fit.design
    if scale.is_probability:
        title = f"Change in {'' if scale.is_share else 'the '}{scale.outcome}, in points"
        return Measure.times(PER_CENT / design.family.whole, title, signed=True)
    return Measure(f"Change in '{design.response.name}'", signed=True)


def _shown(result: WhatIf, change: Interval) -> Interval:
    return Interval(*map(_measure(result).shown, change))


def _ranking(result: WhatIf) -> Forest:
    change = _shown(result, result.by_region.change)
    sides = 1 * (change.low > 0) - (change.high < 0)
    return ranking(f"{_measure(result).title}, by region", result.membership.names, change, sides, 0.0, signed=True)


def _table(result: WhatIf) -> Table:
    changes, members = result.by_region, result.membership
    cells = [
        region_labels(members.names),
        members.counts.tolist(),
        changes.baseline.tolist(),
        changes.scenario.tolist(),
        [with_interval(*each, signed=True) for each in zip(*changes.change)],
    ]
    header = ["Region", "Features", "As things are", "In the scenario", f"Change ({interval_label(result.fit)})"]
    return Table(header, list(zip(*cells))[:MOST_TABLE_ROWS])


def _styles(result: WhatIf) -> list[MapStyle]:
    columns, predicted = result.columns(), outcome_measures(result.fit.design, result.fit.effect_scale)["predicted"]
    return [
        diverging_style(ALIASES["change"], "change", columns["change"], _measure(result)),
        *(sequential_style(ALIASES[name], name, columns[name], predicted) for name in ("baseline", "scenario")),
        category_style("Outside the data", "outside", OUTSIDE),
    ]
