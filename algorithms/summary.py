"""The algorithm gwr:summary, which computes geographically weighted summary statistics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import INPUT, READING_SETTINGS
from .framework.destinations import LayerOutput
from .framework.kernel_parameters import WEIGHTING_WITHOUT_SEARCH
from .framework.parameters import Fields, Layer
from .framework.stages import COMPUTING, READING, READING_TARGETS, REPORTING, WRITING_FEATURES

if TYPE_CHECKING:
    from .framework.job import Job


FIELDS = Fields("FIELDS", tr("Fields"), tr("A feature that lacks any of them is kept, with NULL results."))
TARGETS = Layer(
    "TARGETS",
    tr("Features to give the statistics at (not set: the input's own)"),
    tr("In any CRS, as the centres of a grid. They need no fields."),
    advanced=True,
    optional=True,
    noun="target layer",
)


class Summary(Algorithm):
    ID, GROUP = "summary", "explore"
    JOINED_TO = "TARGETS"
    STAGES = (READING, READING_TARGETS, COMPUTING, *REPORTING, WRITING_FEATURES)
    TAGS = "gwss,mean,median,standard deviation,correlation,skewness,smoothing"
    PARAMETERS = (
        INPUT,
        FIELDS,
        *WEIGHTING_WITHOUT_SEARCH,
        *READING_SETTINGS,
        TARGETS,
        LayerOutput("OUTPUT", tr("Local statistics"), tr("Every feature, with each field's local statistics.")),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {"BANDWIDTH_USED": tr("Bandwidth used")}

    def displayName(self) -> str:
        return tr("Local summary statistics")

    def shortDescription(self) -> str:
        return tr("Maps local means, spreads and correlations.")

    def help_text(self) -> str:
        return tr(
            "<p>Gives each feature the weighted mean, standard deviation, skewness, coefficient of variation, "
            "median and interquartile range of its neighbourhood, and the local correlation of each pair of "
            "fields.</p>"
            "<p><b>Use it</b> before modelling: a correlation that changes sign across the map is a good reason "
            "to try GWR.</p>"
            "<p><b>Reading the result.</b> The layer opens on the first field's local mean. Right-click it and "
            "open <i>Styles</i> for the other statistics.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.graphics.maps import summary_styles, summary_titles
        from ..gwr_plugin.report.pages.exploration_reports import summary_findings, summary_report

        options = job.values.options()
        features, data = job.read()
        targets = None
        if job.values.given(TARGETS):
            features, targets = job.read_targets(job.open(TARGETS), {}, features.crs)
        result = core.summarise(data, job.values[FIELDS], options, job.begin(COMPUTING), targets=targets)
        job.log(summary_findings(result, job.unit), result.sample.messages)
        job.report(lambda _: summary_report(result, job.unit))
        title = f"Local statistics of {', '.join(result.sample.fields[:3])}"
        job.write_layer(title, features, result.columns(), lambda: summary_styles(result), summary_titles(result))
        return {"BANDWIDTH_USED": result.bandwidth}
