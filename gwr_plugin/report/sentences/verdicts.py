"""The wording of the verdict on whether each field's effect varies, for the findings and for a map's legend."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ...core.data.design import Design
from ...core.data.encoding import Term
from ...core.estimands.verdicts import CONSTANT, NO, SLIGHTLY, UNCLEAR, VARIES, YES, Variation
from ...core.words import capital, counted, joined_by, listing
from ..graphics.maps import MapNote
from ..pages.document import number, p_phrase
from .wording import units

NO_EVIDENCE = "no evidence that it varies"
VERDICT_WORDS = {VARIES: "varies over space", UNCLEAR: "unclear whether it varies", CONSTANT: NO_EVIDENCE}
WITHOUT_A_CLEAR_EFFECT = {NO: "shows no effect", UNCLEAR: "unclear whether it has an effect"}
MOST_DETECTABLE = 4  # sizes given in the findings; the summary has them all


def variation_findings(variation: Variation | None, design: Design) -> list[str]:
    if variation is None:
        return verdict_sentences(variation)
    constant = [field for field in variation.fields(CONSTANT) if field in variation.with_effect]
    return [*verdict_sentences(variation), *_detectable_variation(variation, constant, design)]


def verdict_sentences(variation: Variation | None) -> list[str]:
    if variation is None:
        return ['Whether any effect varies over space was not tested, because "Test which effects vary" is off.']
    if variation.few_events is not None:
        return ["There are too few events to test any effect."]
    if not variation.p_values:
        return ["No explanatory field is free to vary in this model, so none was tested.", *_on_effects(variation)]
    if len(variation.untested) == len(variation.p_values):
        return [
            "Whether any effect varies over space could not be tested: there are too few places or groups, or the fit "
            "is perfect, or the model of the tests did not converge."
        ]
    sentences = _on_variation(variation)
    passed_over = {*variation.untested, *variation.no_sign_of_variation}
    if unclear := [field for field in variation.fields(UNCLEAR) if field not in passed_over]:
        subject = _with_p(unclear, variation.p_values)
        sentences.append(f"For {subject} it is unclear: with several fields, chance often gives such a p.")
    if grouped := [field for field in variation.untested if field in variation.replication]:
        sentences.append(f"{listing(grouped)} could not be tested for that, with so few groups.")
    if others := [field for field in variation.untested if field not in grouped]:
        sentences.append(f"{listing(others)} could not be tested, since the other terms leave nothing of it.")
    return [" ".join([*sentences, *sample_sentences(variation)]), *_on_effects(variation), *variation.caveats]


def sample_sentences(variation: Variation | None) -> list[str]:
    if variation and variation.sampled:
        return [f"The tests used a sample of {counted(variation.observations)}, spread evenly over the layer."]
    return []


def _on_effects(variation: Variation) -> list[str]:
    p_values, idle, sentences = variation.effect_p_values, variation.without_effect, []
    if unclear := [field for field, p in p_values.items() if variation.has_effect[field] == UNCLEAR and p >= 0]:
        verb = "have" if len(unclear) > 1 else "has"
        sentences.append(f"It is unclear whether {_with_p(unclear, p_values)} {verb} an effect.")
    if idle:
        sentences.append(f"{_with_p(idle, p_values)} {'show' if len(idle) > 1 else 'shows'} no effect.")
    return sentences


def _on_variation(variation: Variation) -> list[str]:
    p_values = variation.p_values
    if not variation.fields(VARIES):
        smallest = f"score test; smallest {p_phrase(min(p for p in p_values.values() if not math.isnan(p)))}"
        if variation.fields(UNCLEAR) != variation.untested:
            return [f"No effect was shown to vary {variation.scope} ({smallest})."]
        return [f"There is no evidence that any effect varies {variation.scope} ({smallest})."]
    sentences = []
    for answer, degree in ((YES, ""), (SLIGHTLY, " slightly")):
        fields = [field for field, found in variation.varies.items() if found == answer]
        for group in [[field] for field in fields] if variation.directions else filter(None, [fields]):
            subject = "effects of {} vary" if len(group) > 1 else "effect of {} varies"
            sentences.append(f"The {subject.format(_with_p(group, p_values))}{degree} {variation.where(group[0])}.")
    if quiet := [field for field in variation.no_sign_of_variation if field not in variation.without_effect]:
        verdict = f"there is no evidence of {'either' if variation.directions else 'that'}"
        sentences.append(f"For {_with_p(quiet, p_values)} {'it is unclear' if variation.little_power else verdict}.")
    return sentences


def _detectable_variation(variation: Variation, fields: Sequence[str], design: Design) -> list[str]:
    """State how much variation the test would have detected with 80% power, for each of these fields."""
    sizes = [
        f"{number(size, 2)} {units(term, design)}"
        for term in design.terms
        if term.field in fields and math.isfinite(size := variation.detectable.get(term.name, math.nan))
    ]
    if not sizes:
        return []
    return [
        "A slope that changed steadily across the map would have shown four times in five, had its standard deviation "
        f"been {joined_by(sizes[:MOST_DETECTABLE], 'or')}."
    ]


def verdict_words(variation: Variation, field: str) -> str:
    """Phrase the verdict on whether a field's effect varies."""
    if variation.verdicts[field] != VARIES:
        return VERDICT_WORDS[variation.verdicts[field]]
    return f"varies {'slightly ' if variation.varies[field] == SLIGHTLY else ''}{variation.where(field)}"


def _with_p(fields: Sequence[str], p_values: Mapping[str, float]) -> str:
    return joined_by([f"'{field}' ({p_phrase(p_values[field])})" for field in fields])


def verdict_note(variation: Variation | None, term: Term) -> MapNote:
    """Return the verdict for a term's legend. That an effect varies says nothing of its gradients."""
    if variation is None:
        return MapNote()
    if words := WITHOUT_A_CLEAR_EFFECT.get(variation.has_effect.get(term.field, "")):
        p = variation.effect_p_values.get(term.field, math.nan)
        if math.isfinite(p) or variation.few_events is not None:
            return MapNote(capital(words) + (f" ({p_phrase(p)})" if math.isfinite(p) else ""), False, p, no_effect=True)
    if math.isnan(p := variation.p_values.get(term.field, math.nan)):
        return MapNote()
    if term.gradient and variation.verdicts[term.field] == VARIES:
        return MapNote()
    text = f"{capital(verdict_words(variation, term.field))} ({p_phrase(p)})"
    return MapNote(text, variation.varies[term.field] == YES, p)
