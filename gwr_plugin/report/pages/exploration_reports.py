"""The reports of Moran's I and of local summaries."""

from __future__ import annotations

import math

import numpy as np

from ...core.engine.runtime.ticker import Ticker
from ...core.exploration.moran import Moran
from ...core.exploration.summaries import Summaries
from ...core.words import counted
from ..graphics.maps import style_of, summary_styles, summary_titles
from ..graphics.palette import CLUSTERS
from ..sentences import wording
from . import charts
from .document import Report, Section, Table, decimals, number, p_phrase, p_text
from .feature_map import feature_map


def moran_findings(result: Moran) -> list[str]:
    statistic, alpha, cluster = result.moran_i, result.options.alpha, result.cluster
    pattern = "shows no clear spatial pattern"
    if statistic.p <= alpha:
        pattern = (
            "is clustered: neighbours have similar values"
            if statistic.z > 0
            else "is dispersed: neighbours have unlike values"
        )
    findings = [
        f"'{result.sample.fields[0]}' {pattern} (Moran's I = {decimals(statistic.value, 3)}, "
        f"z = {decimals(statistic.z, 1)}, {p_phrase(statistic.p)})."
    ]
    if result.permutations:
        high, low, *outliers = (int((cluster == kind).sum()) for kind in ("HH", "LL", "HL", "LH"))
        findings += [
            f"High among high neighbours: {counted(high)}. Low among low: {low:,}. Unlike their neighbours: "
            f"{sum(outliers):,}.",
            "Local p values are one-tailed and uncorrected, so chance alone would mark about "
            f"{2 * alpha * len(result.sample.rows):,.0f} features.",
        ]
    return findings


def moran_report(result: Moran, weights: str, unit: str, ticker: Ticker) -> Report:
    options, columns, field = result.options, result.columns(), result.sample.fields[0]
    if math.isfinite(result.bandwidth):
        size = wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)
        weights = f"the {wording.kernel_name(options.kernel)} kernel at {size}"
    else:
        weights = f"{weights} contiguity"
    statistics = {"Moran's I": result.moran_i, "Geary's C": result.geary_c}
    rows = [
        [name, decimals(s.value, 4), decimals(s.expected, 4), decimals(s.z), p_text(s.p), p_text(s.p_sim)]
        for name, s in statistics.items()
    ]
    axis = f"Bandwidth ({wording.bandwidth_unit(options.bandwidth_type, unit)})"
    sections = [
        Section(
            "Global statistics",
            [
                f"Neighbours come from {weights}, row-standardised. Clustering raises I and lowers C.",
                Table(
                    [
                        "",
                        "Value",
                        "Expected",
                        "z",
                        "p (analytic, two-sided)",
                        f"p ({result.permutations:,} permutations)",
                    ],
                    rows,
                ),
                charts.scatter(
                    "The Moran scatter plot. The line's slope is I.",
                    result.deviations,
                    result.lag,
                    ("Value, less the mean", "Neighbours' mean, less the mean"),
                    result.moran_i.value,
                    cross=True,
                ),
                charts.line(
                    "I against bandwidth, on kernel weights: how far the likeness reaches.",
                    *result.curve(ticker),
                    (axis, "Moran's I"),
                    result.bandwidth,
                ),
            ],
        ),
        Section(
            "Clusters",
            [
                Table(
                    ["Type", "Features"],
                    [[label, int((columns["cluster"] == value).sum())] for value, _, label in CLUSTERS],
                ),
                feature_map(style_of("cluster", columns), result.sample.data, columns),
            ],
        ),
    ]
    return Report(f"Spatial autocorrelation of {field}", moran_findings(result), result.sample.messages, sections)


def summary_findings(result: Summaries, unit: str, most: int = 8) -> list[str]:
    columns, titles, options = result.columns(), summary_titles(result), result.options
    findings = [
        f"The statistics use the {wording.kernel_name(options.kernel)} kernel at "
        f"{wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)}."
    ]
    for kind in ("mean", "corr"):
        for column in [name for name, subject in result.subjects.items() if subject[0] == kind][:most]:
            if np.isfinite(values := columns[column]).any():
                findings.append(
                    f"{titles[column]} runs from {number(np.nanmin(values))} to {number(np.nanmax(values))}."
                )
    return findings


def summary_report(result: Summaries, unit: str) -> Report:
    columns, data = result.columns(), result.places
    rows = [
        [
            title,
            *(
                np.nanquantile(values, [0, 0.25, 0.5, 0.75, 1])
                if np.isfinite(values := columns[column]).any()
                else [math.nan] * 5
            ),
        ]
        for column, title in summary_titles(result).items()
    ]
    shown = [style for style in summary_styles(result) if result.subjects[style.column][0] in ("mean", "sd", "corr")]
    sections = [
        Section(
            "How each statistic varies",
            [Table(["Statistic", "Minimum", "Lower quartile", "Median", "Upper quartile", "Maximum"], rows)],
        ),
        Section("Maps", [feature_map(style, data, columns) for style in shown[: charts.MOST_MAPS]]),
    ]
    return Report("Local summary statistics", summary_findings(result, unit), result.sample.messages, sections)
