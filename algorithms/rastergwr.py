"""gwr:rastergwr, GWR between rasters."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.destinations import RasterOutput, TableOutput
from .framework.fit_numbers import FIGURES, figures
from .framework.kernel_parameters import BANDWIDTH, BANDWIDTH_TYPE, KERNEL, SEARCH
from .framework.parameters import Band, Raster, Rasters, Text
from .framework.stages import COMPUTING, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job


DEPENDENT_RASTER = Raster(
    "DEPENDENT_RASTER", tr("Dependent raster (what to explain)"), tr("The output has the same cells.")
)
EXPLANATORY_RASTERS = Rasters(
    "EXPLANATORY_RASTERS", tr("Explanatory rasters"), tr("In any CRS and cell size: a finer raster is averaged.")
)
DEPENDENT_BAND = Band("DEPENDENT_BAND", tr("Its band"), tr("If it has several."), raster="DEPENDENT_RASTER")
EXPLANATORY_BANDS = Text(
    "EXPLANATORY_BANDS",
    tr("Their bands, as 1, 2+4, all"),
    tr(
        "For rasters with several bands: an entry for each raster, as 1, 2+4, all. One entry serves them all. "
        "By default, the first band."
    ),
)
MASK_RASTER = Raster(
    "MASK_RASTER", tr("Mask raster"), tr("Cells where it is zero or NoData are left out."), optional=True
)
MASK_BAND = Band("MASK_BAND", tr("Band of the mask"), tr("If it has several."), advanced=True, raster="MASK_RASTER")
CELL_BANDWIDTH_TYPE = replace(
    BANDWIDTH_TYPE,
    help=tr("Nearest cells widens the kernel around gaps, and is slower."),
    words=("neighbours", "fixed"),
    labels={
        "neighbours": tr("Nearest cells: the bandwidth is a number of valid cells"),
        "fixed": tr("Fixed distance: the bandwidth is in map units"),
    },
    default=1,
)


class RasterGwr(Algorithm):
    ID, GROUP = "rastergwr", "predict"
    STAGES = (COMPUTING, *REPORTING)
    TAGS = "raster,r.gwr,downscaling,gap filling,regression"
    PARAMETERS = (
        DEPENDENT_RASTER,
        DEPENDENT_BAND,
        EXPLANATORY_RASTERS,
        EXPLANATORY_BANDS,
        MASK_RASTER,
        MASK_BAND,
        KERNEL,
        CELL_BANDWIDTH_TYPE,
        replace(BANDWIDTH, help=tr("A distance is in map units, not cells: for 20 cells of 30 m, give 600.")),
        *SEARCH,
        RasterOutput(
            "OUTPUT",
            tr("Coefficients"),
            tr("A GeoTIFF with coefficients, standard errors, predictions, residuals and local R²."),
        ),
        TableOutput(
            "SUMMARY",
            tr("What each raster adds"),
            tr("A row per raster: the R² and AIC gained by including it, and its F."),
            optional=True,
        ),
    )
    NUMBERS = FIGURES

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

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.raster.fitting import band_names, check_request, fit_raster
        from ..gwr_plugin.layers.locations import distance_unit
        from ..gwr_plugin.layers.raster_files import chosen_bands
        from ..gwr_plugin.layers.raster_reading import RasterStack
        from ..gwr_plugin.report.prediction_reports import raster_findings, raster_report

        values, options = job.values, job.values.options()
        explanatory = chosen_bands(values[EXPLANATORY_RASTERS], values[EXPLANATORY_BANDS], EXPLANATORY_BANDS.name)
        grid = RasterStack.of(
            values.band_of(DEPENDENT_RASTER, DEPENDENT_BAND), explanatory, values.band_of(MASK_RASTER, MASK_BAND)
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
