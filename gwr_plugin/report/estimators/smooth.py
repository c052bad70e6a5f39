"""The findings and report sections of the smooth model, with the charts of its curves."""

from __future__ import annotations

import numpy as np

from ...core.estimands.replication import NAMED, PERIODS, VALUES
from ...core.estimators.smooth.fit import SmoothFit
from ...core.estimators.smooth.groupings import Grouping
from ...core.estimators.smooth.restored import RestoredSmoothModel
from ...core.estimators.smooth.smooth_model import SmoothModel
from ...core.estimators.smooth.terms.time import Season
from ...core.words import counted, joined_by, listing
from ..pages import charts
from ..pages.document import Section, Table, number, percent
from ..pages.effect_charts import curve_chart
from ..records.stored_curve import StoredCurve
from .description import Description

WORTH_MENTIONING = 0.2  # the correlated errors' share of all the errors' variance
PRACTICAL_RANGE = 3  # times the range, at which the correlation is 5%


def describe_restored(model: RestoredSmoothModel, unit: str) -> Description:
    restored = "The model is taken as it was stored, with no new fit. That fit's report has its findings and warnings."
    return Description(_name(model), [restored], [])


def _name(model: SmoothModel) -> str:
    kind = model.design.family.words.model
    return f"the smooth {kind} model" if kind else "the smooth model"


def describe_smooth(fit: SmoothFit, unit: str) -> Description:
    curved = [effect.term.field for effect in fit.term_effects if effect.shape and fit.curves]
    findings = _correlated_errors(fit, unit)
    if curved:
        findings.append(
            f"The relation with {listing(curved)} is curved. The model follows the curve, which the report draws. The "
            "field b_ is the slope of the straight line through it, while the findings and legends give the average "
            "effect."
        )
    if likelihood := fit.posterior.working.likelihood:
        findings.append(f"Around its prediction, the outcome is {likelihood.description}, which judges outliers.")
    if censored := int(np.count_nonzero(fit.design.censoring)):
        findings.append(
            f"The outcome is censored at {counted(censored)}. Predictions and effects are of the true value, which may "
            "lie beyond the limit. R² takes each censored value at what the model expects of it, and there is no AICc."
        )
    if fit.diagnostics.score.interpolates:
        findings.append(
            "The correlated errors pass close to every observation, which would flatter R² and AICc. So R² is that of "
            "left-out places here, and there is no AICc."
        )
    return Description(
        name=_name(fit),
        findings=findings,
        sections=[_surfaces_section(fit), *_curve_sections(fit)],
        source="a spatially varying coefficient model after Gelfand and others 2003, and Murakami and Griffith 2019",
        methods=_methods(fit),
        settings=[
            ("Curves", "yes" if fit.curves else "no"),
            ("Functions of place", f"up to {max(fit.basis_dimensions)}"),
        ],
        caption="a smooth surface for each coefficient",
        left_out=fit.left_out_r2,
        correction="corrected for the whole map at once",
    )


def _correlated_errors(fit: SmoothFit, unit: str) -> list[str]:
    errors = fit.errors
    total = errors.total_sd**2
    findings = []
    if errors.sill > WORTH_MENTIONING * total:
        practical_range = float(f"{PRACTICAL_RANGE * errors.range:.2g}")  # it is known no better
        findings.append(
            f"Neighbours up to about {number(practical_range, 2)} {unit} apart share part of their "
            "errors. The model allows for that, and uses it in its predictions."
        )
    if errors.site_variance > WORTH_MENTIONING * total:
        findings.append("Features at one location share part of their errors, and the model allows for that.")
    clock = fit.design.clock
    if clock and errors.correlated_variance - errors.persistent_variance > WORTH_MENTIONING * total:
        lasting = clock.in_words(float(f"{PRACTICAL_RANGE * errors.memory:.2g}"))
        findings.append(
            f"A place's errors follow it through time, and fade within {lasting}. The model allows for that, and uses "
            "it in its forecasts."
        )
    return findings


