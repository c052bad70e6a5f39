"""The reports of predictions, surfaces and raster GWR."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..core.engine.runtime.ticker import Ticker
from ..core.estimators.gwr.kernel_fit import Fit
from ..core.inference.diagnostics import Diagnostics
from ..core.inference.forecast import Accuracy
from ..core.prediction.at_targets import Prediction
from ..core.raster.downscaling import Downscaled
from ..core.raster.fitting import DEPENDENT_CELLS, RasterFit
from ..core.words import counted
from . import charts, wording
from .document import Part, Report, Section, Table, decimals, number, percent
from .fit_report import diagnostics_section, fit_report, search_sections
from .headline import against_global, map_notes, shares_explained
from .maps import Notes, style_of


def prediction_findings(result: Prediction) -> list[str]:
    fit, made = result.fit, int(np.isfinite(result.predicted).sum())
    findings = [f"'{fit.design.response.name}' was predicted at {made:,} of {counted(len(result.status), 'target')}."]
    if accuracy := result.accuracy:
        own, overall = accuracy
        better = "better" if own.rmse < overall.rmse else "no better"
        findings.append(
            f"At the {counted(own.count, 'target')} with a true value, the RMSE is {number(own.rmse)} and the MAE "
            f"{number(own.mae)}: "
            f"{better} than the global model, with {number(overall.rmse)} and {number(overall.mae)}."
        )
        if not result.forecast.of_mean:
            findings.append(coverage_text(own, 1 - fit.options.alpha))
        uneven = min(own.by_fifth, default=1.0) < 1 - 2 * fit.options.alpha
        if uneven and fit.design.family.linear and fit.options.interval != "calibrated":
            findings.append("For intervals that hold at low and high values alike, set INTERVAL to calibrated.")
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


def coverage_text(accuracy: Accuracy, level: float) -> str:
    text = f"The {percent(level)} intervals hold {percent(accuracy.coverage)} of the true values."
    if accuracy.by_fifth:
        text += f" By fifths, from the lowest predictions to the highest: {', '.join(map(percent, accuracy.by_fifth))}."
    return text


def prediction_report(result: Prediction, unit: str, ticker: Ticker) -> Report:
    sections = []
    if (accuracy := result.accuracy) and result.observed is not None:
        names = (wording.capital(wording.model_name(result.fit.options)), "Global")
        parts: list[Part] = [
            Table(
                ["Model", "RMSE", "MAE", "Interval coverage"],
                [[n, a.rmse, a.mae, percent(a.coverage)] for n, a in zip(names, accuracy)],
            ),
            *(
                charts.scatter(
                    f"{name}: predicted against observed.",
                    result.observed,
                    forecast.predicted,
                    ("Observed", "Predicted"),
                    1.0,
                )
                for name, forecast in zip(names, (result.forecast, result.global_forecast))
            ),
        ]
        sections.append(Section("Predicted against observed", parts))
    return _led_by(
        replace(result.fit, messages=result.messages),
        "Prediction",
        prediction_findings(result),
        sections,
        unit,
        ticker,
    )


def surfaces_findings(shape: tuple[int, int], cell: float, fitted: int, predicted: int | None) -> list[str]:
    made = "" if predicted is None else f", and {predicted:,} a prediction"
    return [
        f"The grid has {shape[1]:,} × {shape[0]:,} cells of size {number(cell)}. Of these, {fitted:,} have "
        f"coefficients{made}; "
        "any others are outside the mask, lack a predictor, or have too little data in reach."
    ]


def surfaces_report(
    fit: Fit,
    findings: Sequence[str],
    bands: Mapping[str, Array],
    transform: Sequence[float],
    unit: str,
    ticker: Ticker,
) -> Report:
    return _led_by(fit, "Surfaces", findings, [band_maps(bands, transform, map_notes(fit))], unit, ticker)


def _led_by(
    fit: Fit, what: str, findings: Sequence[str], sections: Sequence[Section], unit: str, ticker: Ticker
) -> Report:
    """The fit's own report, behind what was made from it."""
    report = fit_report(fit, unit, ticker)
    return Report(
        f"{what}: {report.title}", [*findings, *report.findings], report.messages, [*sections, *report.sections]
    )


