"""The paragraphs of methods and of results, ready for a paper."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

from ... import __version__
from ...core.engine.runtime.monitor import Monitor
from ...core.estimands.verdicts import NO, SLIGHTLY, UNCLEAR, YES, Variation
from ...core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ...core.estimators.local_fit import Fit
from ...core.options import Options
from ...core.words import capital, counted, joined_by, listing
from ..estimators.catalogue import describe
from ..estimators.description import Description
from ..pages.document import decimals, number, p_phrase, percent, whole_percent
from .accuracy import left_out_distance, typical_error
from .effect_sentences import over_the_map, ranked_fields, told_level, too_few_events
from .effect_words import EffectWords
from .evidence_sentences import course_sentences, evidence_sentences
from .relation_sentences import joint_sentence, moderation_sentences, shape_sentences
from .wording import criterion_name, outcome_name

SCALE_BY_LIKELIHOOD = "The outcome's scale was chosen by its left-out likelihood (after Box and Cox 1964)."
PAST = {
    "is": "was",
    "are": "were",
    "has": "had",
    "have": "had",
    "do": "did",
    "does": "did",
    "cannot": "could not",
    "goes": "went",
    "rises": "rose",
    "falls": "fell",
    "lie": "lay",
    "lies": "lay",
    "takes": "took",
    "levels off": "levelled off",
    "changes little": "changed little",
    "depends": "depended",
    "rests": "rested",
    "they matter": "they mattered",
    "disagree": "disagreed",
    "comes": "came",
    "grow": "grew",
    "may distort": "may have distorted",
    "feature": "observation",
    "features": "observations",
}
PRESENT = re.compile(rf"\b({'|'.join(PAST)})\b")
MOST_CLASSES_TOLD = 3
SANDWICH = (
    "Standard errors allowed for unequal variance and were clustered by location (a sandwich estimator on "
    "leave-one-location-out residuals)."
)


def methods_paragraphs(fit: Fit, unit: str) -> list[str]:
    """Describe the data, the model, the effects and the tests, in a paragraph each."""
    description = describe(fit, unit)
    effects = (
        "Each effect is the average change in the model's prediction when one variable moves by a stated step, and the "
        "others are held still. A variable's importance is its share of the variation that the model accounts for."
    )
    parts = (
        _model(fit, description),
        description.methods,
        [effects, *_inference(fit, description)],
        _tests(fit.variation),
    )
    return [" ".join(filter(None, sentences)) for sentences in parts]


def results_paragraphs(fit: Fit, unit: str) -> list[str]:
    """Give the goodness of fit, a paragraph on each field, and what limits them."""
    if reason := fit.diagnostics.score.breakdown:
        return [f"The fit broke down ({reason}), so we report no effects."]
    seen = [caution.seen for caution in fit.messages.cautions if caution.is_warning]
    limits = ["These effects are associations, and need not be causes.", *(in_the_past(each) for each in seen)]
    parts = [_goodness_of_fit(fit, describe(fit, unit), unit), *_effects(fit), limits]
    return [" ".join(filter(None, sentences)) for sentences in parts]


def in_the_past(sentence: str) -> str:
    """Put a sentence of the findings in the past tense, and in a paper's terms. What is quoted stays as it is."""
    parts = re.split(r"((?<!\w)'[^']*')", sentence)
    parts[::2] = [PRESENT.sub(lambda found: PAST[found[0]], part) for part in parts[::2]]
    return "".join(parts)


