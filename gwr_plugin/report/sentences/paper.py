"""A paragraph of methods and results, ready for a paper."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ...core.estimands.verdicts import NO, SLIGHTLY, UNCLEAR, YES, Variation
from ...core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ...core.estimators.local_fit import Fit
from ...core.options import Options
from ...core.words import counted, joined_by
from ..estimators.catalogue import describe
from ..estimators.description import Description
from ..pages.document import decimals, number, p_phrase, percent, whole_percent
from .accuracy import left_out_distance
from .effect_sentences import over_the_map, ranked_fields, told_level, too_few_events
from .effect_words import EffectWords
from .evidence_sentences import course_sentences, evidence_sentences
from .relation_sentences import joint_sentence, moderation_sentences, shape_sentences
from .wording import criterion_name, outcome_name

SCALE_BY_LIKELIHOOD = "The outcome's scale was chosen by its left-out likelihood (after Box and Cox 1964)."
SANDWICH = (
    "Standard errors allowed for unequal variance and were clustered by location (a sandwich estimator on "
    "leave-one-location-out residuals)."
)


def paper_paragraph(fit: Fit, unit: str) -> str:
    """Describe the data, the method, the tests and the results in one paragraph."""
    description = describe(fit, unit)
    sentences = [*_model(fit, description), *description.methods, *_inference(fit, description), *_tests(fit.variation)]
    if reason := fit.diagnostics.score.breakdown:
        sentences.append(f"The fit broke down ({reason}), so we report no effects.")
    else:
        sentences += [*_effects(fit), *_goodness_of_fit(fit, description, unit)]
    return " ".join(filter(None, sentences))


def _model(fit: Fit, description: Description) -> list[str]:
    design, options = fit.design, fit.options
    name = description.name.replace("GWR", "geographically weighted regression")
    places = counted(design.points.location_count, "location")
    if design.points.repeats:
        places += f" ({counted(fit.n_used, 'observation')})"
    logged = [term.field for term in design.terms if term.logged]
    global_terms = [term for term, varies in zip(fit.names, fit.varies) if not varies]
    fields = joined_by(design.fields) or "an intercept alone"
    left_out = len(design.status) - fit.n_used
    return [
        f"We modelled {outcome_name(design.response)} on {fields} at {places} with {name} ({description.source}), "
        "using GWR Toolbox for QGIS.",
        f"We left out {counted(left_out, 'record')} with a missing value or no weight." if left_out else "",
        f"The exposure was {design.data.exposure}." if design.data.exposure else "",
        *_weights_and_shape(fit),
        SCALE_BY_LIKELIHOOD if fit.outcome and fit.outcome.by_likelihood else "",
        f"We took the logarithm of {joined_by(logged)}." if logged else "",
        "Predictions were taken back to the original scale by smearing (Duan 1983)." if design.response.logged else "",
        "Continuous variables were standardised." if options.standardize else "",
        _gradients(options),
        f"Held constant over space: {', '.join(global_terms)}." if global_terms else "",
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
            f"ordinary regression. The median distance to the nearest other one was {left_out_distance(fit, unit)}."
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
    sentences = [f"Observations were weighted by {design.weight_field}."] if design.weight_field else []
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
        "the toolbox's own score test, in a Gaussian process model in which the other effects may vary, relations may "
        f"be curved or interact, and errors may be correlated. Its null distribution came from at least "
        f"{variation.draws:,} draws that were robust to unequal variance"
    )
    return [
        f"Whether each effect varies {variation.scope} was tested with {method}{sample}.",
        "The same test asked whether each field has any effect.",
        "Each effect was also estimated among neighbours, with the field's kriged broad part as a further term (after "
        "Dupont, Wood and Augustin 2022).",
        "It was estimated within sites too, with the sites' means as a further term."
        if variation.within_effects
        else "",
        "Holm's (1979) correction was applied over the fields.",
        "With so few data, the tests had little power." if variation.little_power else "",
    ]


def _effects(fit: Fit) -> list[str]:
    variation, sentences, label = fit.variation, [], f"{percent(1 - fit.options.alpha)} interval "
    if variation and variation.few_events is not None:
        return [too_few_events(variation, fit.design.fields)]
    for effects in ranked_fields(fit):
        known = [EffectWords(effect) for effect in effects if math.isfinite(effect.typical)]
        if known:
            sizes = [
                f"{words.effect.step.words} went with {words.typical} ({words.interval(label)})" for words in known
            ]
            sentences += [f"On average, {'; '.join(sizes)}.", *_verdict(known, fit), *shape_sentences(effects[0])]
            sentences += course_sentences(told_level(effects), fit)
            sentences += moderation_sentences(effects[0].term.field, fit)
            sentences += evidence_sentences(told_level(effects), fit)
            label = ""
    return sentences + [joint_sentence(joint, fit, "") for joint in (variation.joint_effects if variation else ())]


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
    return f"Each local coefficient was given an east and a north gradient (Miller 2008){exceptions}."
