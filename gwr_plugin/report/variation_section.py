"""The block sign test's table, for a fit's report and for that of the tests."""

from __future__ import annotations

import math

from ..core.inference.verdicts import Variation
from ..core.words import counted
from .document import Section, Table, p_text
from .headline import verdict_words


def variation_sections(variation: Variation | None) -> list[Section]:
    if variation is None or not variation.p_values:
        return []
    rows = [
        [
            field,
            p_text(p),
            *map(p_text, variation.directions.get(field, ())),
            "could not be tested" if math.isnan(p) else verdict_words(variation, field),
        ]
        for field, p in variation.p_values.items()
    ]
    method = (
        "Local coefficients always differ a little by chance. The block sign test asks whether a field's effect "
        "changes by more than that. It allows for curved relations, unequal variance, repeated locations, and errors "
        f"that are alike between neighbours. It used {counted(variation.observations, 'observation')} and "
        f"at least {variation.draws:,} random draws, and does not depend on the model's kernel or bandwidth."
    )
    rule = (
        f"The rule: an effect varies if its p is at most {variation.alpha:g} after Holm's correction for the number of "
        "fields. It is unclear if p is that small only before the correction. No evidence that an effect varies is "
        "no proof that it is constant. A varying intercept cannot be told from correlated errors, and has no such test."
    )
    if variation.directions:
        method += " It was run over space and over time, and a field's p is twice the smaller of the two."
    header = ["Field", "p (uncorrected)", *(["Over space", "Over time"] if variation.directions else []), "Verdict"]
    return [Section("Which effects vary", [method, Table(header, rows), rule])]
