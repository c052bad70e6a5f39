"""The algorithm gwr:downscale, which downscales a coarse raster by GWR on finer ones."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.destinations import RasterOutput
from .framework.fit_numbers import FIGURES
from .framework.parameters import Switch, varied
from .framework.raster_model import (
    DEPENDENT_RASTER,
    EXPLANATORY_RASTERS,
    FINDING_CLASSES,
    RASTER_MODEL,
    RASTER_SUMMARY,
    raster_results,
    read_stack,
)
from .framework.stages import COMPUTING, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job

PRESERVE_MEAN = Switch(
    "PRESERVE_MEAN",
    tr("Keep each coarse cell's mean"),
    tr("Adds a smooth surface of residuals, so that the result averages back to the coarse raster."),
    default=True,
)


class Downscale(Algorithm):
    ID, GROUP = "downscale", "rasters"
    STAGES = (FINDING_CLASSES, COMPUTING, *REPORTING)
    TAGS = "raster,downscaling,sharpening,disaggregation,temperature,rainfall,remote sensing"
    PARAMETERS = (
        *varied(
            RASTER_MODEL,
            replace(
                DEPENDENT_RASTER,
                label=tr("Coarse raster (what to sharpen)"),
                help=tr("Each cell is taken as the mean over its area."),
            ),
            replace(
                EXPLANATORY_RASTERS,
                label=tr("Fine explanatory rasters"),
                help=tr("In any CRS. The output has the cells of the first."),
            ),
        ),
        PRESERVE_MEAN,
        RasterOutput("OUTPUT", tr("Sharpened raster"), tr("A GeoTIFF whose band is the prediction.")),
        RASTER_SUMMARY,
    )
    NUMBERS = FIGURES

    def displayName(self) -> str:
        return tr("Downscale a raster")

    def shortDescription(self) -> str:
        return tr("Sharpens a coarse raster with the help of fine ones.")

    def help_text(self) -> str:
        return tr(
            "<p>Learns by GWR how a coarse raster follows finer ones, and applies that to the fine cells.</p>"
            "<p><b>Use it</b> to sharpen land surface temperature with a vegetation index, or rainfall with elevation. "
            "The grids need not nest, or share a CRS.</p>"
            "<p><b>Reading the result.</b> The fine detail is the explanatory rasters', scaled by the local slopes. "
            "The log estimates the error, by coarsening the raster once more and sharpening it back.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.data.table import Messages
        from ..gwr_plugin.core.raster.downscaling import downscale_grids
        from ..gwr_plugin.core.raster.fitting import check_request
        from ..gwr_plugin.layers.raster.grid_positions import positions_in
        from ..gwr_plugin.report.graphics.map_notes import raster_notes
        from ..gwr_plugin.report.pages.raster_reports import downscaled_findings, downscaled_report

        options, (coarse, unit) = job.values.options(), read_stack(job.values, job.begin(FINDING_CLASSES))
        check_request(coarse, options)
        name, fine = coarse.names[0], coarse.explanatory()
        locate, preserve = positions_in(coarse.frame, fine.frame), job.values[PRESERVE_MEAN]
        with job.raster(f"{name}, downscaled", fine.frame, ["predicted"], raster_notes(name, ())) as writer:
            result = downscale_grids(coarse, fine, locate, options, preserve, writer.write, job.begin(COMPUTING))
        result.fit.messages.include(Messages(fine.messages.notes, [*coarse.messages.warnings, *fine.messages.warnings]))
        job.log(downscaled_findings(result, name, unit), result.fit.messages)
        job.report(lambda _: downscaled_report(result, name, writer.preview, fine.transform, unit))
        job.write_table("SUMMARY", f"{name}, downscaled: terms", result.fit.summary)
        return raster_results(result.fit)
