"""The first look at a model's data: a descriptive table, the frequencies of the classes, and a scatterplot matrix."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from ...core.arrays import Array, spread_sample
from ...core.data.design import Design
from ...core.estimands.steps import CALENDAR_YEARS
from ...core.words import counted, shorten
from ..graphics.palette import BLUES
from ..vocabulary import Vocabulary
from .charts import INK
from .document import Chart, Section, Table, number
from .forest_chart import printable

MOST_PLOTTED_FIELDS, MOST_PLOTTED_ROWS, PANEL_INCHES, LONGEST_NAME = 6, 1500, 1.25, 18
SHOWN_DIGITS = 3


def data_tables(design: Design) -> list[Section]:
    """Return the tables that describe the features of the fit, each with its caption as the title."""
    table, numbers, classes = design.data.table, [], []
    for name, values in _measurements(design, design.fields).items():
        figures = [values.mean(), values.min(), np.median(values), values.max()]
        if table.days(name) is not None:
            cells = [date.fromordinal(round(day)).isoformat() for day in figures]
        else:
            is_year = CALENDAR_YEARS[0] < values.min() < values.max() < CALENDAR_YEARS[1] and not (values % 1).any()
            cells = [f"{value:.0f}" if is_year else _rounded(value) for value in figures]
        spread = _rounded(values.std(ddof=1)) + " days" * (table.days(name) is not None)
        numbers.append([f"'{name}'", cells[0], spread, *cells[1:]])
    for name in [*[design.data.dependent] * (design.response.level is not None), *design.data.categorical]:
        levels = table.levels(name)
        counts = np.bincount(levels.codes[design.rows], minlength=len(levels.names))
        for place, code in enumerate(np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]):
            share = f"{counts[code] / len(design):.1%}"
            classes.append([f"'{name}'" * (place == 0), f"'{levels.names[code]}'", f"{counts[code]:,}", share])
    described = f"in the {counted(len(design), 'observation')} of the model."
    tables = {
        f"The numeric variables {described}": Table(
            ["Variable", "Mean", "SD", "Minimum", "Median", "Maximum"], numbers
        ),
        f"The classes {described}": Table(["Variable", "Class", "Number", "Share"], classes),
    }
    return [Section(caption, [own], for_print=True) for caption, own in tables.items() if own.rows]


def data_section(design: Design, ranked: Sequence[str]) -> Section:
    """Return those tables, and a scatterplot matrix of the outcome and the first of the `ranked` fields."""
    parts = [part for section in data_tables(design) for part in (section.title, *section.parts)]
    plotted = dict(list(_measurements(design, ranked, with_exposure=False).items())[:MOST_PLOTTED_FIELDS])
    return Section("The data", [*parts, *([_scatterplot_matrix(plotted, Vocabulary())] if len(plotted) > 1 else [])])


def _measurements(design: Design, fields: Sequence[str], with_exposure: bool = True) -> dict[str, Array]:
    data = design.data
    names = [*[data.dependent] * (design.response.level is None), data.exposure * with_exposure, *fields]
    return {name: data.table.measurements(name)[design.rows] for name in names if name and name not in data.categorical}


def _rounded(value: float) -> str:
    return number(
        float(value) if abs(value) >= 10**SHOWN_DIGITS else float(f"{value:.{SHOWN_DIGITS}g}"), SHOWN_DIGITS
    ).replace("-", "−")


def _scatterplot_matrix(columns: dict[str, Array], words: Vocabulary) -> Chart:
    labels, key = printable([shorten(words.name(name), LONGEST_NAME) for name in columns])
    values = np.array(list(columns.values()))
    some = values[:, spread_sample(values.shape[1], MOST_PLOTTED_ROWS)]

    def draw(axes: Any) -> None:
        figure, count = axes.figure, len(labels)
        axes.remove()
        for row, column in np.transpose(np.tril_indices(count)).tolist():
            panel = figure.add_subplot(count, count, row * count + column + 1, xticks=[], yticks=[])
            if row == column:
                panel.hist(values[row], bins=20, color=BLUES[1])
            else:
                panel.plot(some[column], some[row], ".", color=INK, markersize=2, alpha=0.4)
            panel.set_xlabel(labels[column] * (row == count - 1), fontsize=8)
            panel.set_ylabel(labels[row] * (column == 0), fontsize=8)

    caption = f"Each pair of the outcome and the most important numeric fields, with each one's histogram. {key}"
    side = PANEL_INCHES * max(len(labels), 3)
    return Chart(caption.strip(), draw, (side, side), lambda other: _scatterplot_matrix(columns, other))
