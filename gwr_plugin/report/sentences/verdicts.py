"""The wording of the verdict on whether each field's effect varies, for the findings and for a map's legend."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from ...core.data.design import Design
from ...core.data.encoding import Term
from ...core.estimands.verdicts import CONSTANT, UNCLEAR, VARIES, Variation
from ...core.words import counted, joined_by, listing
from ..graphics.maps import MapNote
from ..pages.document import number, p_phrase
from .wording import capital, units

NO_EVIDENCE = "no evidence that it varies"
VERDICT_WORDS = {VARIES: "varies over space", UNCLEAR: "unclear whether it varies", CONSTANT: NO_EVIDENCE}
MOST_DETECTABLE = 4  # sizes given in the findings; the summary has them all


def variation_findings(variation: Variation | None, design: Design) -> list[str]:
    if variation is None:
        return verdict_sentences(variation)
    constant = [field for field in variation.fields(CONSTANT) if field not in variation.without_effect]
    return [*verdict_sentences(variation), *_detectable_variation(variation, constant, design)]


def verdict_sentences(variation: Variation | None) -> list[str]:
    if variation is None:
        return ['Whether any effect varies over space was not tested, because "Test which effects vary" is off.']
    without_effect = variation.without_effect
    no_effect = []
    if without_effect:
        subject = _with_p(without_effect, variation.effect_p_values)
        no_effect = [f"{subject} {'show' if len(without_effect) > 1 else 'shows'} no effect."]
    if not variation.p_values:
        return ["No explanatory field is free to vary in this model, so none was tested.", *no_effect]
    if len(variation.untested) == len(variation.p_values):
        return [
            "Whether any effect varies over space could not be tested: there are too few places, or the fit is perfect."
        ]
    constant, unclear = (
        [field for field in variation.fields(kind) if field not in without_effect] for kind in (CONSTANT, UNCLEAR)
    )
    sentences = _verdicts(variation, constant)
    if unclear := [field for field in unclear if field not in variation.untested]:
        subject = _with_p(unclear, variation.p_values)
        sentences.append(f"For {subject} it is unclear: with several fields, chance often gives such a p.")
    if variation.untested:
        sentences.append(
            f"{listing(variation.untested)} could not be tested, since the other terms leave nothing of it."
        )
    if variation.sampled:
        sentences.append(f"The test used a random sample of {counted(variation.observations)}.")
    return [" ".join(sentences), *no_effect, *variation.caveats]


def _verdicts(variation: Variation, constant: Sequence[str]) -> list[str]:
    varying, p_values = variation.fields(VARIES), variation.p_values
    if not varying:
        smallest = min(p for p in p_values.values() if not math.isnan(p))
        return [
            f"There is no evidence that any effect varies {variation.scope} ({variation.test_name}; smallest "
            f"{p_phrase(smallest)})."
        ]
    if variation.directions:
        sentences = [
            f"The effect of {_with_p([field], p_values)} varies {variation.where(field)}." for field in varying
        ]
    else:
        subject = "effects of {} vary" if len(varying) > 1 else "effect of {} varies"
        sentences = [f"The {subject.format(_with_p(varying, p_values))} over space."]
    if constant:
        what = "either" if variation.directions else "that"
        sentences.append(f"For {_with_p(constant, p_values)} there is no evidence of {what}.")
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
    verdict = variation.verdicts[field]
    return f"varies {variation.where(field)}" if verdict == VARIES else VERDICT_WORDS[verdict]


def _with_p(fields: Sequence[str], p_values: Mapping[str, float]) -> str:
    return joined_by([f"'{field}' ({p_phrase(p_values[field])})" for field in fields])


def verdict_note(variation: Variation | None, term: Term) -> MapNote:
    """Return the legend's note for a term. A gradient gets none from a verdict that its field's effect varies."""
    if variation and term.field in variation.without_effect:
        p = variation.effect_p_values[term.field]
        return MapNote(f"Shows no effect ({p_phrase(p)})", False, p, no_effect=True)
    if variation is None or math.isnan(p := variation.p_values.get(term.field, math.nan)):
        return MapNote()
    varies = variation.verdicts[term.field] == VARIES
    if term.gradient and varies:
        return MapNote()
    return MapNote(f"{capital(verdict_words(variation, term.field))} ({p_phrase(p)})", varies, p)
