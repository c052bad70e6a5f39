"""gwr:gwlr, logistic GWR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.base import Parameters
from .framework.fit import FitAlgorithm, fit_outputs, reading_a_fit
from .framework.model_parameters import event, local_linear, model_settings, variables


class LogisticGwr(FitAlgorithm):
    ID = "gwlr"
    TAGS = "regression,binary,binomial,presence,probability,odds,glm"
    MODEL: ClassVar[Mapping[str, Any]] = {"family": "logistic"}

    def displayName(self) -> str:
        return tr("Logistic GWR (yes or no)")

    def shortHelpString(self) -> str:
        return (
            tr(
                "<p>GWR for an outcome with two values: 0 and 1, true and false, or any two words.</p>"
                "<p><b>Use it</b> to map how the chance of an event depends on other fields. The log says which value"
                " is the event. A coefficient <i>b</i> means that one more unit multiplies the odds by exp(<i>b</i>)."
                " Such data need a few hundred features.</p>"
            )
            + reading_a_fit()
        )

    def parameters(self) -> Parameters:
        return [
            *variables(tr("Dependent field (two values)")),
            local_linear(),
            *model_settings(),
            *event(),
            *fit_outputs(),
        ]
