"""gwr:compare, models side by side."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterEnum

from ..gwr_plugin import core
from ..gwr_plugin.core.options import MODELS
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Parameters, Results
from .framework.model_parameters import (
    any_model,
    bandwidths,
    seed,
    variables,
)
from .framework.parameters import (
    advanced,
    choice,
    helped,
    integer,
    source,
    table_output,
)
from .framework.stages import COMPUTING, READING, READING_TARGETS, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job


class Compare(Algorithm):
    ID, GROUP = "compare", "choose"
    STAGES = (READING, READING_TARGETS, COMPUTING, *REPORTING)
    SELDOM_NEEDED = ("LOCAL_LINEAR",)
    TAGS = "comparison,cross-validation,kriging,rmse,validation,model choice"

    def displayName(self) -> str:
        return tr("Compare models")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Fits several models, each at its own bandwidth, and measures how well each predicts data that it "
            "has not seen.</p>"
            "<p><b>Use it</b> to learn whether a local model is worth it, and whether kriging would make a better"
            " map. Mixed models need fields held constant, under Advanced Parameters.</p>"
            "<p><b>Reading the result.</b> The lowest RMSE predicts best; the lowest AICc describes the data best"
            " for its complexity. A residual Moran's I near 0 means that little spatial pattern is left.</p>"
        )

    def parameters(self) -> Parameters:
        labels = [
            tr("Global"),
            tr("GWR"),
            tr("Local linear GWR"),
            tr("Mixed GWR"),
            tr("Mixed local linear GWR"),
            tr("Ordinary kriging"),
            tr("Kriging with drift"),
            tr("Multiscale GWR"),
        ]
        models = QgsProcessingParameterEnum(
            "MODELS", tr("Models"), labels, True, list(range(MODELS.index("multiscale"))), True
        )
        return [
            *variables(),
            helped(
                models, tr("Kriging and multiscale GWR need a Gaussian response, and mixed models need global terms.")
            ),
            source(
                "VALIDATION",
                tr("Validation layer (not set: use folds)"),
                tr("Other features with the same fields, in any CRS."),
                True,
            ),
            integer(
                "FOLDS",
                tr("Folds"),
                tr("With no validation layer, the features are split at random, and each part is held out in turn."),
                5,
            ),
            *any_model(),
            *advanced(
                choice(
                    "VARIOGRAM",
                    tr("Variogram for kriging"),
                    [tr("Exponential"), tr("Spherical")],
                    tr("Either is fitted with a nugget."),
                ),
                bandwidths(),
                seed(),
            ),
            table_output("OUTPUT", tr("Model comparison"), tr("A row per model, with its fit and its errors.")),
        ]

    def texts(self) -> Mapping[str, str]:
        return {"BEST_MODEL": tr("The model with the lowest held-out RMSE")}

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.reading import counterparts
        from ..gwr_plugin.report.choice_reports import comparison_findings, comparison_report

        values, options, validation = job.values, job.values.options(), None
        features, data = job.read()
        if values.given("VALIDATION"):
            layer = values.source("VALIDATION", "validation layer")
            fields = replace(data, explanatory=(*data.explanatory, *map(data.table.resolve, options.global_terms)))
            validation = job.read_targets(layer, counterparts(layer, fields, ()), features.crs)[1]
        models = values.choices("MODELS")
        result = core.compare(
            data, options, job.begin(COMPUTING), models=models, validation=validation, folds=values.read("Int", "FOLDS")
        )
        job.log(comparison_findings(result), result.messages)
        job.report(lambda _: comparison_report(result, job.unit))
        job.write_table("OUTPUT", f"Models of {data.dependent}", result.columns())
        return {"BEST_MODEL": result.best.label}
