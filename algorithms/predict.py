"""The algorithm gwr:predict, which fits a model and predicts at the features of another layer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.engine.runtime.monitor import Stage
from ..gwr_plugin.core.options import INTERVALS
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES_OR_MODEL
from .framework.destinations import LayerOutput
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
from .framework.parameters import Choice, Fields, Layer
from .framework.stages import COMPUTING, READING, READING_TARGETS, REPORTING, WRITING_FEATURES

if TYPE_CHECKING:
    from .framework.job import Job

PREDICTING = Stage("Predicting", share=25)
LEADING = ("predicted", "pred_lo", "pred_hi")


TARGETS = Layer(
    "TARGETS",
    tr("Features to predict at"),
    tr("In any CRS. They need the explanatory and categorical fields."),
    noun="target layer",
)
TARGET_FIELDS = Fields(
    "TARGET_FIELDS",
    tr("Their fields, if named differently"),
    tr(
        "One for each explanatory field, then each categorical field, then any exposure, in the same order. "
        "A time or group field must have the same name in both layers."
    ),
    optional=True,
    layer="TARGETS",
)
INTERVAL = Choice(
    "INTERVAL",
    tr("Intervals"),
    tr(
        "Calibrated intervals are as wide as the model's errors were nearby and at similar values. For counts they are "
        "for a new count. With one variance, they are too narrow where errors are large, and for counts they are for "
        "the expected value."
    ),
    optional=True,
    words=INTERVALS,
    labels={"pooled": tr("One variance everywhere"), "calibrated": tr("Calibrated locally")},
    dialog_default=1,
)


class Predict(Algorithm):
    ID, GROUP = "predict", "predict"
    JOINED_TO = "TARGETS"
    STAGES = (READING, READING_TARGETS, COMPUTING, PREDICTING, *REPORTING, WRITING_FEATURES)
    TAGS = "prediction,validation,interval,out of sample,targets,kriging,cokriging,krige,interpolate,valuation,estimate"
    PARAMETERS = (
        *VARIABLES_OR_MODEL,
        TARGETS,
        TARGET_FIELDS,
        METHOD,
        INTERVAL,
        *ANY_MODEL,
        *MULTISCALE_SETTINGS,
        replace(VARIOGRAM, optional=True),
        CURVES,
        INTERACTIONS,
        FIND_GROUPS,
        TREND,
        NON_NEGATIVE,
        THRESHOLD,
        *TESTING,
        LayerOutput("OUTPUT", tr("Predictions"), tr("Every target, with its coefficients, prediction and interval.")),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        **FIT_NUMBERS,
        "RMSE": tr("Root mean square error at the targets"),
        "MAE": tr("Mean absolute error at the targets"),
        **EXPECTED_RMSE,
    }
    TEXTS = FIT_TEXTS

    def displayName(self) -> str:
        return tr("Predict at other features: kriging or regression")

    def shortDescription(self) -> str:
        return tr("Predicts the outcome at other features, with intervals.")

    def help_text(self) -> str:
        return tr(
            "<p>Fits the model to the input layer, and predicts the dependent field at the features of another "
            "layer, with intervals: by GWR, smooth coefficients, kriging, or a spatial lag or error model.</p>"
            "<p><b>Use it</b> to value unsold houses or unsampled sites, or to check a model on data that it has "
            "not seen.</p>"
            "<p><b>Reading the result.</b> <i>predicted</i> lies between <i>pred_lo</i> and <i>pred_hi</i>; "
            "<i>status</i> explains any NULL, and <i>outside</i> is 1 where the model extrapolates. If the targets "
            "hold the true value, the report compares the errors with the global model's.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.core.estimators.catalogue import estimator_for
        from ..gwr_plugin.layers.vector.reading import counterparts
        from ..gwr_plugin.report.any_model import fitting_notes, model_findings
        from ..gwr_plugin.report.graphics.map_notes import map_notes
        from ..gwr_plugin.report.pages.prediction_reports import (
            prediction_findings,
            prediction_report,
            prediction_title,
        )

        estimator = estimator_for(job.values.options(estimator=job.values[METHOD]))
        features, data = job.read()
        design, layer = estimator.design(data, job.begin(COMPUTING)), job.open(TARGETS)
        given = [] if estimator.FIELDS_AT_TARGETS == "unused" else job.values[TARGET_FIELDS]
        may_lack = estimator.FIELDS_AT_TARGETS == "optional"
        names = counterparts(layer, design.data, given, estimator.options.for_design, job.values.rasters, may_lack)
        target_features, targets = job.read_targets(layer, names, features.crs)
        fit = job.fit(estimator, design)
        result = core.predict(fit, targets, job.begin(PREDICTING))
        figures = {**job.figures(fit), "EXPECTED_RMSE": result.expected_rmse}
        job.note(fitting_notes(fit, job.unit))
        job.log([*model_findings(fit, job.unit), *prediction_findings(result, job.unit)], result.messages)
        job.report(lambda ticker: prediction_report(result, job.unit, ticker))
        title = prediction_title(fit, job.unit)
        job.write_layer(title, target_features, result.columns(), notes=map_notes(fit), leading=LEADING)
        accuracy = result.accuracy
        return {**figures, "RMSE": accuracy and accuracy.rmse, "MAE": accuracy and accuracy.mae}