def band_maps(bands: Mapping[str, Array], transform: Sequence[float], notes: Notes) -> Section:
    shown = [name for name in bands if not name.startswith(("se_", "t_", "sig_"))]
    shown = [name for name in shown if name != "outside" or (bands[name] == 1).any()][-charts.MOST_MAPS :]
    styles = [style_of(name, bands, notes) for name in shown]
    return Section("Surfaces", [charts.raster_map(style, bands[style.column], transform) for style in styles])


def _raster_bandwidth(result: RasterFit, unit: str) -> str:
    size = f"{number(result.bandwidth, 5)} {unit if result.options.bandwidth_type == 'fixed' else 'nearest cells'}"
    return f"The bandwidth is {size}, on {counted(result.overall.count, 'cell')}."


def raster_findings(result: RasterFit, unit: str) -> list[str]:
    overall, summary = result.overall.score, result.summary
    strongest = int(np.argmax(summary["r2_gain"]))
    return [
        against_global("GWR", result.diagnostics.score, overall),
        shares_explained(result.diagnostics, result.overall.r2(overall.deviance)),
        "A closer fit is not evidence that an effect varies, and this tool does not test that. To test it, turn the "
        'cells into points, and run "Test which coefficients vary".',
        _raster_bandwidth(result, unit),
        *[f"Of the {counted(result.gaps, 'cell')} that lack only the dependent value, {result.filled:,} were filled."]
        * bool(result.gaps),
        f"Given the other rasters, '{summary['term'][strongest]}' adds most: "
        f"{decimals(summary['r2_gain'][strongest], 4)} to R².",
        DEPENDENT_CELLS,
    ]


def raster_report(
    result: RasterFit, name: str, bands: Mapping[str, Array], transform: Sequence[float], unit: str
) -> Report:
    overall, options, summary = result.overall.score, result.options, result.summary
    df = overall.count - overall.trace_s
    global_figures = Diagnostics(
        overall, df, overall.deviance / df, overall.deviance / df, result.overall.r2(overall.deviance)
    )
    settings = [
        ("Dependent raster", name),
        ("Explanatory rasters", ", ".join(result.terms[1:])),
        ("Cells used", f"{overall.count:,} of {overall.count + result.skipped:,}"),
        ("Kernel", f"{wording.kernel_name(options.kernel)}, {wording.BANDWIDTH_TYPES[options.bandwidth_type]}"),
        ("Bandwidth", wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)),
    ]
    sections = [
        Section("Settings", [Table((), settings)]),
        diagnostics_section({"Global": global_figures, "GWR": result.diagnostics}),
        Section(
            "What each raster adds",
            [
                "Each row compares the model with and without that raster. There are no p values: with this many "
                "cells, everything is significant.",
                Table(["Raster", "Global coefficient", "R² gained", "AIC gained", "F"], list(zip(*summary.values()))),
            ],
        ),
        *search_sections(result.search, options, unit),
        band_maps(bands, transform, {}),
    ]
    return Report(f"Raster GWR of {name}", raster_findings(result, unit), result.messages, sections)


def downscaled_findings(result: Downscaled, name: str, unit: str) -> list[str]:
    means = "Each coarse cell's mean is its value." if result.preserved else "The coarse cells' means are not held."
    findings = [
        f"'{name}' was sharpened about {number(result.sharpening, 2)} times along a side, to "
        f"{counted(result.cells, 'cell')}. {means}"
    ]
    if check := result.check:
        findings.append(
            f"Coarsened {check.factor} times more and sharpened back, the raster is off by "
            f"{number(check.sharpened, 3)} "
            f"(RMSE), against {number(check.unsharpened, 3)} with no sharpening. That is a rough guide to the error. "
            "In simulations it was too high, often threefold; it can be too low if the fine scale has much detail that "
            "the fine rasters do not show."
        )
        findings += ["So these rasters do not help to sharpen it."] * (check.sharpened >= check.unsharpened)
    else:
        findings.append("There are too few coarse cells to estimate the error by coarsening once more.")
    fit = result.fit
    return [
        *findings,
        f"On the coarse grid, GWR explains {percent(fit.diagnostics.r2)} of the variance.",
        _raster_bandwidth(fit, unit),
    ]


def downscaled_report(
    result: Downscaled, name: str, bands: Mapping[str, Array], transform: Sequence[float], unit: str
) -> Report:
    report = raster_report(result.fit, name, bands, transform, unit)
    *coarse_fit, maps = report.sections
    return Report(
        f"Downscaling of {name}", downscaled_findings(result, name, unit), report.messages, [maps, *coarse_fit]
    )
