"""The reports of raster GWR and of downscaling."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ...core.arrays import Array
from ...core.inference.diagnostics import Diagnostics
from ...core.raster.downscaling import Downscaled
from ...core.raster.fitting import DEPENDENT_CELLS, RasterFit
from ...core.words import counted
from ..sentences import wording
from ..sentences.headline import against_global, shares_explained
from .document import Report, Section, Table, decimals, number, percent
from .prediction_reports import band_maps
from .sections import diagnostics_section, kernel_settings, search_sections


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
        *(
            [
                f"Of the {counted(result.gaps, 'cell')} that lack only the dependent value, "
                f"{result.filled:,} were filled."
            ]
            if result.gaps
            else []
        ),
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
        *kernel_settings(options, wording.bandwidth_text(result.bandwidth, options.bandwidth_type, unit)),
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
        if check.sharpened >= check.unsharpened:
            findings.append("So these rasters do not help to sharpen it.")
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
