"""The reports of bandwidth selection, model comparison and variable selection."""

from __future__ import annotations

import math

import numpy as np

from ...core.comparison.bandwidths import BandwidthChoice
from ...core.comparison.contenders import Comparison
from ...core.comparison.variables import AFTER_SELECTION, Selection
from ...core.estimators.gwr.tuning.quasi import is_overdispersed
from ...core.options import CRITERIA
from ...core.words import capital, listing
from ..sentences import wording
from . import charts
from .document import Part, Report, Section, Table, decimals, number, p_phrase, p_text, percent
from .sections import kernel_settings_section, search_sections

TIED_RMSE = 0.02  # less than another choice of folds would change


def bandwidth_findings(result: BandwidthChoice, unit: str) -> list[str]:
    search, options = result.search, result.options
    if search.best.breakdown:
        return ["There is no best bandwidth: the fit breaks down at every one that was tried."]
    name, overall = wording.criterion_name(search.criterion, search.best), result.model.overall.diagnostics.score
    aicc = wording.criterion_name("aicc", search.best)
    low, high = search.supported or (result.bandwidth,) * 2
    findings = [
        f"The best bandwidth is {wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)}, "
        f"where {name} is {number(search.best.value(search.criterion), 6)}.",
        f"The data support anything from {number(low)} to {number(high)}: there {aicc} stays within 3 of its value "
        "at the best.",
        f"At that bandwidth {aicc} is {decimals(search.best.qaicc, 1)}, against "
        f"{decimals(overall.allowing(search.best.phi).qaicc, 1)} for the global model. Lower is better, but neither "
        "that nor a narrow bandwidth is evidence that an effect varies.",
    ]
    if (
        (timing := result.model.weighting.timing)
        and (clock := result.model.design.clock)
        and math.isfinite(timing.bandwidth)
    ):
        findings.append(f"These scores are for a time bandwidth of {clock.in_words(timing.bandwidth)}.")
    rivals = ", ".join(
        f"{number(s.bandwidth)} ({name} {number(s.value(search.criterion), 6)})" for s in search.rivals[:4]
    )
    findings.append(
        f"The curve has rival valleys, near {rivals}. Several scales may be at work."
        if rivals
        else "The curve has no rival valley."
    )
    findings += _significance_findings(result, low, high)
    if result.kernels:
        kernel = min(result.kernels, key=lambda key: result.kernels[key].best.badness(search.criterion))
        best = wording.bandwidth_text(result.kernels[kernel].best.bandwidth, options.bandwidth_type, unit)
        findings.append(f"Of all the kernels, the {wording.kernel_name(kernel)} one scores best, at {best}.")
    return findings


def _significance_findings(result: BandwidthChoice, low: float, high: float) -> list[str]:
    supported, spans = np.array([low <= score.bandwidth <= high for score in result.search.curve]), []
    for term in result.model.design.terms[1:] if result.significant else ():
        shares = result.significant[term.name][supported]
        if np.isfinite(shares).any():
            ends = dict.fromkeys([percent(np.nanmin(shares)), percent(np.nanmax(shares))])
            spans.append(f"'{term.name}' at {' to '.join(ends)}")
    return (
        [f"Over the supported bandwidths, these are significant: {'; '.join(spans)} of the features."] if spans else []
    )


def _significance_sections(result: BandwidthChoice, axis: str) -> list[Section]:
    about = (
        "Each term's share of significant features. A conclusion that holds across the band does not depend on the "
        "choice. Wider kernels pool more data, so the share tends to rise with them."
    )
    figures = [
        charts.share_curve(name, result.search, shares, axis)
        for name, shares in list(result.significant.items())[: charts.MOST_MAPS]
    ]
    return [Section("Significance against the bandwidth", [about, *figures])] if figures else []


