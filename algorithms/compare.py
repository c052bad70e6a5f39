"""The algorithm gwr:compare, which compares models by their fit and by cross-validation."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.options import FOLD_TYPES, USUAL_MODELS
from ..gwr_plugin.core.options import MODELS as MODEL_NAMES
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES_OR_MODEL
from .framework.destinations import TableOutput
from .framework.kernel_parameters import BANDWIDTHS
from .framework.model_parameters import (
    ANY_MODEL,
    CURVES,
    FIND_GROUPS,
    GROUP_FIELDS,
    INTERACTIONS,
    LOCAL_LINEAR,
    SEED,
    TREND,
    VARIOGRAM,
)
from .framework.parameters import Choice, Choices, Integer, Layer, advanced, varied
from .framework.stages import COMPUTING, READING, READING_TARGETS, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job


MODELS = Choices(
    "MODELS",
    tr("Models"),
    tr(
        "Kriging and spatial regressions need a Gaussian response, and mixed models need global terms. With a time "
        "field, space-time GWR "
        "joins the usual ones."
    ),
    optional=True,
    words=MODEL_NAMES,
    labels={
        "global": tr("Global"),
        "gwr": tr("GWR"),
        "local_linear": tr("Local linear GWR"),
        "mixed_gwr": tr("Mixed GWR"),
        "mixed_local_linear": tr("Mixed local linear GWR"),
        "ordinary_kriging": tr("Ordinary kriging"),
        "drift_kriging": tr("Kriging with drift"),
        "multiscale": tr("Multiscale GWR"),
        "spatial_lag": tr("Spatial lag"),
        "spatial_error": tr("Spatial error"),
        "cokriging": tr("Cokriging"),
        "space_time": tr("Space-time GWR"),
        "smooth": tr("Smooth coefficients"),
        "trend_kriging": tr("Kriging with a trend"),
        "spatial_lag_and_error": tr("Spatial lag and error"),
        "smooth_space_time": tr("Smooth coefficients with time"),
    },
    default=USUAL_MODELS,
    dialog_default=(*USUAL_MODELS, "smooth"),
)
VALIDATION = Layer(
    "VALIDATION",
    tr("Validation layer (not set: use folds)"),
    tr("Other features with the same fields, in any CRS."),
    optional=True,
    noun="validation layer",
)
FOLDS = Integer(
    "FOLDS",
    tr("Folds"),
    tr("With no validation layer, the features are split into so many parts, and each is held out in turn."),
    default=5,
)
FOLD_TYPE = Choice(
    "FOLD_TYPE",
    tr("How to make the folds"),
    tr(
        "Random folds measure how well a model fills in between the features. Spatial blocks measure how well it "
        "predicts in areas that have no data. Either way, features that share a location stay together."
    ),
    optional=True,
    words=FOLD_TYPES,
    labels={"random": tr("At random"), "blocks": tr("In spatial blocks")},
)


ALIASES = {
    "trace_s": tr("Fit to all: effective parameters"),
    "aicc": tr("Fit to all: AICc"),
    "qaicc": tr("Fit to all: QAICc"),
    "r2": tr("Fit to all: R²"),
    "deviance": tr("Fit to all: deviance"),
    "moran_i": tr("Fit to all: Moran's I of the residuals"),
    "rmse": tr("Held out: RMSE"),
    "mae": tr("Held out: MAE"),
}


class Compare(Algorithm):
    ID, GROUP = "compare", "choose"
    SEARCHES_AGAIN = True
    STAGES = (READING, READING_TARGETS, COMPUTING, *REPORTING)
    TAGS = "comparison,cross-validation,kriging,rmse,validation,model choice"
    PARAMETERS = (
        *VARIABLES_OR_MODEL,
        MODELS,
        VALIDATION,
        FOLDS,
        FOLD_TYPE,
        *varied(ANY_MODEL, *advanced(LOCAL_LINEAR)),
        VARIOGRAM,
        CURVES,
        INTERACTIONS,
        FIND_GROUPS,
        *advanced(GROUP_FIELDS),
        TREND,
        *advanced(BANDWIDTHS),
        SEED,
        TableOutput("OUTPUT", tr("Model comparison"), tr("A row per model, with its fit and its errors.")),
    )
    TEXTS: ClassVar[Mapping[str, str]] = {"BEST_MODEL": tr("The model with the lowest held-out RMSE")}

    def displayName(self) -> str:
        return tr("Compare models")

    def shortDescription(self) -> str:
        return tr("Tells which model predicts best on data that it has not seen.")

    def help_text(self) -> str:
        return tr(
            "<p>Fits several models, each at its own bandwidth, and measures how well each predicts data that it "
            "has not seen.</p>"
            "<p><b>Use it</b> to learn whether a local model is worth it, and whether kriging would make a better"
            " map. Mixed models need fields held constant, under Advanced Parameters.</p>"
            "<p><b>Reading the result.</b> The lowest RMSE predicts best; the lowest AICc describes the data best"
            " for its complexity. A residual Moran's I near 0 means that little spatial pattern is left.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.vector.reading import counterparts
        from ..gwr_plugin.report.pages.choice_reports import comparison_findings, comparison_report

        values, options, validation = job.values, job.values.options(), None
        features, data = job.read()
        if values.given(VALIDATION):
            layer = job.open(VALIDATION)
            fields = replace(
                data,
                explanatory=(*data.explanatory, *map(data.table.resolve, [*options.global_terms, *options.log_fields])),
            )
            names = counterparts(layer, fields, (), options.for_design, values.rasters)
            validation = job.read_targets(layer, names, features.crs)[1]
        models = values[MODELS]
        result = core.compare(
            data, options, job.begin(COMPUTING), models=models, validation=validation, folds=values[FOLDS]
        )
        job.log(comparison_findings(result), result.messages)
        job.report(lambda _: comparison_report(result, job.unit))
        job.write_table("OUTPUT", f"Models of {data.dependent}", result.columns(), ALIASES)
        return {"BEST_MODEL": result.best.label}
