"""The algorithm gwr:gwlr, which fits geographically weighted logistic regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import DEPENDENT, VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import EVENT, LINK, LOCAL_LINEAR, MODEL_SETTINGS, QUASI, TESTING, TRANSFORM, TRIALS
from .framework.parameters import advanced, varied


class LogisticGwr(FitAlgorithm):
    ID = "gwlr"
    TAGS = "regression,binary,binomial,presence,probability,odds,glm,probit,proportion,trials"
    MODEL: ClassVar[Mapping[str, Any]] = {"family": "logistic"}
    PARAMETERS = (
        *varied(VARIABLES, replace(DEPENDENT, label=tr("Dependent field (two values, or successes)"))),
        TRIALS,
        LOCAL_LINEAR,
        *varied(MODEL_SETTINGS, *advanced(TRANSFORM)),
        EVENT,
        LINK,
        replace(QUASI, advanced=True, optional=True),
        *TESTING,
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Logistic GWR (yes or no, or proportions)")

    def shortDescription(self) -> str:
        return tr("Fits GWR to a yes-or-no outcome, or to successes out of trials.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR for an outcome with two values: 0 and 1, true and false, or any two words. For a "
                "proportion, give the number of successes, and the number tried as the trials.</p>"
                "<p><b>Use it</b> to map how the chance of an event depends on other fields. The log says which value"
                " is the event. A coefficient <i>b</i> means that one more unit multiplies the odds by exp(<i>b</i>)."
                " Yes-or-no data need a few hundred features.</p>"
            )
            + reading_a_fit()
        )
