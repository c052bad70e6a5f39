"""The algorithm gwr:whatif, which gives the change in a fitted model's predictions under a scenario."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.errors import Refusal
from ..gwr_plugin.translation import tr
from .framework.base import Results
from .framework.data_parameters import NAME_FIELD
from .framework.destinations import LayerOutput, TableOutput
from .framework.model_parameters import GROUP_FIELDS, TIME_FIELD
from .framework.parameters import Expression, Field, Layer
from .framework.question import ANSWERING, DATA_AND_MODEL, REGION_FIELD, QuestionAlgorithm
from .framework.stages import READING_TARGETS

if TYPE_CHECKING:
    from ..gwr_plugin.core.data.dataset import Dataset
    from ..gwr_plugin.layers.vector.reading import Features
    from .framework.job import Job

FIELD = Field("FIELD", tr("Field to change"), tr("One of the model's fields, or its exposure."), optional=True)
EXPRESSION = Expression(
    "EXPRESSION",
    tr('Its new value, as "poverty" * 0.9'),
    tr("""To change it in some places only, write if("state" = 'Texas', "poverty" * 0.9, "poverty")."""),
    optional=True,
)
SCENARIO = Layer(
    "SCENARIO",
    tr("Or: the same features with any fields changed"),
    tr("A copy of the input layer. A field that it lacks keeps its values."),
    optional=True,
    noun="scenario layer",
)


class WhatIf(QuestionAlgorithm):
    ID, JOINED_TO = "whatif", "INPUT"
    TAGS = "what if,scenario,counterfactual,change,impact,attributable,simulate,totals"
    PARAMETERS = (
        *DATA_AND_MODEL,
        FIELD,
        EXPRESSION,
        SCENARIO,
        replace(REGION_FIELD, label=tr("Field that names regions, for totals")),
        NAME_FIELD,
        LayerOutput(
            "OUTPUT", tr("Change"), tr("Every feature, with both predictions, their difference and its interval.")
        ),
        TableOutput(
            "TOTALS",
            tr("Totals by region"),
            tr("The same for each region, or for the layer."),
            optional=True,
            usual=True,
        ),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "CHANGE": tr("The layer's change: the sum for counts, and else the mean"),
        "CHANGE_LO": tr("Lower end of its interval"),
        "CHANGE_HI": tr("Upper end of its interval"),
    }

    def displayName(self) -> str:
        return tr("What if a field were different?")

    def shortDescription(self) -> str:
        return tr("Tells how the predicted outcome changes when a field does.")

    def help_text(self) -> str:
        return tr(
            "<p>Tells how the predicted outcome changes when a field does, at each feature and in total.</p>"
            "<p><b>Use it</b> for questions such as: what if poverty fell by a tenth? Right-click a result of Analyse "
            "to start it, choose the field, and write its new value as in the field calculator.</p>"
            "<p><b>Reading the result.</b> <i>change</i> is in the outcome's own units, and lies between "
            "<i>change_lo</i> and <i>change_hi</i>. <i>outside</i> is 1 where the new value lies beyond the data. "
            "The answer is an association: it need not be what an intervention would do.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.questions.what_if import present_what_if

        values = job.values
        if not values.given(FIELD) == values.given(EXPRESSION) != values.given(SCENARIO):
            raise Refusal("Give either a FIELD and an EXPRESSION for its new value, or a SCENARIO layer.")
        features, data = job.read()
        change = _scenario(job, features, data) if values.given(SCENARIO) else _new_values(job, features, data)
        model = self.restored(job, data)
        result = core.whatif(model, monitor=job.begin(ANSWERING), region_field=values[REGION_FIELD], **change)
        shown = present_what_if(result)
        self.show(job, shown, features, result.columns())
        job.write_table("TOTALS", f"{shown.report.title}: totals", result.totals)
        return {"CHANGE": result.change, "CHANGE_LO": result.change_lo, "CHANGE_HI": result.change_hi}


def _new_values(job: Job, features: Features, data: Dataset) -> dict[str, Any]:
    table, expression = data.table, job.values[EXPRESSION]
    numeric = [
        name for name in (*data.explanatory, data.exposure, *job.values.rasters) if name and table.days(name) is None
    ]
    numbers = {name: table.numbers(name) for name in numeric}
    new = expression and expression.values(features, numbers, job.begin(READING_TARGETS))
    return {"field": job.values[FIELD], "expression": new}


def _scenario(job: Job, features: Features, data: Dataset) -> dict[str, Any]:
    layer, values = job.open(SCENARIO), job.values
    wanted = filter(
        None, [*data.explanatory, *data.categorical, data.exposure, values[TIME_FIELD], *values[GROUP_FIELDS]]
    )
    names = {name: found for name in wanted if (found := data.table.counterpart(name, layer.fields.names()))}
    return {"scenario": job.read_targets(layer, names, features.crs)[1]}
