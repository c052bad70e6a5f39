"""The two claims that a reader takes away, kept apart: that an effect varies, and that a local model fits better."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ..core.criteria import SUPPORT, Score
from ..core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ..core.estimators.local_fit import Fit
from ..core.estimators.protocol import Fitted
from ..core.inference.diagnostics import Diagnostics
from ..core.inference.verdicts import (
    CONSTANT,
    REGIONAL_LEVEL,
    REPEATED_LOCATIONS,
    SURVEY_WEIGHTS,
    UNCLEAR,
    VARIES,
    Variation,
)
from ..core.words import joined_by, listing
from .document import decimals, p_phrase, percent
from .maps import MapNote, Notes
from .wording import capital, criterion_name

DECISIVE_DIFFERENCE = 10.0  # of AICc, beyond which the worse model has essentially no support
NO_EVIDENCE = "no evidence that it varies"
VERDICT_WORDS = {VARIES: "varies over space", UNCLEAR: "unclear whether it varies", CONSTANT: NO_EVIDENCE}


def headline(fit: Fit, name: str) -> list[str]:
    if reason := fit.diagnostics.score.breakdown:
        return [
            f"This fit has broken down: {reason}. So it is not ranked against the global model, and says nothing of "
            "whether an effect varies."
        ]
    family, diagnostics, overall, variation = (
        fit.design.family,
        fit.diagnostics,
        fit.global_fit.diagnostics,
        fit.variation,
    )
    causes = [cause.name for cause in variation.causes] if variation else []
    flattery = ""
    if is_overdispersed(family, diagnostics.score):
        causes.insert(0, "overdispersion")
        flattery = "the counts are overdispersed, which makes AICc favour local models. "
        flattery += "Clear THETA to compare them" if math.isfinite(family.shape) else "Turn on QUASI to compare them"
    elif REPEATED_LOCATIONS in causes:
        flattery = 'features share locations, which makes AICc favour local models. "Compare models" allows for that'
    elif SURVEY_WEIGHTS in causes:
        flattery = (
            'the weights are not precisions, which makes AICc favour local models. "Compare models" allows for that'
        )
    phi = shared_phi(family, diagnostics.score)
    local, whole = diagnostics.score.allowing(phi), overall.score.allowing(phi)
    findings = [
        *variation_findings(variation),
        f"{against_global(name, local, whole, flattery)} {shares_explained(diagnostics, overall.r2)}",
    ]
    if whole.qaicc - local.qaicc > SUPPORT and not fit.varying_fields:
        likelier = f" Here the likelier cause is {joined_by(causes, 'or')}." if causes else ""
        for cause in variation.causes if variation else ():
            if cause.name == REGIONAL_LEVEL:
                likelier += f" {cause.remedies[0].text}"
        findings.append(f"A closer fit is not evidence that an effect varies.{likelier}")
    elif fit.varying_fields and whole.qaicc - local.qaicc <= SUPPORT:
        findings.append("So the variation is too slight to pay for a model in which every term varies.")
    return findings


def variation_findings(variation: Variation | None) -> list[str]:
    if variation is None:
        return ["Whether any effect varies over space was not tested, because TEST_VARIATION is off."]
    if not variation.p_values:
        return ["No explanatory field is free to vary in this model, so none was tested."]
    if len(variation.untested) == len(variation.p_values):
        return [
            "Whether any effect varies over space could not be tested: there are too few places, or the fit is perfect."
        ]
    varying, constant = variation.fields(VARIES), variation.fields(CONSTANT)
    unclear = [field for field in variation.fields(UNCLEAR) if field not in variation.untested]
    if varying and variation.directions:
        sentences = [
            f"The effect of {_with_p([field], variation)} varies {variation.where(field)}, by the block sign test."
            for field in varying
        ]
        if constant:
            sentences.append(f"For {_with_p(constant, variation)} there is no evidence of either.")
    elif varying:
        subject = "effects of {} vary" if len(varying) > 1 else "effect of {} varies"
        sentences = [f"The {subject.format(_with_p(varying, variation))} over space, by the block sign test."]
        if constant:
            sentences.append(f"For {_with_p(constant, variation)} there is no evidence of that.")
    else:
        smallest = min(p for p in variation.p_values.values() if not math.isnan(p))
        sentences = [
            f"There is no evidence that any effect varies {variation.scope} (block sign test; smallest "
            f"{p_phrase(smallest)})."
        ]
    if unclear:
        sentences.append(
            f"For {_with_p(unclear, variation)} it is unclear: with several fields, chance often gives such a p."
        )
    if variation.untested:
        sentences.append(
            f"{listing(variation.untested)} could not be tested, since the other terms leave nothing of it."
        )
    return [" ".join(sentences), *variation.caveats]


def against_global(name: str, local: Score, overall: Score, flattery: str = "") -> str:
    """`flattery` is a reason why AICc cannot be believed when it favours the local model."""
    gain = overall.qaicc - local.qaicc
    criterion = criterion_name("aicc", local)
    figures = f"{criterion} {decimals(local.qaicc, 1)} against {decimals(overall.qaicc, 1)}; lower is better"
    if gain > SUPPORT and flattery:
        return f"{capital(name)} cannot be ranked against the global model here ({figures}): {flattery}."
    if gain > SUPPORT:
        better = "clearly better" if gain > DECISIVE_DIFFERENCE else "better"
        return f"{capital(name)} fits {better} than the global model ({figures})."
    if gain < -SUPPORT:
        return f"The global model fits better than {name} ({figures})."
    return f"{capital(name)} and the simpler global model fit about equally well ({figures})."


def shares_explained(local: Diagnostics, global_r2: float) -> str:
    what = "variance (R²)" if local.score.least_squares else "deviance"
    scale = " on the log scale" if local.smearing is not None else ""
    return (
        f"The local model explains {percent(local.r2)} of the {what}{scale}, and the global one {percent(global_r2)}."
    )


def verdict_words(variation: Variation, field: str) -> str:
    verdict = variation.verdicts[field]
    return f"varies {variation.where(field)}" if verdict == VARIES else VERDICT_WORDS[verdict]


def _with_p(fields: Sequence[str], variation: Variation) -> str:
    return joined_by([f"'{field}' ({p_phrase(variation.p_values[field])})" for field in fields])


def map_notes(fit: Fitted) -> Notes:
    return _term_notes(fit) if isinstance(fit, Fit) else {}


def _term_notes(fit: Fit) -> Notes:
    """For each coefficient that has a test. That an effect varies says nothing of its gradients."""
    notes, variation = {}, fit.variation
    for term in fit.terms:
        if variation and not math.isnan(p := variation.p_values.get(term.field, math.nan)):
            verdict = variation.verdicts[term.field]
            if not (term.gradient and verdict == VARIES):
                notes[f"b_{term.name}"] = MapNote(
                    f"{capital(verdict_words(variation, term.field))} ({p_phrase(p)})", verdict == VARIES, p
                )
    return notes
