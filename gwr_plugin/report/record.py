"""What a result layer remembers of its fit: enough to map and follow it up without reading a feature.

It is stored in projects and styles. docs/formats.md describes it.
"""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Optional

import numpy as np

from ..core.arrays import Array
from ..core.cautions import Advice
from ..core.errors import Refusal
from ..core.estimators.local_fit import Fit
from ..core.inference.significance import critical_t
from ..core.inference.verdicts import CONSTANT
from ..core.options import Options
from ..core.storage.fitted_model import FittedModel, Settings
from ..core.storage.plain import Damaged, checked, finite, parse
from ..core.tabular import Columns
from ..core.words import counted
from .estimators.catalogue import describe
from .findings import answer, things_to_check
from .headline import headline
from .maps import opening_column, style_of
from .palette import ColourClass, MapStyle
from .verdicts import map_notes, variation_findings
from .wording import capital, per_step, units

FORMAT = 1
BARS, HISTOGRAM_TAIL = 24, 0.005  # wilder values would leave the rest in one bar
CAPTION_FINDINGS = 2  # more would not fit under a map
MOST_FRAMES = 40  # of scattered events, more would leave each frame nearly empty
TERM_KINDS, OTHER_COLUMNS = ("b", "ratio", "se"), ("local_r2", "std_resid")
OPTIONAL_COLUMNS = ("robust_weight", "predicted", "rate")


@dataclass(frozen=True)
class StoredStyle:
    name: str
    ends: list[Optional[float]]  # of the classes, which are one fewer; none for an open end
    colours: list[str]
    significance: str
    has_gaps: bool
    note: str
    no_effect: bool = False

    @classmethod
    def of(cls, style: MapStyle) -> StoredStyle:
        ends = [finite(end) for end in (style.classes[0].low, *(colour_class.high for colour_class in style.classes))]
        return cls(
            style.name,
            ends,
            [colour_class.colour for colour_class in style.classes],
            style.significance,
            style.has_gaps,
            style.note,
            style.no_effect,
        )

    def for_column(self, column: str) -> MapStyle:
        lows, highs = (
            [-math.inf if end is None else end for end in self.ends],
            [math.inf if end is None else end for end in self.ends],
        )
        classes = tuple(map(ColourClass, lows, highs[1:], self.colours))
        return MapStyle(self.name, column, classes, (), (), self.significance, self.has_gaps, self.note, self.no_effect)


@dataclass(frozen=True)
class TermRecord:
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


@dataclass(frozen=True)
class Origin:
    layer: str = ""  # the input's id in the project, if all of it was used
    path: str = ""  # or its file
    report: str = ""


@dataclass(frozen=True)
class Frames:
    """Of an animation."""

    first: str
    last: str
    count: int

    @classmethod
    def of(cls, moments: Array) -> Frames:
        distinct = sorted(set(moments.tolist()) - {None})
        return cls(distinct[0], distinct[-1], min(len(distinct), MOST_FRAMES))


@dataclass(frozen=True)
class StoredAdvice:
    seen: str
    action: str
    settings: Optional[Settings]  # to fit again with
    residual_limit: Optional[float]  # or to select the features beyond

    @classmethod
    def of(cls, piece: Advice, fit: Fit) -> StoredAdvice:
        settings = piece.options and Settings.of(piece.options, fit.design)
        return cls(piece.seen, piece.action, settings, piece.residual_limit)


@dataclass(frozen=True)
class Record:
    model: FittedModel
    title: str
    caption: str
    ratio: str  # what exp(b) is called, if anything
    margin: float  # standard errors, for half an interval
    constant_fields: list[str]
    terms: list[TermRecord]
    styles: dict[str, StoredStyle]  # by column
    shown: str  # the column that the layer opens on
    fields: dict[str, str]  # each column's field in the layer
    origin: Origin
    frames: Optional[Frames] = None
    findings: list[str] = field(default_factory=list)
    advice: list[StoredAdvice] = field(default_factory=list)

    @classmethod
    def of(
        cls, fit: Fit, model: FittedModel, columns: Columns, fields: Mapping[str, str], origin: Origin, unit: str
    ) -> Record:
        notes, words = map_notes(fit), fit.design.family.words
        mapped = [f"{kind}_{name}" for name in fit.names for kind in TERM_KINDS] + [*OTHER_COLUMNS, *OPTIONAL_COLUMNS]
        return cls(
            model,
            describe(fit, unit).title(fit),
            _caption(fit, unit),
            words.ratio,
            fit.margin,
            fit.variation.fields(CONSTANT) if fit.variation else [],
            [
                _term(fit, index, notes[key].text if (key := f"b_{name}") in notes else "", unit)
                for index, name in enumerate(fit.names)
            ],
            {column: StoredStyle.of(style_of(column, columns, notes)) for column in mapped if column in columns},
            opening_column(columns, notes),
            dict(fields),
            origin,
            Frames.of(columns["moment"]) if "moment" in columns else None,
            answer(fit, unit),
            [StoredAdvice.of(piece, fit) for piece in things_to_check(fit, unit)],
        )

    def style(self, column: str) -> MapStyle:
        return self.styles[column].for_column(column)

    def effect_column(self, term: TermRecord) -> str:
        return f"{'ratio' if self.ratio else 'b'}_{term.name}"

    def effect_units(self, term: TermRecord) -> str:
        return f"{self.ratio} {term.step}" if self.ratio else capital(term.units)

    def text(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self), "model": self.model.document()}, allow_nan=False)

    @classmethod
    def from_text(cls, text: str) -> Record | None:
        """None if it is damaged or from a later version: the layer is then an ordinary one."""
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
        whole = record.terms and mapped <= record.styles.keys() and needed <= record.fields.keys()
        return record if whole and document["format"] <= FORMAT else None


def _term(fit: Fit, index: int, verdict: str, unit: str) -> TermRecord:
    term, overall, values = fit.terms[index], fit.global_fit, fit.coefficients[:, index]
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [HISTOGRAM_TAIL, 1 - HISTOGRAM_TAIL]).tolist() if len(values) else (0.0, 0.0)
    bars = np.clip((values - low) / ((high - low) or 1.0) * BARS, 0, BARS - 1).astype(int)
    estimate = margin = math.nan
    if overall.converged and not term.gradient:
        estimate = overall.reported[index]
        margin = overall.standard_errors[index] * critical_t(fit.options.alpha, overall.diagnostics.residual_df)
    if not fit.varies[index]:
        verdict = "Held global"
    along = f", per unit of distance ({unit}) to the {term.gradient}" if term.gradient else ""
    return TermRecord(
        term.name,
        bool(fit.varies[index]),
        verdict or "Not tested for variation",
        units(term, fit.design) + along,
        (per_step(term) if term.field else "at baseline") + along,
        finite(estimate),
        finite(margin),
        low,
        high,
        np.bincount(bars, minlength=BARS).tolist(),
    )


def _caption(fit: Fit, unit: str) -> str:
    options, description = fit.options, describe(fit, unit)
    verdict = (
        headline(fit, description.name)[:1]
        if fit.diagnostics.score.breakdown
        else variation_findings(fit.variation, fit.design)[:CAPTION_FINDINGS]
    )
    return " ".join(
        [
            f"Fitted to {counted(fit.n_used)}, with {description.caption}.",
            f"Grey is not significant at the {options.alpha:g} level, {description.correction}.",
            *verdict,
        ]
    )
