"""The algorithm gwr:stationarity, which tests whether each coefficient of GWR varies over space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.limits import require_permutations
from ..gwr_plugin.translation import tr
from .framework.base import Algorithm, Results
from .framework.data_parameters import VARIABLES_OR_MODEL
from .framework.destinations import TableOutput
from .framework.fit_numbers import FIT_TEXTS
from .framework.model_parameters import ANY_MODEL, GROUP_FIELDS, PERMUTATIONS, SEED
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from .framework.job import Job


class Stationarity(Algorithm):
    ID, GROUP = "stationarity", "choose"
    TAGS = "stationarity,non-stationarity,monte carlo,permutation,leung,f test,anova"
    PARAMETERS = (
        *VARIABLES_OR_MODEL,
        *ANY_MODEL,
        replace(PERMUTATIONS, help=tr("For the Monte Carlo test. 999 gives p values down to 0.001. At most 99,999.")),
        SEED,
        replace(GROUP_FIELDS, advanced=True),
        TableOutput("OUTPUT", tr("Tests of stationarity"), tr("A row per term, with its tests and verdict.")),
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        "BANDWIDTH_USED": tr("Bandwidth used"),
        "F1": tr("Leung's F1"),
        "P_F1": tr("p of F1"),
        "F2": tr("Leung's F2"),
        "P_F2": tr("p of F2"),
        "F_ANOVA": tr("F of the ANOVA"),
        "P_ANOVA": tr("p of the ANOVA"),
    }
    TEXTS: ClassVar[Mapping[str, str]] = {
        "STATIONARY_FIELDS": tr("Fields with no evidence that they vary, for GLOBAL_TERMS"),
        **FIT_TEXTS,
    }

    def displayName(self) -> str:
        return tr("Test which coefficients vary")

    def shortDescription(self) -> str:
        return tr("Tests which effects differ from place to place.")

    def help_text(self) -> str:
        return tr(
            "<p>Local coefficients always differ a little by chance. This tests, term by term, whether they "
            "differ by more.</p>"
            "<p><b>Use it</b> before you interpret a coefficient map, and to choose the global terms of a mixed "
            "model.</p>"
            "<p><b>Reading the result.</b> The verdict rests on <i>p_vary</i>, from a score test on the smooth model. "
            "An effect <i>varies</i> if that stays significant after allowing for the number of fields, and is "
            "<i>unclear</i> if it is significant only before. <i>Constant</i> means no evidence that it varies, and "
            "<i>detectable</i> is how much variation would have shown. The classic tests stand beside it; they take "
            "curves, unequal variance and correlated errors for variation.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.report.pages.stationarity_report import stationarity_findings, stationarity_report

        options, permutations = job.values.options(), job.values[PERMUTATIONS]
        require_permutations(permutations)
        data = job.read()[1]
        result = core.stationarity(data, options, job.begin(COMPUTING), permutations=permutations)
        job.log(stationarity_findings(result), result.messages)
        job.report(lambda _: stationarity_report(result, job.unit))
        job.write_table("OUTPUT", f"Stationarity of {data.dependent}", result.columns())
        results: Results = dict.fromkeys(self.NUMBERS)
        if whole := result.overall:
            results.update(
                F1=whole.f1.f,
                P_F1=whole.f1.p,
                F2=whole.f2.f,
                P_F2=whole.f2.p,
                F_ANOVA=whole.anova.f,
                P_ANOVA=whole.anova.p,
            )
        return {
            **results,
            "BANDWIDTH_USED": result.bandwidth,
            "STATIONARY_FIELDS": ";".join(result.stationary_fields),
            "VARYING_FIELDS": ";".join(result.varying_fields),
            "EFFECT_FIELDS": ";".join(result.variation.with_effect),
        }
