"""The construction of a result layer's record from its fit."""

from __future__ import annotations

import math

import numpy as np

from ... import __version__
from ...core.estimands.verdicts import YES
from ...core.estimators.local_fit import Fit
from ...core.inference.significance import critical_t
from ...core.storage.fitted_model import FittedModel, Settings
from ...core.storage.plain import finite
from ...core.tabular import Columns
from ...core.words import counted
from ..estimators.catalogue import describe
from ..graphics.map_notes import map_notes
from ..graphics.maps import opening_column, style_of
from ..graphics.overview import overview_of
from ..pages.data_section import data_tables
from ..pages.effects_section import effects_for_a_paper
from ..pages.fit_report import main_sections
from ..sentences.effect_sentences import ranked_fields
from ..sentences.findings import answer, things_to_check
from ..sentences.headline import headline
from ..sentences.paper import methods_paragraphs, results_paragraphs
from ..sentences.verdicts import verdict_sentences
from ..sentences.wording import per_step, units
from ..vocabulary import Vocabulary
from .record import (
    OTHER_COLUMNS,
    TERM_KINDS,
    Frames,
    Origin,
    Record,
    StoredAdvice,
    StoredEffect,
    StoredPaper,
    StoredSection,
    StoredStyle,
    TermRecord,
)
from .stored_curve import StoredCourse, StoredCurve

BARS, HISTOGRAM_TAIL = 24, 0.005  # the tails are clipped, or outliers would leave the rest in one bar
OPTIONAL_COLUMNS = ("robust_weight", "predicted", "rate", "spatial_error")


def record_of(
    fit: Fit,
    model: FittedModel,
    columns: Columns,
    fields: dict[str, str],
    renamed: dict[str, str],
    origin: Origin,
    unit: str,
    vocabulary: Vocabulary,
) -> Record:
    """Build the record of a fit. `fields` maps each result column to its field in the layer."""
    notes, description, effects = map_notes(fit), describe(fit, unit), _effects(fit)
    mapped = [f"{kind}_{name}" for name in fit.names for kind in (*TERM_KINDS, "differs")]
    mapped += [*OTHER_COLUMNS, *OPTIONAL_COLUMNS]
    advice = [
        StoredAdvice(
            piece.seen, piece.action, piece.options and Settings.of(piece.options, fit.design), piece.residual_limit
        )
        for piece in things_to_check(fit, unit)
    ]
    return Record(
        model=model,
        title=description.title(fit),
        caption=_caption(fit, unit),
        ratio=fit.design.family.words.ratio,
        margin=fit.margin,
        constant_fields=fit.variation.no_sign_of_variation if fit.variation else [],
        terms=[
            _term(fit, index, notes[f"b_{name}"].text, effects.get(name), unit) for index, name in enumerate(fit.names)
        ],
        styles={column: StoredStyle.of(style_of(column, columns, notes)) for column in mapped if column in columns},
        shown=opening_column(columns, notes),
        fields=fields,
        origin=origin,
        frames=Frames.of(columns["moment"]) if "moment" in columns else None,
        findings=answer(fit, unit),
        advice=advice,
        warnings=list(fit.messages.warnings),
        sections=[StoredSection.of(section) for section in main_sections(fit, unit) if section.parts],
        scale=fit.effect_scale,
        outcome_scale=fit.design.response.scale,
        mask_note=f"Grey is not significant at the {fit.options.alpha:g} level, {description.correction}.",
        renamed=renamed,
        vocabulary=vocabulary,
        overview=overview_of(fit),
        paper=StoredPaper(
            methods_paragraphs(fit, unit),
            results_paragraphs(fit, unit),
            list(map(StoredSection.of, data_tables(fit.design))),
            list(map(StoredSection.of, effects_for_a_paper(fit))),
            unit,
            __version__,
        ),
    )


def _effects(fit: Fit) -> dict[str, StoredEffect]:
    stored = {}
    for rank, effect in enumerate(effect for effects in ranked_fields(fit) for effect in effects):
        term = effect.term
        stored[term.name] = StoredEffect(
            *(term.field, term.level, term.base, term.mean, term.scale, term.logged),
            since=term.since.toordinal() if term.since else None,
            step=effect.step.words,
            per_coefficient=effect.per_coefficient,
            rank=rank,
            varies=effect.varies == YES,
            shift=effect.shift,
            baseline=effect.scale.baseline,
            is_curved=bool(effect.shape),
            course=StoredCourse.of(fit, effect),
            curve=StoredCurve.of(fit, fit.names.index(term.name)),
        )
    return stored


def _term(fit: Fit, index: int, verdict: str, effect: StoredEffect | None, unit: str) -> TermRecord:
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
        effect,
    )


def _caption(fit: Fit, unit: str) -> str:
    description = describe(fit, unit)
    if fit.diagnostics.score.breakdown:
        verdict = headline(fit, description.name)[:1]
    else:
        verdict = verdict_sentences(fit.variation)
    return " ".join([f"Fitted to {counted(fit.n_used)}, with {description.caption}.", *verdict])
