"""gwr:rastergwr, GWR between rasters."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Parameters, Results
from .framework.model_parameters import (
    criterion,
    fit_numbers,
    kernel,
    search_limits,
)
from .framework.parameters import (
    choice,
    number,
    raster,
    raster_output,
    rasters,
    table_output,
)
from .framework.stages import COMPUTING, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job


class RasterGwr(Algorithm):
    ID, GROUP = "rastergwr", "predict"
    STAGES = (COMPUTING, *REPORTING)
    TAGS = "raster,r.gwr,downscaling,gap filling,regression"

    def displayName(self) -> str:
        return tr("GWR between rasters")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Explains one raster by others, with a regression around every cell. Cells that lack only the "
            "dependent value are predicted.</p>"
            "<p><b>Use it</b> to fill gaps, or to map how two grids relate. Rasters on other grids are aligned to"
            " the dependent one. A fixed distance is much faster than nearest cells, and works on rasters larger "
            "than memory.</p>"
            "<p><b>Reading the result.</b> The raster opens on the first coefficient; right-click it and open "
            "<i>Styles</i> for the other bands. The summary shows what each raster adds, given the others.</p>"
        )

    def parameters(self) -> Parameters:
        kinds = [
            tr("Nearest cells: the bandwidth is a number of valid cells"),
            tr("Fixed distance: the bandwidth is in map units"),
        ]
        return [
            raster(
                "DEPENDENT_RASTER",
                tr("Dependent raster (what to explain)"),
                tr("Its first band. The output has the same cells."),
            ),
            rasters(
                "EXPLANATORY_RASTERS",
                tr("Explanatory rasters"),
                tr("The first band of each, in any CRS and cell size."),
            ),
            raster("MASK_RASTER", tr("Mask raster"), tr("Cells where it is zero or NoData are left out."), True),
            kernel(),
            choice(
                "BANDWIDTH_TYPE",
                tr("Bandwidth type"),
                kinds,
                tr("Nearest cells widens the kernel around gaps, and is slower."),
                1,
            ),
            number(
                "BANDWIDTH",
                tr("Bandwidth, in the type's units (not set: find the best)"),
                tr("A distance is in map units, not cells: for 20 cells of 30 m, give 600."),
            ),
            criterion(),
            *search_limits(),
            raster_output(
                tr("Coefficients"),
                tr("A GeoTIFF with coefficients, standard errors, predictions, residuals and local R²."),
            ),
            table_output(
                "SUMMARY",
                tr("What each raster adds"),
                tr("A row per raster: the R² and AIC gained by including it, and its F."),
            ),
        ]

    def numbers(self) -> Mapping[str, str]:
        return fit_numbers()

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.raster.fitting import band_names, check_request, fit_raster
        from ..gwr_plugin.layers.locations import distance_unit
        from ..gwr_plugin.layers.raster_reading import RasterStack
        from ..gwr_plugin.report.prediction_reports import raster_findings, raster_report
        from .framework.job import figures

        values, options = job.values, job.values.options()
        grid = RasterStack(
            [values.raster("DEPENDENT_RASTER"), *values.rasters("EXPLANATORY_RASTERS")], values.raster("MASK_RASTER")
        )
        check_request(grid, options)
        name, unit = grid.names[0], "degrees" if grid.geographic else distance_unit(grid.frame.crs)
        with job.raster(f"Raster GWR of {name}", grid.frame, band_names(grid)) as writer:
            result = fit_raster(grid, options, writer.write, job.begin(COMPUTING))
        result.messages.include(grid.messages)
        job.log(raster_findings(result, unit), result.messages)
        job.report(lambda _: raster_report(result, name, writer.preview, grid.transform, unit))
        job.write_table("SUMMARY", f"Raster GWR of {name}: terms", result.summary)
        overall = result.overall.score
        return figures(
            result.diagnostics, result.bandwidth, overall, result.overall.r2(overall.deviance), result.skipped
        )