def _model(fit: Fit, description: Description) -> list[str]:
    design, options = fit.design, fit.options
    name = description.name.replace("GWR", "geographically weighted regression")
    places = counted(design.points.location_count, "location")
    if design.points.repeats:
        places += f" ({counted(fit.n_used, 'observation')})"
    logged = [term.field for term in design.terms if term.logged]
    held = dict.fromkeys(term.field or "Intercept" for term, varies in zip(fit.terms, fit.varies) if not varies)
    fields = listing(design.fields, len(design.fields)) or "an intercept alone"
    left_out = len(design.status) - fit.n_used
    return [
        f"We modelled {outcome_name(design.response)} on {fields} at {places} with {name} ({description.source}).",
        f"We used GWR Toolbox {__version__} for QGIS (GWR Toolbox developers, no date).",
        f"We left out {counted(left_out, 'record')} with a missing value or no weight." if left_out else "",
        f"The exposure was '{design.data.exposure}'." if design.data.exposure else "",
        *_weights_and_shape(fit),
        SCALE_BY_LIKELIHOOD if fit.outcome and fit.outcome.by_likelihood else "",
        f"We took the logarithm of {listing(logged, len(logged))}." if logged else "",
        "Predictions were taken back to the original scale by smearing (Duan 1983)." if design.response.logged else "",
        "Continuous variables were standardised." if options.standardize else "",
        _gradients(options),
        f"We held the coefficients of {listing(held, len(held))} constant over space." if held else "",
    ]


def _inference(fit: Fit, description: Description) -> list[str]:
    options = fit.options
    return [
        "Standard errors used local error variances."
        if options.variance == "local" and fit.design.family.linear
        else "",
        SANDWICH if options.variance == "robust" else "",
        f"Local coefficients were tested at the {options.alpha:g} level, {description.correction}.",
    ]


def _goodness_of_fit(fit: Fit, description: Description, unit: str) -> list[str]:
    family, score = fit.design.family, fit.diagnostics.score
    what = ("variance" if family.linear else "deviance") + (" on the log scale" if fit.design.response.logged else "")
    if description.left_out:
        local, overall = map(whole_percent, description.left_out)
        return [
            f"With each location left out in turn, the model predicted {local} of the {what}, against {overall} for "
            "ordinary regression.",
            f"The median distance to the nearest other location was {left_out_distance(fit, unit)}.",
            f"There {in_the_past(typical_error(fit, fit.cv_rmse(Monitor())))} (root mean square error).",
        ]
    phi = shared_phi(family, score)
    local_score, baseline = score.allowing(phi), fit.global_fit.diagnostics.score.allowing(phi)
    return [
        f"The model explained {whole_percent(fit.r2)} of the {what} with {decimals(score.trace_s, 1)} effective "
        f"parameters, and its {criterion_name('aicc', local_score)} was {decimals(local_score.qaicc, 1)}, against "
        f"{decimals(baseline.qaicc, 1)} for the global model{' with the same weights' if fit.options.robust else ''}.",
        f"Both allowed for a dispersion of {number(phi, 3)}." if phi > 1 else "",
        "The counts were overdispersed, so AICc overstates the local model's merit."
        if is_overdispersed(family, score)
        else "",
    ]


def _weights_and_shape(fit: Fit) -> list[str]:
    design, family = fit.design, fit.design.family
    sentences = [f"Observations were weighted by '{design.weight_field}'."] if design.weight_field else []
    if fit.options.robust:
        sentences.append(
            "Outliers were given less weight by iterative refitting, from two robust standard deviations, and none "
            f"from three; {counted(int((design.robust_weights == 0).sum()), 'observation')} got no weight."
        )
    if math.isinf(family.shape):
        sentences.append("The counts were not overdispersed, so the model reduced to the Poisson one.")
    elif math.isfinite(family.shape):
        how = "estimated by maximum likelihood" if family.estimates_shape else "set beforehand"
        sentences.append(f"The variance was μ + μ²/θ, with one θ of {number(family.shape, 3)}, {how}.")
    return sentences


