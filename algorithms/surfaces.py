"""The algorithm gwr:surfaces, which writes a model's coefficients and predictions as a raster."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin.core.engine.runtime.monitor import Monitor
from ..gwr_plugin.core.errors import Refusal
from ..gwr_plugin.core.options import MODEL_LABELS
from ..gwr_plugin.core.words import listing
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES_OR_MODEL
from .framework.destinations import RasterOutput
from .framework.fit_numbers import EXPECTED_RMSE, FIT_NUMBERS, FIT_TEXTS
from .framework.model_parameters import (
    ANY_MODEL,
    CURVES,
    FIND_GROUPS,
    INTERACTIONS,
    METHOD,
    MULTISCALE_SETTINGS,
    NON_NEGATIVE,
    TESTING,
    THRESHOLD,
    TREND,
    VARIOGRAM,
)
from .framework.parameters import Band, Choice, Extent, Layer, Number, Raster, Rasters, SourceType, Switch, Text
from .framework.stages import COMPUTING, FITTING_CELLS, JUDGING_MAP, READING, REPORTING

if TYPE_CHECKING:
    from ..gwr_plugin.core.data.design import Design
    from ..gwr_plugin.layers.raster.surfaces import Cells
    from ..gwr_plugin.layers.vector.reading import Features
    from .framework.job import Job

PREDICTOR_RASTERS = Rasters(
    "PREDICTOR_RASTERS",
    tr("Rasters of the explanatory fields, to predict"),
    tr(
        "One for each explanatory and categorical field: named like it, or else in the same order. Any CRS and "
        "cell size will do. A fitted model brings the rasters that it was fitted with."
    ),
    optional=True,
)
PREDICTOR_BANDS = Text(
    "PREDICTOR_BANDS",
    tr("Their bands, as 1, 2+4, all"),
    tr(
        "For rasters with several bands: an entry for each raster, as 1, 2+4, all. One entry serves them all. "
        "By default, the first band."
    ),
    advanced=True,
)
EXTENT = Extent("EXTENT", tr("Extent"), tr("By default, that of the features."), optional=True)
CELL_SIZE = Number(
    "CELL_SIZE", tr("Cell size, in layer units (not set: 250 cells across)"), tr("In degrees, if the layer's CRS is.")
)
MASK = Layer(
    "MASK",
    tr("Mask polygons"),
    tr("Cells whose centres lie outside these become NoData."),
    optional=True,
    noun="mask",
    kind=SourceType.TypeVectorPolygon,
)
TIME = Text(
    "TIME",
    tr("Time to map, for a model with a time field"),
    tr("A date, as 2014-10-13, or a number like those of the field. By default, the latest in the data."),
    advanced=True,
)
EXPOSURE_RASTER = Raster(
    "EXPOSURE_RASTER",
    tr("Raster of the exposure"),
    tr("Each cell's population or expected count, which is shared out by area. Without it, rates are predicted."),
    advanced=True,
    optional=True,
)
EXPOSURE_BAND = Band(
    "EXPOSURE_BAND",
    tr("Band of the exposure"),
    tr("If its raster has several."),
    advanced=True,
    raster="EXPOSURE_RASTER",
)
INTERVAL_BANDS = Switch(
    "INTERVAL_BANDS",
    tr("Add the predictions' lower and upper limits"),
    tr("The bands pred_lo and pred_hi: for a new measurement, and for other outcomes the expected value."),
    advanced=True,
    optional=True,
    dialog_default=True,
)
NEAR_DATA_BAND = Choice(
    "NEAR_DATA_BAND",
    tr("Hide the cells far from the data"),
    tr("Adds a band, near_data, by which the layer's styles hide them. The other bands keep every cell's value."),
    advanced=True,
    optional=True,
    words=("opened", "always", "never"),
    labels={
        "opened": tr("If the raster is opened after the run, and has no mask"),
        "always": tr("Always"),
        "never": tr("Never"),
    },
)


class Surfaces(Algorithm):
    ID, GROUP = "surfaces", "predict"
    STAGES = (READING, COMPUTING, FITTING_CELLS, JUDGING_MAP, *REPORTING)
    TAGS = "raster,grid,surface,interpolation,prediction,map,kriging,cokriging,krige,variogram,geostatistics"
    PARAMETERS = (
        *VARIABLES_OR_MODEL,
        METHOD,
        PREDICTOR_RASTERS,
        EXTENT,
        CELL_SIZE,
        MASK,
        *ANY_MODEL,
        TIME,
        PREDICTOR_BANDS,
        EXPOSURE_RASTER,
        EXPOSURE_BAND,
        *MULTISCALE_SETTINGS,
        replace(VARIOGRAM, optional=True),
        CURVES,
        INTERACTIONS,
        FIND_GROUPS,
        TREND,
        NON_NEGATIVE,
        THRESHOLD,
        INTERVAL_BANDS,
        *TESTING,
        NEAR_DATA_BAND,
        RasterOutput(
            "OUTPUT", tr("Surfaces"), tr("A GeoTIFF with a named band for each coefficient, standard error and test.")
        ),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {**FIT_NUMBERS, **EXPECTED_RMSE}
    TEXTS = FIT_TEXTS

    def displayName(self) -> str:
        return tr("Surfaces: kriging, predictions and coefficients")

    def shortDescription(self) -> str:
        return tr("Makes rasters of the predictions and of the coefficients.")

    def help_text(self) -> str:
        return tr(
            "<p>Fits the local model at the centre of every cell of a grid, and writes the coefficients as one "
            "raster with named bands.</p>"
            "<p><b>Use it</b> for continuous maps of the coefficients. Add a raster for each explanatory field, "
            "such as a DEM for elevation, to get the predicted surface and its standard error too. "
            "With kriging as the method, those two are the result.</p>"
            "<p><b>Reading the result.</b> The raster opens on the predictions, or else on one effect, and shows the "
            "cells near the data. The layer under it has the uncertainty, and <i>Styles</i> has the other bands. The "
            "band <i>outside</i> is 1 where the model extrapolates.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.estimators.catalogue import estimator_for
        from ..gwr_plugin.layers.styling.styles import NEAR_DATA
        from ..gwr_plugin.report.any_model import fitting_notes, model_findings
        from ..gwr_plugin.report.pages.prediction_reports import before_fit_report
        from .framework.mapping import write_map

        estimator = estimator_for(job.values.options(estimator=job.values[METHOD]))
        if not estimator.PREDICTS_CELLS:
            raise Refusal(
                f"{MODEL_LABELS[estimator.NAME]} is a model of features and their neighbours, and a cell is not one of "
                'them. Use "Predict at other features", or choose another METHOD.'
            )
        features, data = job.read()
        design = estimator.design(data, job.begin(COMPUTING))
        cells = _cells(job, design, features, with_rasters=estimator.FIELDS_AT_TARGETS != "unused")
        predicting = estimator.FIELDS_AT_TARGETS != "needed" or all(name in cells.rasters for name in design.fields)
        if not (predicting or estimator.LOCAL_COEFFICIENTS):
            raise Refusal(
                f"{MODEL_LABELS[estimator.NAME]} needs the explanatory fields at every cell. Give a raster of each "
                "(PREDICTOR_RASTERS), or choose ordinary kriging or cokriging."
            )
        if estimator.options.threshold is not None and not predicting:
            raise Refusal("THRESHOLD needs predictions. Give a raster of each field (PREDICTOR_RASTERS), or clear it.")
        fit = job.fit(estimator, design)
        bands = [*fit.band_names(predicting), *([NEAR_DATA] if _hides_far_cells(job) else [])]
        bands += [] if fit.options.threshold is None else ["p_above"]
        bands += ["pred_lo", "pred_hi"] if predicting and job.values[INTERVAL_BANDS] else []
        figures, written = job.figures(fit), write_map(job, "OUTPUT", fit, cells, bands)
        job.note(fitting_notes(fit, job.unit))
        job.log([*model_findings(fit, job.unit), *written.findings], fit.messages)
        job.report(
            lambda ticker: before_fit_report(fit, "Surfaces", written.findings, written.sections, job.unit, ticker)
        )
        return {**figures, "EXPECTED_RMSE": written.rmse}


def _hides_far_cells(job: Job) -> bool:
    when = job.values[NEAR_DATA_BAND]
    return when == "always" or (
        when == "opened" and job.outputs.will_be_opened("OUTPUT") and not job.values.given(MASK)
    )


def _cells(job: Job, design: Design, features: Features, with_rasters: bool) -> Cells:
    from ..gwr_plugin.layers.raster import predictors, surfaces
    from ..gwr_plugin.layers.raster.files import chosen_bands
    from ..gwr_plugin.layers.raster.reading import PolygonMask

    values, context = job.values, job.context.transformContext()
    frame = surfaces.frame_for(design.data, values[EXTENT], values[CELL_SIZE], features.crs)
    given = (
        chosen_bands(values[PREDICTOR_RASTERS], values[PREDICTOR_BANDS], PREDICTOR_BANDS.name) if with_rasters else []
    )
    rasters, by_order = predictors.rasters_by_field(design.fields, given, values.rasters)
    predictors.require_right_order({name: rasters[name] for name in by_order}, design, features, context, Monitor())
    if rasters and (lacking := [field for field in design.fields if field not in rasters]):
        design.messages.warnings.append(f"There is no raster for {listing(lacking)}. Give one in PREDICTOR_RASTERS.")
    return surfaces.Cells(
        frame,
        predictors.open_predictors(design, rasters, values.band_of(EXPOSURE_RASTER, EXPOSURE_BAND), frame),
        PolygonMask.of_layer(job.open(MASK), frame, context) if values.given(MASK) else None,
        surfaces.time_to_map(design, values[TIME]),
        features.crs,
    )
