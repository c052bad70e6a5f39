"""gwr:selectvariables, stepwise selection."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from ..gwr_plugin import core
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Parameters, Results
from .framework.model_parameters import (
    any_model,
    variables,
)
from .framework.parameters import (
    choice,
    table_output,
)
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from .framework.job import Job


class SelectVariables(Algorithm):
    ID, GROUP = "selectvariables", "choose"
    TAGS = "stepwise,selection,backward,forward,local to global,mixed"

    def displayName(self) -> str:
        return tr("Select variables")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Chooses among the explanatory and categorical fields, one step at a time.</p>"
            "<p><b>Use it</b> to trim a long list of candidates: backward is quick, and forward also finds fields"
            " that matter only locally. Local to global keeps every field, and finds those that are better held "
            "constant.</p>"
            "<p><b>Reading the result.</b> The table has a row per step, and the report starts with the fields "
            "chosen. Let your knowledge of the subject have the last word.</p>"
        )

    def parameters(self) -> Parameters:
        methods = [tr("Backward, on the global model"), tr("Forward, by GWR's AICc"), tr("Local to global")]
        return [
            *variables(),
            choice(
                "METHOD",
                tr("Method"),
                methods,
                tr(
                    "Backward drops fields that are not significant. Forward adds fields while AICc falls. "
                    "Local to global holds fields constant while AICc falls."
                ),
            ),
            *any_model(),
            table_output("OUTPUT", tr("Selection steps"), tr("A row per step.")),
        ]

    def numbers(self) -> Mapping[str, str]:
        return {"F_DROP": tr("Drop-in-deviance F, after backward selection"), "P_DROP": tr("Its p value")}

    def texts(self) -> Mapping[str, str]:
        return {
            "SELECTED_FIELDS": tr("Chosen fields, for EXPLANATORY or GLOBAL_TERMS"),
            "SELECTED_CATEGORICAL": tr("The categorical ones among them, for CATEGORICAL"),
        }

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.choice_reports import selection_findings, selection_report

        options = job.values.options()
        data = job.read()[1]
        result = core.select_variables(data, options, job.begin(COMPUTING), method=job.values.choice("METHOD"))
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
