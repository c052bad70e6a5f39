"""The algorithm gwr:gwpr, which fits geographically weighted Poisson regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import DEPENDENT, EXPOSURE, VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import LOCAL_LINEAR, MODEL_SETTINGS, QUASI, TESTING, TRANSFORM
from .framework.parameters import advanced, varied


class PoissonGwr(FitAlgorithm):
    ID = "gwpr"
    TAGS = "regression,counts,rates,disease,gwpr,quasi-poisson,offset,glm"
    MODEL: ClassVar[Mapping[str, Any]] = {"family": "poisson"}
    PARAMETERS = (
        *varied(VARIABLES, replace(DEPENDENT, label=tr("Dependent field (counts)"))),
        EXPOSURE,
        QUASI,
        LOCAL_LINEAR,
        *varied(MODEL_SETTINGS, *advanced(TRANSFORM)),
        *TESTING,
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Poisson GWR (counts)")

    def shortDescription(self) -> str:
        return tr("Fits GWR to counts or rates.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR for counts, such as cases, deaths or accidents.</p>"
                "<p><b>Use it</b> with the population or the expected count as the exposure, so that the model is for"
                " the rate. A coefficient <i>b</i> means that one more unit multiplies the rate by exp(<i>b</i>); the"
                " report lists these rate ratios, and says if the counts are overdispersed. If they are, use negative"
                " binomial GWR, or quasi-Poisson errors.</p>"
            )
            + reading_a_fit()
        )
