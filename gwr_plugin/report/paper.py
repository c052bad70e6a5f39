"""The paragraph for a paper."""

from __future__ import annotations

import math

from ..core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ..core.estimators.local_fit import Fit
from ..core.inference.verdicts import CONSTANT, UNCLEAR, VARIES, Variation
from ..core.words import counted, joined_by, listing
from .document import decimals, number, p_phrase
from .estimators.catalogue import describe
from .wording import (
    criterion_name,
    outcome_name,
)


def methods_paragraph(fit: Fit, unit: str) -> str:
    design, options, diagnostics = fit.design, fit.options, fit.diagnostics
    description = describe(fit, unit)
    name = description.name.replace("GWR", "geographically weighted regression")
    fields = listing(design.fields, 100).replace("'", "") or "an intercept alone"
    places = counted(design.points.location_count, "location")
    if design.points.repeats:
        places += f" ({counted(fit.n_used, 'observation')})"
    logged = [term.field for term in design.terms if term.logged]
    phi = shared_phi(design.family, diagnostics.score)
    local, overall = (score.allowing(phi) for score in (diagnostics.score, fit.global_fit.diagnostics.score))
    global_terms = [term for term, varies in zip(fit.names, fit.varies) if not varies]
    sentences = [
        f"We modelled {outcome_name(design.response)} on {fields} at {places} with {name} ({description.source}), "
        "using GWR Toolbox for QGIS.",
        f"The exposure was {design.data.exposure}." if design.data.exposure else "",
        *_weights_and_shape(fit),
        f"We took the logarithm of {joined_by(logged)}." if logged else "",
        "Predictions were taken back to the original scale by smearing (Duan 1983)." if design.response.logged else "",
        "Continuous variables were standardised." if options.standardize else "",
        "Each local coefficient was given an east and a north gradient (Miller 2008)." if options.local_linear else "",
        f"Held constant over space: {', '.join(global_terms)}." if global_terms else "",
        *description.methods,
        f"The model had {decimals(diagnostics.score.trace_s, 1)} effective parameters, and its "
        f"{criterion_name('aicc', local)} was {decimals(local.qaicc, 1)}, "
        f"against {decimals(overall.qaicc, 1)} for the global model.",
        f"Both allowed for a dispersion of {number(phi, 3)}." if phi > 1 else "",
        "The counts were overdispersed, so AICc overstates the local model's merit."
        if is_overdispersed(design.family, diagnostics.score)
        else "",
        "Standard errors used local error variances." if options.variance == "local" and design.family.linear else "",
        (
            (
                "Standard errors were robust to unequal variance and clustered by location (a sandwich estimator on "
                "leave-one-location-out residuals)."
            )
            if options.variance == "robust"
            else ""
        ),
        f"Local coefficients were tested at the {options.alpha:g} level, {description.correction}.",
        *_variation(fit.variation),
    ]
    return " ".join(filter(None, sentences))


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


def _variation(variation: Variation | None) -> list[str]:
    tested = {field: p for field, p in variation.p_values.items() if not math.isnan(p)} if variation else {}
    if variation is None or not tested:
        return ["We did not test whether the effects vary over space."]
    sample = f", on a random sample of {variation.observations:,} observations" if variation.sampled else ""
    if variation.directions:
        method = (
            "the toolbox's own block sign test, a score test against a model in which that effect is constant, the "
            "others may vary, and relations may be curved. Its null distribution came from at least "
            f"{variation.draws:,} random sign changes of the residuals in spatial blocks"
        )
    else:
        method = (
            "the toolbox's own score test, in a Gaussian process model in which the other effects may vary, relations "
            "may be curved or interact, and errors may be correlated. Its null distribution came from "
            f"{variation.draws:,} random sign changes of the whitened residuals, with draws of the model's other parts"
        )
    sentences = [
        f"Whether each effect varies {variation.scope} was tested with {method}{sample}. Holm's correction was applied "
        "over the fields."
    ]
    if idle := [f"{field} ({p_phrase(variation.effect_p_values[field])})" for field in variation.without_effect]:
        sentences.append(f"We found no evidence of any effect of {joined_by(idle)}.")
    results = {
        VARIES: "We found variation in the effect of {}.",
        UNCLEAR: "For {}, the test was significant only before that correction.",
        CONSTANT: "We found no evidence of variation in the effect of {}.",
    }
    for verdict, sentence in results.items():
        if fields := [
            f"{field} ({p_phrase(p)})"
            for field, p in tested.items()
            if variation.verdicts[field] == verdict and field not in variation.without_effect
        ]:
            sentences.append(sentence.format(joined_by(fields)))
    return sentences + (["With so few data, the test had little power."] if variation.little_power else [])
