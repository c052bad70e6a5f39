"""The algorithm gwr:selectvariables, which selects fields stepwise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.options import SELECTION_METHODS
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES
from .framework.destinations import TableOutput
from .framework.model_parameters import ANY_MODEL
from .framework.parameters import Choice
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from .framework.job import Job


METHOD = Choice(
    "METHOD",
    tr("Method"),
    tr(
        "Backward drops fields that are not significant. Forward adds fields while AICc falls. "
        "Local to global holds fields constant while AICc falls."
    ),
    words=SELECTION_METHODS,
    labels={
        "backward": tr("Backward, on the global model"),
        "forward": tr("Forward, by GWR's AICc"),
        "local_to_global": tr("Local to global"),
    },
)


class SelectVariables(Algorithm):
    ID, GROUP = "selectvariables", "choose"
    TAGS = "stepwise,selection,backward,forward,local to global,mixed"
    PARAMETERS = (*VARIABLES, METHOD, *ANY_MODEL, TableOutput("OUTPUT", tr("Selection steps"), tr("A row per step.")))
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "F_DROP": tr("Drop-in-deviance F, after backward selection"),
        "P_DROP": tr("Its p value"),
    }
    TEXTS: ClassVar[Mapping[str, str]] = {
        "SELECTED_FIELDS": tr("Chosen fields, for EXPLANATORY or GLOBAL_TERMS"),
        "SELECTED_CATEGORICAL": tr("The categorical ones among them, for CATEGORICAL"),
    }

    def displayName(self) -> str:
        return tr("Select variables")

    def shortDescription(self) -> str:
        return tr("Trims a list of fields to those that the model needs.")

    def help_text(self) -> str:
        return tr(
            "<p>Chooses among the explanatory and categorical fields, one step at a time.</p>"
            "<p><b>Use it</b> to trim a long list of candidates: backward is quick, and forward also finds fields"
            " that matter only locally. Local to global keeps every field, and finds those that are better held "
            "constant.</p>"
            "<p><b>Reading the result.</b> The table has a row per step, and the report starts with the fields "
            "chosen. Let your knowledge of the subject have the last word.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.pages.choice_reports import selection_findings, selection_report

        options = job.values.options()
        data = job.read()[1]
        result = core.select_variables(data, options, job.begin(COMPUTING), method=job.values[METHOD])
        job.log(selection_findings(result), result.messages)
        job.report(lambda _: selection_report(result))
        job.write_table("OUTPUT", f"Fields for {data.dependent}", result.columns())
        test = result.drop_in_deviance
        return {
            "SELECTED_FIELDS": ";".join(result.fields),
            "SELECTED_CATEGORICAL": ";".join(name for name in result.fields if name in data.categorical),
            "F_DROP": test and test.f,
            "P_DROP": test and test.p,
        }
