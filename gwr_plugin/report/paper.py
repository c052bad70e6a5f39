"""The paragraph for a paper."""

from __future__ import annotations

import math

from ..core.estimators.gwr.kernel_fit import Fit
from ..core.estimators.gwr.tuning.quasi import is_overdispersed, shared_phi
from ..core.inference.verdicts import CONSTANT, UNCLEAR, VARIES, Variation
from ..core.words import counted, joined_by, listing
from .document import decimals, number, p_phrase
from .wording import (
    BANDWIDTH_TYPES,
    CORRECTIONS,
    bandwidth_text,
    bandwidth_unit,
    criterion_name,
    kernel_name,
    model_name,
    outcome_name,
)

LEFT_OUT = {"cv": "the leave-one-out error", "location_cv": "the error when each location is left out whole"}


def methods_paragraph(fit: Fit, unit: str) -> str:
    design, options, own = fit.design, fit.options, fit.diagnostics
    source = "Fotheringham, Yang and Kang 2017" if options.multiscale else design.family.words.source
    name = model_name(options).replace("GWR", "geographically weighted regression")
    fields = listing(design.fields, 100).replace("'", "") or "an intercept alone"
    source += "; Huang, Wu and Barry 2010" * bool(design.clock)
    used = (fit.search or fit.time_search or options).criterion
    criterion = LEFT_OUT.get(used, criterion_name(used, fit.search.best if fit.search else own.score))
    if fit.multiscale:
        values = ", ".join(
            f"{number(scale.bandwidth, 5)} for {term}" for term, scale in zip(fit.names, fit.multiscale.scales)
        )
        chosen = (
            "were set beforehand"
            if options.bandwidths
            else f"were chosen by minimising {criterion} for the whole model"
        )
        bandwidths = f"The bandwidths ({bandwidth_unit(options.bandwidth_type, unit)}) {chosen}: {values}."
    else:
        chosen = f"was chosen by minimising {criterion}" if fit.search else "was set beforehand"
        bandwidths = f"The bandwidth, {bandwidth_text(fit.bandwidth, options.bandwidth_type, unit)}, {chosen}."
    places = counted(design.points.location_count, "location")
    places += f" ({counted(fit.n_used, 'observation')})" * design.points.repeats
    logged = [term.field for term in design.terms if term.logged]
    phi = shared_phi(design.family, own.score)
    local, overall = (score.allowing(phi) for score in (own.score, fit.global_fit.diagnostics.score))
    held = [term for term, varies in zip(fit.names, fit.varies) if not varies]
    sentences = [
        f"We modelled {outcome_name(design.response)} on {fields} at {places} with {name} ({source}), "
        "using GWR Toolbox for QGIS.",
        f"The exposure was {design.data.exposure}." if design.data.exposure else "",
        *_weights_and_shape(fit),
        f"We took the logarithm of {joined_by(logged)}." if logged else "",
        "Predictions were taken back to the original scale by smearing (Duan 1983)." if design.response.logged else "",
        "Continuous variables were standardised." if options.standardize else "",
        "Each local coefficient was given an east and a north gradient (Miller 2008)." if options.local_linear else "",
        f"Held constant over space: {', '.join(held)}." if held else "",
        f"Weights came from the {kernel_name(options.kernel)} kernel on "
        f"{'great-circle' if design.data.geographic else 'planar'} "
        f"distances, with the bandwidth type {BANDWIDTH_TYPES[options.bandwidth_type]}.",
        bandwidths,
        *_time(fit, criterion),
        f"The model had {decimals(own.score.trace_s, 1)} effective parameters, and its "
        f"{criterion_name('aicc', local)} was {decimals(local.qaicc, 1)}, "
        f"against {decimals(overall.qaicc, 1)} for the global model.",
        f"Both allowed for a dispersion of {number(phi, 3)}." if phi > 1 else "",
        "The counts were overdispersed, so AICc overstates the local model's merit."
        if is_overdispersed(design.family, own.score)
        else "",
        "Standard errors used local error variances."
        if options.variance == "local" and design.family.linear and not fit.multiscale
        else "",
        "Standard errors were robust to unequal variance and clustered by location (a sandwich estimator on "
        "leave-one-location-out residuals)." * (options.variance == "robust"),
        f"Local coefficients were tested at the {options.alpha:g} level, {CORRECTIONS[options.correction]}.",
        *_variation(fit.variation, fit.n_used),
    ]
    return " ".join(filter(None, sentences))


def _time(fit: Fit, criterion: str) -> list[str]:
    if (clock := fit.design.clock) is None:
        return []
    past = ["Later observations were given no weight."] * fit.options.past_only
    if math.isnan(fit.time_bandwidth):
        return [
            "The weights did not fade with time" + ", since that improved nothing" * bool(fit.time_search) + ".",
            *past,
        ]
    chosen = f"chosen by minimising {criterion}" if fit.time_search else "set beforehand"
    unit = "days" if clock.dated else f"units of {clock.field}"
    return [
        "The spatial weights were multiplied by the same kernel in time, with a bandwidth of "
        f"{number(fit.time_bandwidth, 4)} {unit}, {chosen}.",
        *past,
    ]


def _weights_and_shape(fit: Fit) -> list[str]:
    design, family = fit.design, fit.design.family
    sentences = [f"Observations were weighted by {design.weight_field}."] * bool(design.weight_field)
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


def _variation(variation: Variation | None, count: int) -> list[str]:
    tested = {field: p for field, p in variation.p_values.items() if not math.isnan(p)} if variation else {}
    if variation is None or not tested:
        return ["We did not test whether the effects vary over space."]
    sample = f", on a random sample of {variation.observations:,} observations" * (variation.observations < count)
    sentences = [
        f"Whether each effect varies {variation.scope} was tested with "
        "the toolbox's own block sign test. It is a score test "
        "of the effect against a model in which that effect is constant, the others may vary, and relations may be "
        f"curved. Its null distribution came from at least {variation.draws:,} random sign changes of the residuals in "
        f"spatial blocks{sample}, which allows for unequal variances and for errors that are correlated over short "
        "distances. Holm's correction was applied over the fields."
    ]
    results = {
        VARIES: "We found variation in the effect of {}.",
        UNCLEAR: "For {}, the test was significant only before that correction.",
        CONSTANT: "We found no evidence of variation in the effect of {}.",
    }
    for verdict, sentence in results.items():
        if fields := [
            f"{field} ({p_phrase(p)})" for field, p in tested.items() if variation.verdicts[field] == verdict
        ]:
            sentences.append(sentence.format(joined_by(fields)))
    return sentences + ["With so few data, the test had little power."] * variation.little_power
