"""The algorithm gwr:rastergwr, which fits GWR of one raster on others."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.destinations import RasterOutput
from .framework.fit_numbers import FIGURES
from .framework.raster_model import FINDING_CLASSES, RASTER_MODEL, RASTER_SUMMARY, raster_results, read_stack
from .framework.stages import COMPUTING, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job


class RasterGwr(Algorithm):
    ID, GROUP = "rastergwr", "rasters"
    STAGES = (FINDING_CLASSES, COMPUTING, *REPORTING)
    TAGS = "raster,r.gwr,gap filling,regression"
    PARAMETERS = (
        *RASTER_MODEL,
        RasterOutput(
            "OUTPUT",
            tr("Coefficients"),
            tr("A GeoTIFF with coefficients, standard errors, predictions, residuals and local R²."),
        ),
        RASTER_SUMMARY,
    )
    NUMBERS = FIGURES

    def displayName(self) -> str:
        return tr("GWR between rasters")

    def shortDescription(self) -> str:
        return tr("Maps how one raster goes with others, and fills its gaps.")

    def help_text(self) -> str:
        return tr(
            "<p>Explains one raster by others, with a regression around every cell. Cells that lack only the "
            "dependent value are predicted.</p>"
            "<p><b>Use it</b> to fill gaps, or to map how two grids relate. Rasters on other grids are aligned to"
            " the dependent one. A fixed distance is much faster than nearest cells, and works on rasters larger "
            "than memory.</p>"
            "<p><b>Reading the result.</b> The raster opens on the first coefficient; right-click it and open "
            "<i>Styles</i> for the other bands. The summary shows what each raster adds, given the others.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.raster.fitting import band_names, check_request, fit_raster, term_names
        from ..gwr_plugin.report.graphics.map_notes import raster_notes
        from ..gwr_plugin.report.pages.raster_reports import raster_findings, raster_report

        options, (grid, unit) = job.values.options(), read_stack(job.values, job.begin(FINDING_CLASSES))
        check_request(grid, options)
        name = grid.names[0]
        with job.raster(
            f"Raster GWR of {name}", grid.frame, band_names(grid), raster_notes(name, term_names(grid)[1:])
        ) as writer:
            result = fit_raster(grid, options, writer.write, job.begin(COMPUTING))
        result.messages.include(grid.messages)
        result.messages.warnings += result.negative_warnings(name)
        job.log(raster_findings(result, unit), result.messages)
        job.report(lambda _: raster_report(result, name, writer.preview, grid.transform, unit))
        job.write_table("SUMMARY", f"Raster GWR of {name}: terms", result.summary)
        return raster_results(result)
