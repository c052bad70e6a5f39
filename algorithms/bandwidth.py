"""The algorithm gwr:bandwidth, which scores a range of bandwidths for GWR and selects the best."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES_OR_MODEL
from .framework.destinations import TableOutput
from .framework.fit_numbers import FIT_NUMBERS
from .framework.kernel_parameters import BANDWIDTH
from .framework.model_parameters import ANY_MODEL
from .framework.parameters import Number, Switch, advanced, varied
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from .framework.job import Job


STEP = Number(
    "STEP",
    tr("Step between bandwidths (not set: search)"),
    tr("Scores every step from the smallest bandwidth to try to the largest, instead of searching."),
)
ALL_KERNELS = Switch(
    "ALL_KERNELS",
    tr("Compare every kernel"),
    tr("Adds a table to the report, with each kernel at its own best bandwidth."),
)
SIGNIFICANCE = Switch(
    "SIGNIFICANCE",
    tr("Show how significance depends on the bandwidth"),
    tr("Fits at each bandwidth, and adds each term's share of significant features, as columns and as charts."),
    advanced=True,
    optional=True,
)


class SelectBandwidth(Algorithm):
    ID, GROUP = "bandwidth", "choose"
    SEARCHES_AGAIN = True
    TAGS = "bandwidth,aicc,cross-validation,kernel,scale,search"
    PARAMETERS = (
        *VARIABLES_OR_MODEL,
        *varied(ANY_MODEL, *advanced(BANDWIDTH)),
        STEP,
        ALL_KERNELS,
        SIGNIFICANCE,
        TableOutput("OUTPUT", tr("Bandwidth scores"), tr("A row per bandwidth, with every criterion.")),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "BANDWIDTH_USED": tr("Best bandwidth"),
        "SCORE": tr("Its score"),
        "BANDWIDTH_LOW": tr("Smallest supported bandwidth"),
        "BANDWIDTH_HIGH": tr("Largest supported bandwidth"),
        "TIME_BANDWIDTH_USED": FIT_NUMBERS["TIME_BANDWIDTH_USED"],
    }

    def displayName(self) -> str:
        return tr("Choose a bandwidth")

    def shortDescription(self) -> str:
        return tr("Shows how well each bandwidth fits, and finds the best.")

    def help_text(self) -> str:
        return tr(
            "<p>Scores the whole range of bandwidths, and finds the best.</p>"
            "<p><b>Use it</b> to see how sharply the data favour one scale, to compare kernels, or in a model, to"
            " search once and pass the bandwidth on.</p>"
            "<p><b>Reading the result.</b> Lower scores are better. Any bandwidth in the supported range fits "
            "about as well as the best. A second valley suggests that effects act at several scales: try "
            "Multiscale GWR.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.pages.choice_reports import bandwidth_findings, bandwidth_report

        options = job.values.options()
        data = job.read()[1]
        result = core.select_bandwidth(
            data,
            options,
            job.begin(COMPUTING),
            step=job.values[STEP],
            every_kernel=job.values[ALL_KERNELS],
            significance=job.values[SIGNIFICANCE],
        )
        job.log(bandwidth_findings(result, job.unit), result.messages)
        job.report(lambda _: bandwidth_report(result, job.unit))
        job.write_table("OUTPUT", f"Bandwidths for {data.dependent}", result.columns())
        low, high = result.search.supported or (None, None)
        score = result.search.best.value(options.criterion)
        timing = result.model.weighting.timing
        return {
            "BANDWIDTH_USED": result.bandwidth,
            "TIME_BANDWIDTH_USED": timing and timing.bandwidth,
            "SCORE": score,
            "BANDWIDTH_LOW": low,
            "BANDWIDTH_HIGH": high,
        }
