"""What GWR between rasters and downscaling share: their parameters, their inputs and their numbers."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ...gwr_plugin.core.engine.runtime.monitor import Stage
from ...gwr_plugin.translation import tr
from .destinations import TableOutput
from .fit_numbers import as_outputs
from .kernel_parameters import BANDWIDTH, BANDWIDTH_TYPE, KERNEL, SEARCH
from .parameters import Band, Block, Raster, Rasters, Text

if TYPE_CHECKING:
    from ...gwr_plugin.core.engine.runtime.ticker import Ticker
    from ...gwr_plugin.core.raster.fitting import RasterFit
    from ...gwr_plugin.layers.raster.stack import RasterStack
    from .values import Values

FINDING_CLASSES = Stage("", share=1)

DEPENDENT_RASTER = Raster(
    "DEPENDENT_RASTER", tr("Dependent raster (what to explain)"), tr("The output has the same cells.")
)
EXPLANATORY_RASTERS = Rasters(
    "EXPLANATORY_RASTERS",
    tr("Explanatory rasters"),
    tr("In any CRS and cell size: a finer raster is averaged."),
    optional=True,
)
CATEGORICAL_RASTERS = Rasters(
    "CATEGORICAL_RASTERS",
    tr("Categorical rasters (classes, such as land cover)"),
    tr("Each class but the commonest gets a coefficient. A finer raster enters as each class's share of the cell."),
    optional=True,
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
RASTER_MODEL: Block = (
    DEPENDENT_RASTER,
    DEPENDENT_BAND,
    EXPLANATORY_RASTERS,
    EXPLANATORY_BANDS,
    CATEGORICAL_RASTERS,
    MASK_RASTER,
    MASK_BAND,
    KERNEL,
    CELL_BANDWIDTH_TYPE,
    replace(BANDWIDTH, help=tr("A distance is in map units, not cells: for 20 cells of 30 m, give 600.")),
    *SEARCH,
)
RASTER_SUMMARY = TableOutput(
    "SUMMARY",
    tr("What each raster adds"),
    tr("A row per raster: the R² and AIC gained by including it, and its F."),
    optional=True,
)


def read_stack(values: Values, ticker: Ticker) -> tuple[RasterStack, str]:
    """Return the rasters on the dependent raster's cells, and the unit of their distances."""
    from ...gwr_plugin.layers.raster.files import chosen_bands
    from ...gwr_plugin.layers.raster.stack import RasterStack
    from ...gwr_plugin.layers.vector.locations import distance_unit

    explanatory = chosen_bands(values[EXPLANATORY_RASTERS], values[EXPLANATORY_BANDS], EXPLANATORY_BANDS.name)
    grid = RasterStack.of(
        values.band_of(DEPENDENT_RASTER, DEPENDENT_BAND),
        explanatory,
        values[CATEGORICAL_RASTERS],
        values.band_of(MASK_RASTER, MASK_BAND),
        ticker,
    )
    return grid, "degrees" if grid.geographic else distance_unit(grid.frame.crs)


def raster_results(fit: RasterFit) -> dict[str, float]:
    overall = fit.overall.score
    figures = fit.diagnostics.figures(overall.aicc, fit.overall.r2(overall.deviance))
    return as_outputs({**figures, "bandwidth_used": fit.bandwidth, "n_used": overall.count, "n_skipped": fit.skipped})
