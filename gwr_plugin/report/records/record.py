"""The record that a result layer keeps of its fit, which is enough to map it and follow it up without its features.

It is stored in projects and styles, as docs/formats.md describes. A field added later needs a default.
"""

from __future__ import annotations

import dataclasses
import json
import math
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from typing import Optional

import numpy as np

from ...core.arrays import Array
from ...core.data.encoding import Term
from ...core.errors import Refusal
from ...core.estimands.effect_scale import EffectScale
from ...core.options import Options
from ...core.storage.fitted_model import FittedModel, Settings
from ...core.storage.plain import Damaged, checked, finite, parse
from ...core.words import capital
from ..graphics.forest import Forest
from ..graphics.measures import Measure, effect_measure
from ..graphics.palette import DEPARTURES, LARGEST_LOG, PLAIN, ColourClass, MapStyle, classes_between
from ..pages.document import Section, Table
from ..vocabulary import Vocabulary
from .stored_curve import StoredCourse, StoredCurve

RECORD_FORMAT = 1
MOST_FRAMES = 40  # with scattered events, more would leave each frame nearly empty
TERM_KINDS, OTHER_COLUMNS = ("b", "ratio", "se"), ("local_r2", "std_resid")


@dataclass(frozen=True)
class StoredStyle:
    """A `MapStyle` in a form that JSON can hold."""

    name: str
    ends: list[Optional[float]]  # the class boundaries; None for an open end
    colours: list[str]
    significance: str
    has_gaps: bool
    note: str
    no_effect: bool = False
    labels: list[str] = field(default_factory=list)
    units: str = ""

    @classmethod
    def of(cls, style: MapStyle) -> StoredStyle:
        classes = style.classes
        return cls(
            style.name,
            [finite(end) for end in (*(kind.low for kind in classes[:1]), *(kind.high for kind in classes))],
            [kind.colour for kind in classes],
            style.significance,
            style.has_gaps,
            style.note,
            style.no_effect,
            [kind.label for kind in classes],
            style.units,
        )

    def for_column(self, column: str) -> MapStyle:
        lows, highs = ([open_end if end is None else end for end in self.ends] for open_end in (-math.inf, math.inf))
        labels = self.labels or [kind.label for kind in classes_between(lows[1:-1], self.colours, PLAIN)]
        return MapStyle(
            self.name,
            column,
            tuple(map(ColourClass, lows, highs[1:], self.colours, labels)),
            DEPARTURES if column.startswith("differs_") else (),
            self.significance,
            self.has_gaps,
            self.note,
            self.no_effect,
            self.units,
        )


@dataclass(frozen=True)
class StoredEffect:
    """The encoding of a field's term, and the step in which its effect is reported."""

    field: str
    level: Optional[str]
    base: Optional[str]
    mean: float
    scale: float
    logged: bool
    since: Optional[int]  # a day number
    step: str  # in words
    per_coefficient: float
    rank: int  # among the findings
    varies: bool
    curve: Optional[StoredCurve]
    shift: float = 0.0  # what the curve and the interactions add to the effect on average
    baseline: list[float] = dataclasses.field(default_factory=list)  # for a probability: see `EffectScale`
    is_curved: bool = False
    course: Optional[StoredCourse] = None

    def term(self, name: str) -> Term:
        since = date.fromordinal(self.since) if self.since else None
        return Term(name, self.field, self.level, self.base, self.mean, self.scale, logged=self.logged, since=since)


@dataclass(frozen=True)
class TermRecord:
    """A term's verdict, units, global estimate, and the histogram of its local coefficients."""

    name: str
    local: bool
    verdict: str  # in words
    units: str  # of the coefficient
    step: str  # what a ratio is for
    overall: Optional[float]  # the global model's estimate
    overall_margin: Optional[float]  # half its interval
    low: float  # the ends of the histogram
    high: float
    counts: list[int]
    effect: Optional[StoredEffect] = None


@dataclass(frozen=True)
class Origin:
    """The input layer and the report that a result came with."""

    layer: str = ""  # the input's id in the project, if all of it was used
    path: str = ""  # or its file
    report: str = ""
    invalid_geometries: str = ""  # "skip" or "keep", unless they would have stopped the run


@dataclass(frozen=True)
class Frames:
    """The first time, the last time and the number of frames of an animation."""

    first: str
    last: str
    count: int

    @classmethod
    def of(cls, moments: Array) -> Frames:
        distinct = sorted(set(moments.tolist()) - {None})
        return cls(distinct[0], distinct[-1], min(len(distinct), MOST_FRAMES))


