"""What a fit's document holds. It is made from the layer's record, so that a saved result can still give one."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.arrays import Array
from ...core.data.dataset import Dataset
from ...core.errors import Refusal
from ...core.words import capital, joined_by
from ..pages.document import Chart, Table
from ..pages.feature_map import feature_map
from ..records.panels import overview_panels, shape_panels
from ..records.record import MOST_FRAMES, Record, StoredSection
from ..sentences.references import references_in
from ..vocabulary import Vocabulary

MOST_EFFECT_MAPS, MOST_SHAPES, MAP_SIZE = 4, 6, (6.0, 3.5)


@dataclass(frozen=True)
class CaptionedTable:
    caption: str
    table: Table
    note: str


@dataclass(frozen=True)
class Document:
    title: str
    sections: Mapping[str, Sequence[str | CaptionedTable | Chart]]  # by heading
    references: Sequence[str]


def mapped_columns(record: Record) -> list[str]:
    """Return the columns that the document maps: the fitted outcome, and each effect that varies."""
    outcome = "rate" if record.model.variables.exposure else "predicted"
    varying = [record.effect_column(term) for term in record.ranked_terms if term.effect and term.effect.varies]
    return [column for column in (outcome, *varying[:MOST_EFFECT_MAPS]) if column in record.styles]


def document_of(record: Record, data: Dataset, columns: Mapping[str, Array]) -> Document:
    if (paper := record.paper) is None:
        raise Refusal("This result is from an earlier version, which kept no document. Fit it again.")
    words, variables = record.vocabulary.for_print(), record.model.variables
    about_the_data, effects = (
        [printed_table(each, words) for each in own] for own in (paper.about_the_data, paper.effects)
    )
    overview, shapes = (
        [panel.chart(words) for panel in own if panel.chart]
        for own in (overview_panels(record), shape_panels(record, only_found=True)[:MOST_SHAPES])
    )
    band = f"The band is the {1 - record.model.settings.alpha:.0%} interval."
    shapes = [replace(chart, caption=f"{chart.caption.rpartition(': ')[0]}. {band}") for chart in shapes]
    maps = [
        _map(record, column, data, columns, paper.distance_unit).reworded(words) for column in mapped_columns(record)
    ]
    guide = [
        _pointer("Table", 1, len(about_the_data), "describe", "the data"),
        _pointer("Table", 1 + len(about_the_data), len(effects), "give", "the effects"),
        _pointer("Figure", 1, len(overview), "draw", "them"),
        _pointer(
            "Figure",
            1 + len(overview),
            len(maps),
            "map",
            "the fitted outcome" + " and the effects that varied" * (len(maps) > 1),
        ),
        _pointer(
            "Figure", 1 + len(overview + maps), len(shapes), "show", "the effects that were curved or changed over time"
        ),
    ]
    first, *others = map(words, paper.results)
    results: list[str | CaptionedTable | Chart] = [
        " ".join(filter(None, guide)),
        *about_the_data,
        first,
        *others,
        *effects,
        *overview,
        *maps,
        *shapes,
    ]
    title = f"What goes with {words.name(variables.dependent)}, and where"
    return Document(
        title,
        {"Methods": list(map(words, paper.methods)), "Results": results},
        references_in(paper.methods, paper.version),
    )


def printed_table(stored: StoredSection, words: Vocabulary) -> CaptionedTable:
    table = Table(stored.table[0], stored.table[1:]).reworded(words)
    rows = [
        [capital(str(row[0])), *(re.sub(r"^'([^']*)'$", r"\1", str(cell)) for cell in row[1:])] for row in table.rows
    ]
    return CaptionedTable(stored.title, Table(table.header, rows), " ".join(stored.paragraphs))


def _map(record: Record, column: str, data: Dataset, columns: Mapping[str, Array], unit: str) -> Chart:
    style, latest, remarks = record.style(column), None, []
    if record.frames and record.frames.count < MOST_FRAMES:
        latest = columns["moment"] == record.frames.last
        remarks.append("The map is of the last period.")
    if style.significance and (columns[style.significance] == 0).any():
        remarks.append(record.mask_note)
    chart = feature_map(style, data, columns, unit, latest)
    return replace(chart, caption=" ".join([f"{style.caption.removesuffix('.')}.", *remarks]), size=MAP_SIZE)


def _pointer(kind: str, first: int, count: int, verb: str, subject: str) -> str:
    """Return a sentence that says what some tables or figures hold."""
    if count < 2:
        return f"{kind} {first} {verb}s {subject}." * count
    numbers = joined_by([str(first), str(first + 1)]) if count == 2 else f"{first} to {first + count - 1}"
    return f"{kind}s {numbers} {verb} {subject}."
