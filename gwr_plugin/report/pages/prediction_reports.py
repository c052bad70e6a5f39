"""The reports of predictions and surfaces."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.data.design import Design
from ...core.engine.runtime.ticker import Ticker
from ...core.estimators.local_model import LocalModel
from ...core.estimators.protocol import Fitted
from ...core.inference.forecast import Accuracy
from ...core.prediction.at_targets import Prediction
from ...core.prediction.expected_error import ExpectedError
from ...core.words import counted, lower_first
from ..any_model import model_report
from ..estimators.catalogue import describe
from ..graphics.maps import Notes, style_of
from ..graphics.measures import exceedance_measure
from ..graphics.palette import SURE
from ..sentences.accuracy import expected_error_sentences
from . import charts
from .document import Part, Report, Section, Table, number, percent


def prediction_title(fit: Fitted, unit: str) -> str:
    basis = ", from place alone" if isinstance(fit, LocalModel) and not fit.design.fields else ""
    return f"{fit.design.response.name} predicted by {describe(fit, unit).name}{basis}"


def prediction_findings(result: Prediction, unit: str) -> list[str]:
    fit, made = result.fit, int(np.isfinite(result.predicted).sum())
    findings = [f"'{fit.design.response.name}' was predicted at {made:,} of {counted(len(result.status), 'target')}."]
    findings += expected_error_sentences(result.expected_error, fit, "target", unit) if made else []
    if result.p_above is not None and result.threshold is not None:
        findings += exceedance_findings(result.p_above, fit.design, result.threshold, "target")
    if accuracy := result.accuracy:
        text = (
            f"At the {counted(accuracy.count, 'target')} with a true value, the RMSE is {number(accuracy.rmse)} and "
            f"the MAE {number(accuracy.mae)}"
        )
        if overall := result.global_accuracy:
            better = "better" if accuracy.rmse < overall.rmse else "no better"
            text += f": {better} than the global model, with {number(overall.rmse)} and {number(overall.mae)}"
        findings.append(f"{text}.")
        if not result.forecast.of_mean:
            findings.append(coverage_text(accuracy, 1 - fit.options.alpha))
        uneven = min(accuracy.by_fifth, default=1.0) < 1 - 2 * fit.options.alpha
        if uneven and fit.design.family.linear and fit.options.interval != "calibrated":
            findings.append('For intervals that hold at low and high values alike, set "Intervals" to calibrated.')
    if result.forecast.of_mean:
        findings.append(
            "The intervals are for the expected value, not for a single observation, so they hold fewer of the "
            "true values."
        )
    elif fit.design.family.counts:
        findings.append(
            "The intervals are for a new count. Their ends are whole numbers, so for small counts they hold more."
        )
    return findings


def exceedance_findings(p_above: Array, design: Design, threshold: float, noun: str) -> list[str]:
    """Say how many of some places are likely to exceed a threshold, and whether its units seem to be others."""
    known, title = p_above[np.isfinite(p_above)], lower_first(exceedance_measure(design, threshold).title)
    if not len(known):
        return []
    likely, unlikely = int(np.sum(known >= SURE)), int(np.sum(known <= 1 - SURE))
    findings = [
        f"The {title} is {SURE:.0%} or more at {likely:,} of {counted(len(known), noun)}, and {1 - SURE:.0%} or less "
        f"at {unlikely:,}."
    ]
    observed = design.observed[design.rows] / np.exp(design.offset)
    if not observed.min() <= threshold <= observed.max():
        findings.append(
            f"The data run from {number(float(observed.min()), 3)} to {number(float(observed.max()), 3)}, so check "
            "that the threshold is in the same units."
        )
    return findings


def coverage_text(accuracy: Accuracy, level: float) -> str:
    text = f"The {percent(level)} intervals hold {percent(accuracy.coverage)} of the true values."
    if accuracy.by_fifth:
        text += f" By fifths, from the lowest predictions to the highest: {', '.join(map(percent, accuracy.by_fifth))}."
    return text


def prediction_report(result: Prediction, unit: str, ticker: Ticker) -> Report:
    sections = []
    if result.accuracy and result.observed is not None:
        models = [(describe(result.fit, unit).heading, result.accuracy, result.forecast)]
        if result.global_accuracy:
            models.append(("Global", result.global_accuracy, result.global_forecast))
        rows = [[name, accuracy.rmse, accuracy.mae, percent(accuracy.coverage)] for name, accuracy, _ in models]
        parts: list[Part] = [Table(["Model", "RMSE", "MAE", "Interval coverage"], rows)]
        for name, _, forecast in models:
            caption = f"{name}: predicted against observed."
            parts.append(charts.scatter(caption, result.observed, forecast.predicted, ("Observed", "Predicted"), 1.0))
        sections.append(Section("Predicted against observed", parts))
    fit = replace(result.fit, messages=result.messages)
    return before_fit_report(fit, "Prediction", prediction_findings(result, unit), sections, unit, ticker)


def surfaces_findings(shape: tuple[int, int], cell: float, reached: int, predicted: int | None) -> list[str]:
    made = "" if predicted is None or predicted == reached else f", and {predicted:,} a prediction"
    return [
        f"The grid has {shape[1]:,} × {shape[0]:,} cells of size {number(cell)}. Of these, {reached:,} have "
        f"results{made}; any others are outside the mask, lack a predictor, or have too little data in reach."
    ]


def held_out_sections(error: ExpectedError | None, fit: Fitted) -> list[Section]:
    if error is None:
        return []
    caption = f"Each feature as it is predicted with its {'block' if error.in_blocks else 'own place'} left out."
    return [Section("Observed against predicted", [charts.agreement(caption, error.held_out, fit.design.outcome)])]


def before_fit_report(
    fit: Fitted, what: str, findings: Sequence[str], sections: Sequence[Section], unit: str, ticker: Ticker
) -> Report:
    """Return the fit's report with these findings and sections put in front of its own."""
    report = model_report(fit, unit, ticker)
    return Report(
        ": ".join(filter(None, [what, report.title])),
        [*findings, *report.findings],
        report.messages,
        [*sections, *report.sections],
        None if what else report.overview,
    )


def band_maps(bands: Mapping[str, Array], transform: Sequence[float], notes: Notes) -> Section:
    shown = [name for name in bands if not name.startswith(("se_", "t_", "sig_", "pred_lo", "pred_hi"))]
    shown = [name for name in shown if name != "outside" or (bands[name] == 1).any()][-charts.MOST_MAPS :]
    styles = [style_of(name, bands, notes) for name in shown]
    return Section("Surfaces", [charts.raster_map(style, bands[style.column], transform) for style in styles])