@dataclass(frozen=True)
class StoredAdvice:
    """A problem seen in the fit, with the action that would address it."""

    seen: str
    action: str
    settings: Optional[Settings]  # to fit again with
    residual_limit: Optional[float]  # the standardised residual beyond which to select features


@dataclass(frozen=True)
class StoredSection:
    """A section of the report, without its charts."""

    title: str
    table: list[list[str]]  # the header first
    paragraphs: list[str]
    for_print: bool = False

    @classmethod
    def of(cls, section: Section) -> StoredSection:
        tables = [[part.header, *part.rows] for part in section.parts if isinstance(part, Table)]
        rows = [list(map(str, row)) for table in tables[:1] for row in table]
        return cls(section.title, rows, [part for part in section.parts if isinstance(part, str)], section.for_print)

    def section(self) -> Section:
        return Section(
            self.title,
            [*([Table(self.table[0], self.table[1:])] if self.table else []), *self.paragraphs],
            self.for_print,
        )


@dataclass(frozen=True)
class StoredPaper:
    """A stored paper is the text of a fit's document, by paragraph, with its tables, whose titles are captions."""

    methods: list[str]
    results: list[str]
    about_the_data: list[StoredSection]
    effects: list[StoredSection]
    distance_unit: str
    version: str


@dataclass(frozen=True)
class Record:
    """All that a result layer remembers of its fit."""

    model: FittedModel
    title: str
    caption: str
    ratio: str  # what exp(b) is called, if anything
    margin: float  # the critical value: an interval's half-width in standard errors
    constant_fields: list[str]
    terms: list[TermRecord]
    styles: dict[str, StoredStyle]  # by column
    shown: str  # the column that the layer opens on
    fields: dict[str, str]  # each column's field in the layer
    origin: Origin
    frames: Optional[Frames] = None
    findings: list[str] = field(default_factory=list)
    advice: list[StoredAdvice] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    sections: list[StoredSection] = field(default_factory=list)
    scale: Optional[EffectScale] = None
    outcome_scale: float = 1.0  # what standardising divided the outcome by
    mask_note: str = ""  # for a caption, where a map has grey
    renamed: dict[str, str] = field(default_factory=dict)  # the input's fields that have another name in the layer
    vocabulary: Vocabulary = field(default_factory=Vocabulary)
    overview: Optional[Forest] = None
    paper: Optional[StoredPaper] = None

    @property
    def report(self) -> str:
        return self.origin.report

    def style(self, column: str) -> MapStyle:
        return self.styles[column].for_column(column)

    def effect_column(self, term: TermRecord) -> str:
        return f"{'ratio' if self.ratio else 'b'}_{term.name}"

    def measure(self, term: TermRecord) -> Measure:
        """Return the units in which a term's coefficient is displayed."""
        if self.scale and term.effect:
            effect = term.effect
            scale = replace(self.scale, baseline=effect.baseline)
            return effect_measure(scale, effect.per_coefficient, effect.shift, effect.step)
        if self.ratio:
            return Measure(f"{self.ratio} {term.step}", lambda values: np.exp(np.minimum(values, LARGEST_LOG)), np.log)
        return replace(PLAIN, title=capital(term.units))

    @property
    def ranked_terms(self) -> list[TermRecord]:
        """The terms in the order of the findings, followed by any gradients and the intercept."""
        terms = [*self.terms[1:], self.terms[0]]
        return sorted(terms, key=lambda term: term.effect.rank if term.effect else len(terms))

    def input_field(self, name: str) -> str:
        return self.renamed.get(name, name)

    def text(self) -> str:
        return json.dumps({"format": RECORD_FORMAT, **asdict(self), "model": self.model.document()}, allow_nan=False)

    @classmethod
    def from_text(cls, text: str) -> Record | None:
        """Parse a record, or return None if it is damaged or from a later version."""
        try:
            document = parse(text)
            record = checked(cls, document)
            FittedModel.from_document(parse(json.dumps(document["model"])))
            for piece in record.advice:
                Options(**asdict(piece.settings or record.model.settings))
        except (Damaged, Refusal):
            return None
        mapped = {
            *OTHER_COLUMNS,
            *(f"{kind}_{term.name}" for term in record.terms for kind in TERM_KINDS if record.ratio or kind != "ratio"),
        }
        needed = {
            *mapped,
            *record.styles,
            *(["moment"] if record.frames else []),
            *(["radius"] if record.model.bandwidth else []),
            "status",
            *filter(None, (style.significance for style in record.styles.values())),
        }
        is_complete = record.terms and mapped <= record.styles.keys() and needed <= record.fields.keys()
        return record if is_complete and document["format"] <= RECORD_FORMAT else None
