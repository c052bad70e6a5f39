"""The report section that tabulates each field's tests for an effect and for its variation."""

from __future__ import annotations

import math

from ...core.data.design import Design
from ...core.estimands.verdicts import Variation
from ...core.words import counted
from .document import Section, Table, number, p_text


def variation_sections(variation: Variation | None, design: Design) -> list[Section]:
    if variation is None or not (fields := list({**variation.effect_p_values, **variation.p_values})):
        return []
    header = ["Over space", "Over time"] if variation.directions else ["Detectable"]
    table = Table(
        ["Field", "Any effect: p", "Has an effect", "Varies: p", *header, "Varies"],
        [_row(variation, field, design) for field in fields],
    )
    method = (
        "Local coefficients always differ a little by chance. The score test asks whether a field's effect changes by "
        "more than that, and whether it has any effect at all. It allows for curves, interactions, unequal variance, "
        "groups, and errors that neighbours share. It does not depend on the fit's own smoothing, and "
        f"used {counted(variation.observations, 'observation')} and at least {variation.draws:,} random draws."
    )
    if variation.directions:
        method += " With times, a field is tested over space and over time, and its p is twice the smaller of the two."
    else:
        method += (
            " Detectable is the standard deviation of a slope, changing steadily across the map, that the test would"
            " find four times in five. Patchy variation must be larger."
        )
    rule = (
        f"The rule: a verdict is yes if its p is at most {variation.alpha:g} after Holm's correction for the number of "
        "fields, and unclear if p is that small only before it. A field has no effect only if its interval also rules "
        "out one that would matter. An effect varies slightly if its spread is under a tenth of its size and of the "
        "errors. No evidence that an effect varies is no proof that it is constant. A varying intercept cannot be "
        "told from correlated errors, and has no such test."
    )
    return [Section("Which effects vary", [method, table, rule])]


def _row(variation: Variation, field: str, design: Design) -> list[str]:
    varies = variation.varies.get(field, "held global")
    if variation.directions:
        further = [p_text(p) for p in variation.directions.get(field, (math.nan, math.nan))]
    else:
        sizes = [variation.detectable.get(term.name, math.nan) for term in design.terms if term.field == field]
        further = [", ".join(number(size, 2) for size in sizes)]
    p_effect, p_vary = (p_text(found.get(field, math.nan)) for found in (variation.effect_p_values, variation.p_values))
    return [field, p_effect, variation.has_effect[field], p_vary, *further, varies]
