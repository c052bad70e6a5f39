"""The work that the five Fit algorithms share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from ...gwr_plugin import core
from ...gwr_plugin.translation import tr
from .base import Algorithm, Results
from .destinations import LayerOutput, TableOutput
from .fit_numbers import FIT_NUMBERS, FIT_TEXTS, fit_results
from .stages import COMPUTING, READING, REPORTING, WRITING_FEATURES

if TYPE_CHECKING:
    from .job import Job


FIT_OUTPUTS = (
    LayerOutput(
        "OUTPUT", tr("Coefficients"), tr("Every input feature, with its local coefficients, tests and diagnostics.")
    ),
    TableOutput(
        "SUMMARY",
        tr("Summary of the terms"),
        tr("A row per term: its global estimate, five numbers, significant share and test of variation."),
        optional=True,
    ),
)


def reading_a_fit() -> str:
    return tr(
        "<p><b>Reading the result.</b> The layer opens coloured by standardised residual: red where the model guesses "
        "too low, blue too high. Right-click it and open <i>Styles</i> for a map of each coefficient, grey where not "
        "significant. The <i>status</i> field explains any NULL. The log, and the report in the Results Viewer, "
        "start with which effects vary. Where there is no evidence that one does, its map may show only chance.</p>"
    )


class FitAlgorithm(Algorithm):
    GROUP = "fit"
    STAGES = (READING, COMPUTING, *REPORTING, WRITING_FEATURES)
    NUMBERS, TEXTS = FIT_NUMBERS, FIT_TEXTS
    MODEL: ClassVar[Mapping[str, Any]] = {}  # the options that make it this algorithm

    def work(self, job: Job) -> Results:
        from ...gwr_plugin.report import wording
        from ...gwr_plugin.report.findings import fit_findings
        from ...gwr_plugin.report.fit_report import fit_report
        from ...gwr_plugin.report.headline import map_notes

        options = job.values.options(**self.MODEL)
        features, data = job.read()
        fit = core.fit(data, options, job.begin(COMPUTING))
        job.log(fit_findings(fit, job.unit), fit.messages)
        job.report(lambda ticker: fit_report(fit, job.unit, ticker))
        title = f"{wording.capital(wording.model_name(options))} of {data.dependent}"
        job.write_layer(title, features, fit.columns(), notes=map_notes(fit))
        job.write_table("SUMMARY", f"{title}: terms", fit.summary)
        return fit_results(fit)
