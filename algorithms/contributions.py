"""The algorithm gwr:contributions, which splits a fitted model's predictions into the parts of its fields."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ..gwr_plugin import core
from ..gwr_plugin.translation import tr
from .framework.base import Results
from .framework.data_parameters import NAME_FIELD
from .framework.destinations import LayerOutput, TableOutput
from .framework.parameters import Layer
from .framework.question import ANSWERING, DATA_AND_MODEL, QuestionAlgorithm

if TYPE_CHECKING:
    from ..gwr_plugin.layers.vector.writing import Written
    from ..gwr_plugin.report.records.answer import StoredParts
    from .framework.job import Job

TARGETS = Layer(
    "TARGETS",
    tr("Features to explain (not set: the input's own)"),
    tr("New features, in any CRS. They need the model's fields."),
    optional=True,
    noun="target layer",
)


class Contributions(QuestionAlgorithm):
    ID, JOINED_TO = "contributions", "TARGETS"
    TAGS = "importance,contribution,explain,why,main factor,driver,decomposition,share,variance partition"
    PARAMETERS = (
        *DATA_AND_MODEL,
        TARGETS,
        NAME_FIELD,
        LayerOutput("OUTPUT", tr("Contributions"), tr("Every feature, with the parts of its prediction.")),
        TableOutput(
            "SUMMARY",
            tr("Shares"),
            tr("A row per part: its share of the variation, with an interval."),
            optional=True,
            usual=True,
        ),
    )

    def displayName(self) -> str:
        return tr("What matters where")

    def shortDescription(self) -> str:
        return tr("Tells which field matters most, and why a prediction is high or low.")

    def help_text(self) -> str:
        return tr(
            "<p>Tells how much of the variation goes with each field, with place and with time, and which is the main "
            "factor at each feature.</p>"
            "<p><b>Use it</b> to learn which field matters most, or why one prediction is high or low. Right-click a "
            "result of Analyse to start it.</p>"
            "<p><b>Reading the result.</b> The map shows the main factor, pale where that is uncertain. Click a "
            "feature in the <i>GWR explorer</i> for a chart of its parts. They add up with <i>base</i> on the "
            "model's scale, which for counts and prices is that of the logarithm.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.vector.reading import counterparts
        from ..gwr_plugin.report.questions.what_matters import present_contributions, stored_parts

        features, data = job.read()
        model, targets = self.restored(job, data), None
        if job.values.given(TARGETS):
            layer = job.open(TARGETS)
            names = counterparts(layer, model.design.data, (), model.options.for_design, job.values.rasters)
            features, targets = job.read_targets(layer, names, features.crs)
        result = core.contributions(model, targets, job.begin(ANSWERING))
        shown, name_field = present_contributions(result), result.data.table.name_field

        def parts(written: Written) -> StoredParts:
            return stored_parts(result, written.names, written.renamed.get(name_field, name_field))

        self.show(job, shown, features, result.columns(), parts)
        job.write_table("SUMMARY", f"{shown.report.title}: shares", result.summary)
        return {}