def _tests(variation: Variation | None) -> list[str]:
    tested = {field: p for field, p in variation.p_values.items() if not math.isnan(p)} if variation else {}
    if variation is None or not tested:
        return ["We did not test whether the effects vary over space."]
    sample = f", on an evenly spread sample of {variation.observations:,} observations" if variation.sampled else ""
    method = (
        "a score test, in a Gaussian process model in which the other effects may vary, relations may "
        f"be curved or interact, and errors may be correlated. Its null distribution came from at least "
        f"{variation.draws:,} draws that were robust to unequal variance"
    )
    return [
        f"Whether each effect varies {variation.scope} was tested with {method}{sample}.",
        "The same test asked whether each variable had any effect.",
        "Each effect was also estimated among neighbours, with the variable's kriged broad part as a further term "
        "(after Dupont, Wood and Augustin 2022).",
        "It was estimated within sites too, with the sites' means as a further term."
        if variation.within_effects
        else "",
        "Holm's (1979) correction was applied over the variables. The p values are given before it.",
        "With so few data, the tests had little power." if variation.little_power else "",
    ]


def _effects(fit: Fit) -> list[list[str]]:
    variation, paragraphs, label = fit.variation, [], f"{percent(1 - fit.options.alpha)} interval "
    if variation and variation.few_events is not None:
        return [[too_few_events(variation, fit.design.fields)]]
    for effects in ranked_fields(fit):
        told = effects if len(effects) <= MOST_CLASSES_TOLD else [told_level(effects)]
        if known := [EffectWords(effect) for effect in told if math.isfinite(effect.typical)]:
            sizes = [f"{each.effect.step.words} went with {each.typical} ({each.interval(label)})." for each in known]
            further = [
                *shape_sentences(effects[0]),
                *course_sentences(told_level(effects), fit),
                *moderation_sentences(effects[0].term.field, fit),
                *evidence_sentences(told_level(effects), fit),
            ]
            others = ["The table of effects has its other classes."] if told is not effects else []
            first = [f"On average, {sizes[0]}", *map(capital, sizes[1:]), *others]
            paragraphs.append([*first, *_verdict(known, fit), *map(in_the_past, further)])
            label = ""
    joint = [in_the_past(joint_sentence(each, fit, "")) for each in (variation.joint_effects if variation else ())]
    return [*paragraphs, *([joint] if joint else [])]


def _verdict(levels: Sequence[EffectWords], fit: Fit) -> list[str]:
    effect, variation = levels[0].effect, fit.variation
    if variation is None or effect.has_effect is None:
        return []
    field = effect.term.field
    if effect.has_effect != YES:
        p = variation.effect_p_values.get(field, math.nan)
        verdict = (
            "That is no evidence of any effect" if effect.has_effect == NO else "Whether it had an effect was unclear"
        )
        return [f"{verdict} ({p_phrase(p)})." if math.isfinite(p) else f"{verdict}."]
    if math.isnan(p := variation.p_values.get(field, math.nan)):
        return []
    if effect.varies in (YES, SLIGHTLY):
        widest = max(levels, key=lambda words: words.effect.spread[1] - words.effect.spread[0])
        of = f" for {widest.effect.step.more}" if len(levels) > 1 else ""
        spread = over_the_map(widest, with_sides=effect.varies == YES and not variation.changes_over_time(field))
        how = f"{'slightly ' if effect.varies == SLIGHTLY else ''}{variation.where(field)}"
        return [f"This effect varied {how} ({p_phrase(p)}),{of} {spread} (5th to 95th percentile)."]
    if effect.varies == UNCLEAR:
        return [f"Whether this effect varied was unclear ({p_phrase(p)})."]
    return [f"There was no evidence that this effect varied ({p_phrase(p)})."]


def _gradients(options: Options) -> str:
    if not options.local_linear:
        return ""
    words = {"x": "only an east one", "y": "only a north one", "none": "none"}
    others = [f"'{name}' had {words[way]}" for name, way in options.gradients.items() if way in words]
    exceptions = f", except that {joined_by(others)}" if others else ""
    return f"Each local coefficient was given an east and a north gradient (Wang, Mei and Yan 2008){exceptions}."