def _surfaces_section(fit: SmoothFit) -> Section:
    rows = [
        [name, *map(float, surface.average), percent(np.mean(differs > 0)), percent(np.mean(differs < 0))]
        for name, surface, differs in zip(fit.names, fit.surfaces, fit.differs[fit.design.rows].T)
    ]
    return Section(
        "Where each effect differs from its mean",
        [
            "The fields differs_ mark the features at which a coefficient is above or below its mean over the map. "
            "An effect can vary without any one place being sure to differ.",
            Table(["Term", "Mean coefficient", "Standard error", "Above it at", "Below it at"], rows),
        ],
    )


def _curve_sections(fit: SmoothFit) -> list[Section]:
    curves = {term: curve for term in list(fit.curves)[: charts.MOST_MAPS] if (curve := StoredCurve.of(fit, term))}
    about = (
        "How the outcome changes with each field at a typical place, with the others held still. The band is the "
        f"{percent(1 - fit.options.alpha)} interval of the bend away from a straight line."
    )
    parts = [
        curve_chart(curve, fit.terms[term].field, fit.effect_scale, bool(fit.term_effects[term - 1].shape))
        for term, curve in curves.items()
    ]
    return [Section("The curves", [about, *parts])] if parts else []


def _level_methods(fit: SmoothFit) -> list[str]:
    model, sentences = fit.posterior.model, []
    if groups := [_groups_in_words(each) for each in model.groupings if each.kind != PERIODS]:
        sentences.append(f"There were random intercepts for {joined_by(groups)}.")
    for periods in (each for each in model.groupings if each.kind == PERIODS):
        season = ", a yearly season" if model.terms_of_kind(Season) else ""
        sentences.append(
            f"Time ('{periods.source}') entered as a random walk with drift{season}, and random intercepts for "
            f"{periods.count:,} periods. With the variables' means in each period as further terms (Mundlak 1978), the "
            "effects came from comparing places at the same time. Each slope could also change over time."
        )
    return sentences


def _groups_in_words(grouping: Grouping) -> str:
    if grouping.kind in (NAMED, VALUES):
        return f"the {grouping.count:,} {grouping.kind} of '{grouping.source}'"
    return f"the {grouping.count:,} {grouping.kind} within which '{grouping.source}' was constant"


def _methods(fit: SmoothFit) -> list[str]:
    family, distances = fit.design.family, "chordal" if fit.design.data.geographic else "planar"
    likelihood, censored = fit.posterior.working.likelihood, int(np.count_nonzero(fit.design.censoring))
    noise = (
        "independent noise whose log variance was linear in the variables"
        if family.free_dispersion
        else "overdispersion"
    )
    fitting = "" if family.linear else "The model was fitted by penalised quasi-likelihood."
    if likelihood or censored:
        outcome = (
            f"The outcome was {likelihood.description}"
            if likelihood
            else f"{censored:,} values were censored (Tobin 1958)"
        )
        fitting = f"{outcome}, and the model was fitted by expectation propagation (Minka 2001)."
    return [
        f"Each coefficient was its mean plus a Gaussian process on {distances} distances, in a basis of up to "
        f"{max(fit.basis_dimensions)} eigenfunctions of a Matérn kernel.",
        "Each numeric variable with three values or more also had a penalised cubic spline." if fit.curves else "",
        "Products of two variables were terms too, each with a prior that could shrink it to nothing."
        if "interaction" in fit.term_values
        else "",
        *_level_methods(fit),
        "The errors were an exponential process in Vecchia's (1988) approximation"
        + ("." if family.binary or likelihood else f", with {noise}."),
        "Part of them was autoregressive in time." if fit.errors.has_times else "",
        fitting,
        "Estimates are posterior means, averaged over the size and smoothness of each process.",
    ]
