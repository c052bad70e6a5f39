"""The algorithm gwr:global, which fits ordinary least squares or a generalised linear model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import READING_SETTINGS, VARIABLES
from .framework.destinations import LayerOutput, TableOutput
from .framework.fit_numbers import FIGURES, FIT_NUMBERS, as_outputs
from .framework.model_parameters import (
    ALPHA,
    BASE_LEVELS,
    FAMILY,
    FAMILY_SETTINGS,
    LOG_FIELDS,
    STANDARDIZE,
    TRANSFORM,
    VARIANCE,
    WEIGHT_FIELD,
)
from .framework.stages import COMPUTING, READING, REPORTING, WRITING_FEATURES

if TYPE_CHECKING:
    from .framework.job import Job


class OrdinaryRegression(Algorithm):
    ID, GROUP = "global", "global"
    JOINED_TO = "INPUT"
    STAGES = (READING, COMPUTING, *REPORTING, WRITING_FEATURES)
    TAGS = "regression,ols,least squares,linear,glm,poisson,logistic,global,vif,correlation,explore,residuals"
    PARAMETERS = (
        *VARIABLES,
        FAMILY,
        TRANSFORM,
        BASE_LEVELS,
        LOG_FIELDS,
        replace(WEIGHT_FIELD, help=tr("A feature of weight 2 is as precise as two of weight 1.")),
        *FAMILY_SETTINGS,
        replace(VARIANCE, help=tr("Sandwich errors allow for unequal variance. The local form is for GWR alone.")),
        STANDARDIZE,
        ALPHA,
        *READING_SETTINGS,
        LayerOutput("OUTPUT", tr("Residuals"), tr("Every feature, with its prediction, residual and influence.")),
        TableOutput("SUMMARY", tr("Coefficients"), tr("A row per term, with its test and its VIF."), optional=True),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "CV_RMSE": FIT_NUMBERS["CV_RMSE"],
        **{name: FIGURES[name] for name in ("AICC", "R2", "DEVIANCE", "N_USED", "N_SKIPPED")},
        "MORAN_I": tr("Moran's I of the residuals"),
        "P_MORAN": tr("Its two-sided p value"),
    }

    def displayName(self) -> str:
        return tr("Ordinary regression (OLS and GLM)")

    def shortDescription(self) -> str:
        return tr("Fits one regression to the whole layer, and checks its residuals.")

    def help_text(self) -> str:
        return tr(
            "<p>One regression for the whole area, for measurements, counts or yes-or-no data.</p>"
            "<p><b>Use it</b> as the first step of the classic workflow. Its report shows each field's spread, its "
            "relation to the outcome, the correlations and the residuals.</p>"
            "<p><b>Reading the result.</b> The map shows the residuals. Patches of one colour, and a significant "
            "Moran's I, mean that place matters in a way that the fields do not explain. The log ends on the next "
            "step.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.any_model import model_report
        from ..gwr_plugin.report.estimators.catalogue import describe
        from ..gwr_plugin.report.graphics.map_notes import map_notes
        from ..gwr_plugin.report.graphics.maps import style_of

        options = job.values.options()
        features, data = job.read(needs_locations=False)
        result = core.global_regression(data, options, job.begin(COMPUTING))
        description, columns, notes = describe(result, job.unit), result.columns(), map_notes(result)
        job.log(description.findings, result.messages)
        job.report(lambda ticker: model_report(result, job.unit, ticker))
        title, shown = description.title(result), ("std_resid", "residual", "predicted", "cooks_d")
        job.write_layer(title, features, columns, lambda: [style_of(column, columns, notes) for column in shown])
        job.write_table("SUMMARY", f"{title}: terms", result.summary)
        return as_outputs({**result.figures(), "cv_rmse": result.cv_rmse(core.Monitor())})