def bandwidth_report(result: BandwidthChoice, unit: str) -> Report:
    search, design, options = result.search, result.model.design, result.options
    axis = wording.bandwidth_unit(options.bandwidth_type, unit)
    others = [
        charts.bandwidth_curve(wording.criterion_name(c, search.best), search, c, axis, (5.4, 2.4))
        for c in CRITERIA
        if c != search.criterion
        and (c != "location_cv" or design.points.repeats)
        and (c != "gcv" or not design.family.estimates_shape)
    ]
    sections = [
        *search_sections(search, options, unit),
        *_significance_sections(result, axis),
        Section("The other criteria", ["The band is the supported range.", *others]),
    ]
    if result.kernels:
        rows = [
            [
                capital(kernel),
                number(found.best.bandwidth, 5),
                number(found.best.value(search.criterion), 6),
                decimals(found.best.trace_s),
            ]
            for kernel, found in result.kernels.items()
        ]
        header = [
            "Kernel",
            f"Best bandwidth ({axis})",
            wording.criterion_name(search.criterion, search.best),
            "Effective parameters",
        ]
        sections.append(Section("Every kernel at its own best bandwidth", [Table(header, rows)]))
    sections.append(
        kernel_settings_section(design, options, wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit))
    )
    return Report(f"Bandwidth for {design.response.name}", bandwidth_findings(result, unit), result.messages, sections)


def comparison_findings(result: Comparison) -> list[str]:
    best, ranked = result.best, sorted(result.contenders, key=lambda contender: contender.rmse)
    where = f"in {result.folds}-fold cross-validation" if result.folds else "on the validation layer"
    if result.folds and result.options.fold_type == "blocks":
        where += " on spatial blocks"
    elif result.folds and result.design.points.repeats:
        where += " that keeps each location's features together"
    findings = [f"{best.label} predicts best {where}, with an RMSE of {number(best.rmse)}."]
    if len(ranked) > 1 and best.rmse > 0:
        excess = ranked[1].rmse / best.rmse - 1
        findings.append(
            f"{ranked[1].label} comes next, with {percent(excess)} more "
            f"error{', which is as good as a tie' if excess < TIED_RMSE else ''}."
        )
    scored = {contender.label: result.criterion(contender) for contender in ranked if contender.diagnostics}
    flexible, family = result.most_flexible, result.design.family
    if flexible and len(scored) > 1 and not is_overdispersed(family, flexible.score):
        label, aicc = min(scored, key=scored.__getitem__), ("Q" if family.quasi else "") + "AICc"
        caveat = " It takes features that share a location to be independent." if result.design.points.repeats else ""
        findings.append(f"In the fit to all the data, {aicc} prefers {label} ({decimals(scored[label], 1)}).{caveat}")
    if best.has_local_coefficients:
        findings.append("Better predictions are not evidence that an effect varies: a local level is enough for them.")
    if best.variogram:
        findings.append(
            "To fill a map, use kriging for these data: it is a method of Predict and of Surfaces. GWR can still "
            "test whether the effects vary."
        )
    return findings


