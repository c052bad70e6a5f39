"""The algorithm gwr:moran, which computes global and local Moran's I."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.limits import require_permutations
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import INPUT, READING_SETTINGS
from .framework.destinations import LayerOutput
from .framework.kernel_parameters import SNAP, WEIGHTING_WITHOUT_SEARCH, WEIGHTS
from .framework.model_parameters import ALPHA, PERMUTATIONS, SEED
from .framework.parameters import Field
from .framework.stages import COMPUTING, READING, REPORTING, TOUCHING, WRITING_FEATURES

if TYPE_CHECKING:
    from .framework.job import Job


FIELD = Field("FIELD", tr("Field"), tr("The values to test."))


class Moran(Algorithm):
    ID, GROUP = "moran", "explore"
    JOINED_TO = "INPUT"
    STAGES = (READING, TOUCHING, COMPUTING, *REPORTING, WRITING_FEATURES)
    TAGS = "moran,hotspot,spatial dependence,lisa,autocorrelation,geary,hot spot,cluster,outlier,residuals"
    PARAMETERS = (
        INPUT,
        FIELD,
        WEIGHTS,
        *WEIGHTING_WITHOUT_SEARCH,
        PERMUTATIONS,
        SEED,
        ALPHA,
        *READING_SETTINGS,
        SNAP,
        LayerOutput("OUTPUT", tr("Clusters"), tr("Every feature, with its local I, p value and cluster type.")),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "MORAN_I": tr("Moran's I"),
        "Z_SCORE": tr("Its z score"),
        "P_VALUE": tr("Its two-sided analytic p value"),
        "P_SIM": tr("Its permutation p value"),
        "GEARY_C": tr("Geary's C"),
        "BANDWIDTH_USED": tr("Bandwidth used"),
    }

    def displayName(self) -> str:
        return tr("Moran's I and cluster map")

    def shortDescription(self) -> str:
        return tr("Tells whether a field is clustered, and maps its clusters.")

    def help_text(self) -> str:
        return tr(
            "<p>Measures whether neighbouring features have similar values, overall and around each feature.</p>"
            "<p><b>Use it</b> on a field before modelling, or on a model's residuals afterwards.</p>"
            "<p><b>Reading the result.</b> Moran's I is near 0 with no pattern, and nears 1 as values cluster. On"
            " the map, red is high among high, blue is low among low, pale colours are unlike their neighbours, "
            "and grey is not significant.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.vector.contiguity import touching_pairs
        from ..gwr_plugin.report.pages.exploration_reports import moran_findings, moran_report

        values, options = job.values, job.values.options()
        weights, permutations, name = values[WEIGHTS], values[PERMUTATIONS], values[FIELD]
        require_permutations(permutations)
        features, data = job.read()
        pairs = (
            None
            if weights == "kernel"
            else touching_pairs(features, weights == "rook", values[SNAP], job.begin(TOUCHING))
        )
        result = core.moran(data, name, options, job.begin(COMPUTING), permutations=permutations, neighbours=pairs)
        job.log(moran_findings(result), result.sample.messages)
        job.report(lambda ticker: moran_report(result, weights, job.unit, ticker))
        job.write_layer(f"Clusters of {name}", features, result.columns())
        statistic = result.moran_i
        return {
            "MORAN_I": statistic.value,
            "Z_SCORE": statistic.z,
            "P_VALUE": statistic.p,
            "P_SIM": statistic.p_sim,
            "GEARY_C": result.geary_c.value,
            "BANDWIDTH_USED": result.bandwidth,
        }
