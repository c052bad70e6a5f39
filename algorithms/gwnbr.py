"""The algorithm gwr:gwnbr, which fits geographically weighted negative binomial regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import DEPENDENT, EXPOSURE, VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import LOCAL_LINEAR, MODEL_SETTINGS, TESTING, THETA, TRANSFORM
from .framework.parameters import advanced, varied


class NegativeBinomialGwr(FitAlgorithm):
    ID = "gwnbr"
    TAGS = "regression,counts,rates,overdispersion,gwnbr,crashes,offset,glm"
    MODEL: ClassVar[Mapping[str, Any]] = {"family": "negative_binomial"}
    PARAMETERS = (
        *varied(VARIABLES, replace(DEPENDENT, label=tr("Dependent field (counts)"))),
        EXPOSURE,
        LOCAL_LINEAR,
        *varied(MODEL_SETTINGS, *advanced(TRANSFORM)),
        THETA,
        *TESTING,
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Negative binomial GWR (overdispersed counts)")

    def shortDescription(self) -> str:
        return tr("Fits GWR to counts that vary more than chance would make them.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR for counts that vary more than chance alone would make them, as most real counts do.</p>"
                "<p><b>Use it</b> in place of Poisson GWR, which takes that extra variation for local pattern. Give "
                "the population or the expected count as the exposure. A coefficient <i>b</i> means that one more "
                "unit multiplies the rate by exp(<i>b</i>). Counts that are not overdispersed get the Poisson fit, "
                "and the log says so.</p>"
            )
            + reading_a_fit()
        )
