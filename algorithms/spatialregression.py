"""The algorithm gwr:spatialregression, which fits the spatial lag and error models."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.options import SPATIAL_MODELS
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import READING_SETTINGS, VARIABLES
from .framework.destinations import LayerOutput, TableOutput
from .framework.fit_numbers import FIGURES
from .framework.kernel_parameters import SNAP, WEIGHTING_WITHOUT_SEARCH, WEIGHTS
from .framework.model_parameters import ALPHA, BASE_LEVELS, LOG_FIELDS, SEED, TRANSFORM
from .framework.parameters import Choice, Field, File, advanced
from .framework.stages import COMPUTING, READING, REPORTING, TOUCHING, WRITING_FEATURES

if TYPE_CHECKING:
    from .framework.job import Job

MODEL = Choice(
    "MODEL",
    tr("Model"),
    tr("In a lag model, outcomes follow their neighbours'. In an error model, neighbours only share errors."),
    words=SPATIAL_MODELS,
    labels={
        "by_tests": tr("Choose by the tests"),
        "lag": tr("Spatial lag"),
        "error": tr("Spatial error"),
        "lag_and_error": tr("Lag and error together"),
    },
)
WEIGHTS_FILE = File(
    "WEIGHTS_FILE",
    tr("File of neighbours (GeoDa .gal or .gwt)"),
    tr("Replaces the choice of neighbours above. With a field of ids, the layer may be in any order."),
    advanced=True,
    optional=True,
    kinds="GeoDa weights (*.gal *.gwt)",
)
ID_FIELD = Field(
    "ID_FIELD",
    tr("Field of the ids in that file"),
    tr("Each feature's must differ. A file that goes by record order needs none."),
    advanced=True,
    optional=True,
)


class SpatialRegression(Algorithm):
    ID, GROUP = "spatialregression", "global"
    JOINED_TO = "INPUT"
    STAGES = (READING, TOUCHING, COMPUTING, *REPORTING, WRITING_FEATURES)
    TAGS = "regression,spatial lag,spatial error,sar,sem,sac,sarar,autoregressive,geoda,impacts"
    PARAMETERS = (
        *VARIABLES,
        MODEL,
        WEIGHTS,
        *WEIGHTING_WITHOUT_SEARCH,
        WEIGHTS_FILE,
        ID_FIELD,
        *advanced(TRANSFORM),
        LOG_FIELDS,
        BASE_LEVELS,
        ALPHA,
        SEED,
        *READING_SETTINGS,
        SNAP,
        LayerOutput(
            "OUTPUT", tr("Residuals"), tr("Every feature, with its prediction from the fields and its neighbours.")
        ),
        TableOutput("SUMMARY", tr("Coefficients"), tr("A row per term, with its test and its impacts."), optional=True),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "RHO": tr("ρ of a lag model, or λ of an error model"),
        "LOG_LIKELIHOOD": tr("Log likelihood"),
        "LM_LAG": tr("Lagrange multiplier test for a lag"),
        "LM_ERROR": tr("Lagrange multiplier test for correlated errors"),
        "RLM_LAG": tr("Robust test for a lag"),
        "RLM_ERROR": tr("Robust test for correlated errors"),
        **{name: FIGURES[name] for name in ("AICC", "N_USED", "N_SKIPPED")},
        "LAMBDA": tr("λ of an error model, or of lag and error together"),
    }
    TEXTS: ClassVar[Mapping[str, str]] = {"MODEL_USED": tr("The model fitted: lag, error, lag_and_error or ordinary")}

    def displayName(self) -> str:
        return tr("Spatial lag and error regression")

    def shortDescription(self) -> str:
        return tr("Fits one regression that allows for neighbours being alike.")

    def help_text(self) -> str:
        return tr(
            "<p>One regression for the whole area, which allows for neighbours being alike.</p>"
            "<p><b>Use it</b> when GWR finds that no effect varies, but that the errors are correlated. An ordinary "
            "regression's standard errors are then too small.</p>"
            "<p><b>Reading the result.</b> The log says which model the tests choose, and gives each field's effect. "
            "In a lag model an effect spills over: report the <i>direct</i> and <i>indirect</i> impacts.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.vector.contiguity import touching_pairs
        from ..gwr_plugin.report.any_model import model_report
        from ..gwr_plugin.report.estimators.catalogue import describe
        from ..gwr_plugin.report.graphics.map_notes import map_notes
        from ..gwr_plugin.report.graphics.maps import style_of

        values, options, pairs = job.values, job.values.options(), None
        features, data = job.read()
        if values[WEIGHTS] != "kernel" and not values[WEIGHTS_FILE]:
            pairs = touching_pairs(features, values[WEIGHTS] == "rook", values[SNAP], job.begin(TOUCHING))
        result = core.spatial_regression(
            data,
            options,
            job.begin(COMPUTING),
            model=values[MODEL],
            neighbours=pairs,
            weights_file=values[WEIGHTS_FILE],
            id_field=values[ID_FIELD],
        )
        description = describe(result, job.unit)
        job.log(description.findings, result.messages)
        job.report(lambda ticker: model_report(result, job.unit, ticker))
        title, columns, tests = description.title(result), result.columns(), result.tests
        job.write_layer(
            title,
            features,
            columns,
            lambda: [style_of(column, columns, map_notes(result)) for column in ("residual", "predicted")],
        )
        job.write_table("SUMMARY", f"{title}: terms", result.summary)
        return {
            "MODEL_USED": result.model_used,
            "RHO": result.rho,
            "LAMBDA": result.lambda_,
            "LOG_LIKELIHOOD": result.model.log_likelihood,
            "AICC": result.aicc,
            "LM_LAG": tests.lag,
            "LM_ERROR": tests.error,
            "RLM_LAG": tests.robust_lag,
            "RLM_ERROR": tests.robust_error,
            "N_USED": len(result.design),
            "N_SKIPPED": len(data) - len(result.design),
        }