def comparison_report(result: Comparison, unit: str) -> Report:
    records = [(contender, contender.record()) for contender in result.contenders]
    held_out = [[r["model"], r["rmse"], r["mae"]] for _, r in sorted(records, key=lambda pair: pair[0].rmse)]
    rows = [
        [
            r["model"],
            r["bandwidth"],
            decimals(r["trace_s"], 1),
            decimals(result.criterion(contender), 1),
            decimals(r["r2"], 3),
            decimals(r["moran_i"], 3),
        ]
        for contender, r in records
        if contender.diagnostics
    ]
    header = [
        "Model",
        f"Bandwidth ({wording.bandwidth_unit(result.options.bandwidth_type, unit)})",
        "Effective parameters",
        ("Q" if result.design.family.quasi else "") + "AICc",
        "R²" + " on the log scale" * result.design.response.logged,
        "Residual Moran's I",
    ]
    boxes: list[Part] = [
        charts.box_plots(
            "Errors on the held-out data. Whiskers reach the 5th and 95th percentiles.",
            {c.label: c.errors for c in result.contenders},
            "Observed less predicted",
        )
    ]
    if residuals := {c.label: c.residuals for c in result.contenders if c.residuals is not None}:
        boxes.append(charts.box_plots("Residuals of the fit to all the data.", residuals, "Residual"))
    sections = [
        Section(
            "On held-out data",
            [
                Table(["Model", "RMSE", "MAE"], held_out),
                "These errors are in the outcome's units. They come from data that the model did not see, not even to "
                "choose its bandwidth.",
            ],
        ),
        Section(
            "The fit to all the data",
            [Table(header, rows), "These figures flatter a flexible model, and do not tell how well it predicts."],
        ),
        Section("Errors", boxes),
    ]
    if variograms := [
        [c.label, v.shape, v.nugget, v.partial_sill, v.range] for c in result.contenders if (v := c.variogram)
    ]:
        note = "Fitted to the last fold's training data." if result.folds else "Fitted to the input layer."
        sections.append(
            Section(
                "Variograms", [note, Table(["Model", "Shape", "Nugget", "Partial sill", f"Range ({unit})"], variograms)]
            )
        )
    given = result.options.bandwidth
    sections.append(
        kernel_settings_section(
            result.design,
            result.options,
            wording.bandwidth_text(given, result.options.bandwidth_type, unit) if given else "each model's own",
        )
    )
    return Report(
        f"Models of {result.design.response.name} compared", comparison_findings(result), result.messages, sections
    )


def selection_findings(result: Selection) -> list[str]:
    rest = listing([field for field in result.model.design.fields if field not in result.fields], 100)
    chosen = listing(result.fields, 100) or "no field"
    if result.method == "local_to_global":
        findings = [f"Hold {chosen} global." + (f" Leave {rest} local." if rest else "")]
        if rest:
            findings.append('That lowers AICc; whether an effect varies is for "Test which coefficients vary" to say.')
    else:
        findings = [f"Keep {chosen}." + (f" Leave out {rest}." if rest else "")]
    if len(result.steps) > 1:
        first, last = result.steps[0].score, result.steps[-1].score
        findings.append(
            f"{wording.criterion_name('aicc', first)} goes from {decimals(first.qaicc, 1)} to "
            f"{decimals(last.qaicc, 1)}; lower is better."
        )
    if (test := result.drop_in_deviance) and math.isfinite(test.p):
        verdict = "loses nothing significant" if test.p > result.options.alpha else "fits significantly worse"
        findings.append(
            f"Against the full model, the chosen one {verdict}: drop-in-deviance F = {decimals(test.f, 3)} on "
            f"{test.df1:.0f} and {test.df2:.0f} degrees of freedom, {p_phrase(test.p)}."
        )
    return [*findings, AFTER_SELECTION]


def selection_report(result: Selection) -> Report:
    design, options = result.model.design, result.options
    rule = {
        "backward": (
            f"From the global model with every field, the least significant is removed "
            f"until all have p ≤ {options.alpha:g}."
        ),
        "forward": "From the intercept alone, the field that lowers GWR's AICc most is added, until none does.",
        "local_to_global": "The field whose being held global lowers AICc most is made global, until none does.",
    }[result.method]
    rows = [
        [
            index,
            step.action,
            step.field,
            step.score.bandwidth,
            decimals(step.score.qaicc),
            number(step.score.deviance, 6),
            p_text(step.p),
        ]
        for index, step in enumerate(result.steps)
    ]
    aicc = wording.criterion_name("aicc", result.steps[0].score)
    steps = Section("Steps", [rule, Table(["Step", "Action", "Field", "Bandwidth", aicc, "Deviance", "p"], rows)])
    settings = kernel_settings_section(design, options, "" if result.method == "backward" else "as in each step")
    return Report(f"Fields for {design.response.name}", selection_findings(result), result.messages, [steps, settings])
