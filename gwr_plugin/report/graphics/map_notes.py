"""The verdicts and units with which the maps of a fitted model's columns are annotated."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ...core.estimands.effect_scale import EffectScale
from ...core.estimators.local_model import LocalModel
from ...core.estimators.protocol import Fitted
from ...core.words import capital
from ..sentences.verdicts import verdict_note
from ..sentences.wording import units
from .maps import MapNote, Notes
from .measures import Measure, effect_measure, exceedance_measure, margin_measure, outcome_measures

LEAST_SHIFT = 0.1  # of an effect: beyond it, the coefficient's own significance is not that of the effect


def map_notes(fit: Fitted, rates_only: bool = False) -> Notes:
    measures = outcome_measures(fit.design, EffectScale.of(fit.design, fit.global_fit.fitted), rates_only)
    if fit.options.threshold is not None:
        measures["p_above"] = exceedance_measure(fit.design, fit.options.threshold)
    notes = {column: MapNote(measure=measure) for column, measure in measures.items()}
    return {**notes, **_term_notes(fit)} if isinstance(fit, LocalModel) else notes


def raster_notes(outcome: str, terms: Sequence[str]) -> Notes:
    """Return the map notes for a regression of one raster on others."""
    titles = {"predicted": f"Predicted '{outcome}'", "residual": f"Observed less predicted '{outcome}'"}
    for term in terms:
        slope = f"change in '{outcome}' for 1 more '{term}'"
        titles.update({f"b_{term}": capital(slope), f"se_{term}": f"Standard error of the {slope}"})
    return {column: MapNote(measure=Measure(title)) for column, title in titles.items()}


def _term_notes(fit: LocalModel) -> Notes:
    notes, effects = {}, {effect.term.name: effect for effect in fit.term_effects}
    for term in fit.terms:
        note, name = verdict_note(fit.variation, term), term.name
        if (effect := effects.get(name)) and math.isfinite(effect.typical):
            is_shifted = bool(effect.shape) and abs(effect.shift) > LEAST_SHIFT * abs(effect.typical)
            measure = effect_measure(effect.scale, effect.per_coefficient, effect.shift, effect.step.words)
            margin = margin_measure(
                measure, (effect.typical - effect.shift) / effect.per_coefficient, fit.margin, fit.options.alpha
            )
            notes[f"b_{name}"] = replace(
                note, size=effect.importance, level_size=effect.size, measure=measure, is_curved=is_shifted
            )
            notes[f"se_{name}"] = MapNote(measure=margin)
            notes[f"differs_{name}"] = MapNote(
                measure=Measure(f"Where the effect of '{term.field}' departs from its mean")
            )
        else:
            along = f", per unit of distance {term.gradient}" if term.gradient else ""
            notes[f"b_{name}"] = replace(note, measure=Measure(f"{name}: {units(term, fit.design)}{along}"))
    return notes
