"""The findings and the report of kriging."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.data.table import Messages
from ..core.estimators.kriging.estimator import Kriged
from ..core.estimators.kriging.systems import KrigingPredictor
from ..core.estimators.kriging.variogram import sample_variogram
from ..core.options import MODEL_LABELS
from ..core.words import counted
from . import charts
from .document import Chart, Report, Section, Table, number, percent
from .prediction_reports import coverage_text

MOSTLY_NOISE = 0.9  # the nugget's share, above which neighbours tell little
PRACTICAL_RANGES = {"exponential": 3, "spherical": 1}  # times the range, at which the correlation is 5% or none
CURVE_POINTS = 200


def variogram_findings(kriging: KrigingPredictor, unit: str) -> list[str]:
    design, own = kriging.design, kriging.variogram
    share, reach = own.nugget / (own.nugget + own.partial_sill), PRACTICAL_RANGES[own.shape] * own.range
    what = f"{'the logarithm of ' * design.response.logged}'{design.response.name}'"
    what += ", less its drift," * (kriging.method == "drift_kriging")
    findings = [f"{MODEL_LABELS[kriging.method]} used {counted(len(design))}."]
    if reach > design.points.span:
        return [
            *findings,
            f"Values of {what} grow less alike across the whole area: the variogram has no sill within it.",
        ]
    findings.append(
        f"Values of {what} are alike up to about {number(reach, 3)} {unit} apart. The nugget, which no neighbour "
        f"predicts, is {percent(share)} of their variance."
    )
    return findings + ["So neighbours tell little, and the predictions are nearly the overall trend."] * (
        share > MOSTLY_NOISE
    )


def kriged_cells(shape: tuple[int, int], filled: int) -> str:
    cells = f"the grid's {shape[1]:,} × {shape[0]:,} cells"
    if filled == shape[0] * shape[1]:
        return f"All of {cells} have a prediction."
    return f"Of {cells}, {filled:,} have a prediction; the others are masked, or lack a predictor."


def kriged_findings(result: Kriged, unit: str) -> list[str]:
    made, kriging = int(np.isfinite(result.predicted).sum()), result.kriger.kriging
    findings = [
        f"'{kriging.design.response.name}' was predicted at {made:,} of {counted(len(result.status), 'target')}."
    ]
    if own := result.accuracy:
        findings += [
            f"At the {counted(own.count, 'target')} with a true value, the RMSE is {number(own.rmse)} and the MAE "
            f"{number(own.mae)}.",
            coverage_text(own, 1 - result.kriger.options.alpha),
        ]
    return [*findings, *variogram_findings(kriging, unit)]


def kriged_report(result: Kriged, unit: str) -> Report:
    sections = []
    if result.accuracy and result.observed is not None:
        chart = charts.scatter(
            "Predicted against observed.", result.observed, result.predicted, ("Observed", "Predicted"), 1.0
        )
        sections.append(Section("Predicted against observed", [chart]))
    return kriging_report(result.kriger.kriging, kriged_findings(result, unit), result.messages, sections, unit)


def kriging_report(
    kriging: KrigingPredictor, findings: Sequence[str], messages: Messages, sections: Sequence[Section], unit: str
) -> Report:
    own = kriging.variogram
    figures = [
        ("Shape", own.shape),
        ("Nugget", own.nugget),
        ("Partial sill", own.partial_sill),
        (f"Range ({unit})", own.range),
    ]
    variogram = Section(
        "The variogram",
        [
            "Half the mean squared difference between two values, by their distance. The line was fitted to the values "
            "themselves, by restricted maximum likelihood. That heeds short distances most, since they decide the "
            "predictions, so it need not pass through the far dots.",
            _chart(kriging, unit),
            Table((), figures),
            "A standard error is that of a new measurement, so it includes the nugget. It takes the "
            "variogram as known.",
        ],
    )
    title = f"{MODEL_LABELS[kriging.method]} of {kriging.design.response.name}"
    return Report(title, findings, messages, [*sections, variogram])


def _chart(kriging: KrigingPredictor, unit: str) -> Chart:
    def draw(axes: Any) -> None:
        own, (lags, semivariances, pairs) = (
            kriging.variogram,
            sample_variogram(kriging.design.points, kriging.detrended),
        )
        axes.scatter(lags, semivariances, s=10 + 50 * pairs / pairs.max(), color=charts.INK, linewidths=0)
        distances = np.linspace(0, lags.max(), CURVE_POINTS)
        axes.plot(distances, own.nugget + own.partial_sill * (1 - own.correlation(distances)), color=charts.ACCENT)
        axes.set_ylim(bottom=0)
        axes.set_xlabel(f"Distance ({unit})", fontsize=9)
        axes.set_ylabel("Semivariance", fontsize=9)

    return Chart("A larger dot rests on more pairs.", draw, (5.6, 3.1))
