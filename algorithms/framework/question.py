"""The work that the algorithms which put a question to a fitted model share."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Callable

from ...gwr_plugin.core.engine.runtime.monitor import Stage
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.translation import tr
from . import data_parameters as data
from . import model_parameters as model
from .base import Algorithm
from .parameters import Block, Field
from .stages import COMPUTING, READING, READING_TARGETS, REPORTING, WRITING_FEATURES

if TYPE_CHECKING:
    from ...gwr_plugin.core.data.dataset import Dataset
    from ...gwr_plugin.core.estimators.protocol import Fitted
    from ...gwr_plugin.core.tabular import Columns
    from ...gwr_plugin.layers.vector.reading import Features
    from ...gwr_plugin.layers.vector.writing import Written
    from ...gwr_plugin.report.questions.common import Presentation
    from ...gwr_plugin.report.records.answer import StoredParts
    from .job import Job

ANSWERING = Stage("", share=60)
DATA_AND_MODEL: Block = (
    replace(data.INPUT, label=tr("Input layer, to which the model was fitted"), help=tr("The layer of the fit.")),
    replace(
        data.FITTED_MODEL,
        label=tr("Fitted model"),
        help=tr("A file that Analyse or another Fit tool wrote. A result's right-click menu fills it in."),
        optional=False,
    ),
)
REGION_FIELD = Field(
    "REGION_FIELD",
    tr("Field that names each feature's region"),
    tr("Such as its state or its district."),
    optional=True,
)


class QuestionAlgorithm(Algorithm):
    GROUP = "ask"
    STAGES = (READING, READING_TARGETS, COMPUTING, ANSWERING, *REPORTING, WRITING_FEATURES)
    FROM_THE_MODEL = (
        *data.VARIABLES,
        *(data.EXPOSURE, model.TRIALS, model.WEIGHT_FIELD, model.TIME_FIELD, model.GROUP_FIELDS),
        *data.READING_SETTINGS,
    )

    def restored(self, job: Job, features: Dataset) -> Fitted:
        if (stored := job.values.model) is None:
            raise Refusal('There is no FITTED_MODEL. Save one from "Analyse", or right-click its result.')
        settings = replace(stored.settings, name_field=job.values[data.NAME_FIELD])
        return replace(stored, settings=settings).restore(features, job.begin(COMPUTING))

    def show(
        self,
        job: Job,
        shown: Presentation,
        features: Features,
        columns: Columns,
        parts: Callable[[Written], StoredParts | None] = lambda _: None,
    ) -> None:
        """Log the findings, and write the report and the layer, which remembers them for the explorer."""
        from ...gwr_plugin.report.records.answer import Answer

        report = shown.report
        job.log(report.findings, report.messages)
        job.report(lambda _: report)
        answer = Answer(report.title, list(report.findings), report.messages.warnings, job.report_path, shown.chart)

        def record(written: Written) -> str:
            return replace(answer, parts=parts(written), vocabulary=job.vocabulary).text()

        job.write_layer(report.title, features, columns, lambda: shown.styles, shown.aliases, record=record)
