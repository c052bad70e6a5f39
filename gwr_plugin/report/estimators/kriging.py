"""The findings of kriging, and the report's section on its variogram."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.estimators.kriging.estimator import KrigingFit
from ...core.estimators.kriging.systems import KrigingPredictor
from ...core.estimators.kriging.variogram import sample_variogram
from ...core.options import MODEL_LABELS
from ...core.words import counted
from ..pages import charts
from ..pages.document import Chart, Section, Table, number, percent
from .description import Description

MOSTLY_NOISE = 0.9  # the nugget's share, above which neighbours tell little
PRACTICAL_RANGES = {"exponential": 3, "spherical": 1}  # times the range, at which the correlation is 5% or none
VARIOGRAM_CURVE_POINTS = 200


def _findings(kriging: KrigingPredictor, unit: str) -> list[str]:
    design, variogram = kriging.design, kriging.variogram
    nugget_share, practical_range = (
        variogram.nugget / (variogram.nugget + variogram.partial_sill),
        PRACTICAL_RANGES[variogram.shape] * variogram.range,
    )
    what = f"{'the logarithm of ' if design.response.logged else ''}'{design.response.name}'"
    if kriging.method == "drift_kriging":
        what += ", less its drift,"
    if kriging.trend:
        what += f", less its {'linear' if kriging.trend.degree == 1 else 'quadratic'} trend,"
    findings = [f"{MODEL_LABELS[kriging.method]} used {counted(len(design))}."]
    if practical_range > design.points.span:
        return [
            *findings,
            f"Values of {what} grow less alike across the whole area: the variogram has no sill within it.",
        ]
    findings.append(
        f"Values of {what} are alike up to about {number(practical_range, 3)} {unit} apart. The nugget, which no "
        f"neighbour predicts, is {percent(nugget_share)} of their variance."
    )
    return findings + (
        ["So neighbours tell little, and the predictions are nearly the overall trend."]
        if nugget_share > MOSTLY_NOISE
        else []
    )


def describe_kriging(fit: KrigingFit, unit: str) -> Description:
    kriging = fit.predictor
    variogram = kriging.variogram
    figures = [
        ("Shape", variogram.shape),
        ("Nugget", variogram.nugget),
        ("Partial sill", variogram.partial_sill),
        (f"Range ({unit})", variogram.range),
    ]
    section = Section(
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
    return Description(MODEL_LABELS[kriging.method].lower(), _findings(kriging, unit), [section])


def _chart(kriging: KrigingPredictor, unit: str) -> Chart:
    def draw(axes: Any) -> None:
        variogram, (lags, semivariances, pairs) = (
            kriging.variogram,
            sample_variogram(kriging.design.points, kriging.detrended),
        )
        axes.scatter(lags, semivariances, s=10 + 50 * pairs / pairs.max(), color=charts.INK, linewidths=0)
        distances = np.linspace(0, lags.max(), VARIOGRAM_CURVE_POINTS)
        axes.plot(
            distances,
            variogram.nugget + variogram.partial_sill * (1 - variogram.correlation(distances)),
            color=charts.ACCENT,
        )
        axes.set_ylim(bottom=0)
        axes.set_xlabel(f"Distance ({unit})", fontsize=9)
        axes.set_ylabel("Semivariance", fontsize=9)

    return Chart("A larger dot rests on more pairs.", draw, (5.6, 3.1))
