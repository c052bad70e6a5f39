"""gwr:bandwidth, bandwidth selection and its curve."""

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
    number,
    switch,
    table_output,
)
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from .framework.job import Job


class SelectBandwidth(Algorithm):
    ID, GROUP = "bandwidth", "choose"
    SELDOM_NEEDED = ("BANDWIDTH",)
    TAGS = "bandwidth,aicc,cross-validation,kernel,scale,search"

    def displayName(self) -> str:
        return tr("Choose a bandwidth")

    def shortHelpString(self) -> str:
        return tr(
            "<p>Scores the whole range of bandwidths, and finds the best.</p>"
            "<p><b>Use it</b> to see how sharply the data favour one scale, to compare kernels, or in a model, to"
            " search once and pass the bandwidth on.</p>"
            "<p><b>Reading the result.</b> Lower scores are better. Any bandwidth in the supported range fits "
            "about as well as the best. A second valley suggests that effects act at several scales: try "
            "Multiscale GWR.</p>"
        )

    def parameters(self) -> Parameters:
        return [
            *variables(),
            *any_model(),
            number(
                "STEP",
                tr("Step between bandwidths (not set: search)"),
                tr("Scores every step from the smallest bandwidth to try to the largest, instead of searching."),
            ),
            switch(
                "ALL_KERNELS",
                tr("Compare every kernel"),
                tr("Adds a table to the report, with each kernel at its own best bandwidth."),
            ),
            table_output("OUTPUT", tr("Bandwidth scores"), tr("A row per bandwidth, with every criterion.")),
        ]

    def numbers(self) -> Mapping[str, str]:
        return {
            "BANDWIDTH_USED": tr("Best bandwidth"),
            "SCORE": tr("Its score"),
            "BANDWIDTH_LOW": tr("Smallest supported bandwidth"),
            "BANDWIDTH_HIGH": tr("Largest supported bandwidth"),
        }

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.choice_reports import bandwidth_findings, bandwidth_report

        options = job.values.options()
        data = job.read()[1]
        result = core.select_bandwidth(
            data,
            options,
            job.begin(COMPUTING),
            step=job.values.number("STEP"),
            every_kernel=job.values.switch("ALL_KERNELS"),
        )
        job.log(bandwidth_findings(result, job.unit), result.messages)
        job.report(lambda _: bandwidth_report(result, job.unit))
        job.write_table("OUTPUT", f"Bandwidths for {data.dependent}", result.columns())
        low, high = result.search.supported or (None, None)
        score = result.search.best.value(options.criterion)
        return {"BANDWIDTH_USED": result.bandwidth, "SCORE": score, "BANDWIDTH_LOW": low, "BANDWIDTH_HIGH": high}
