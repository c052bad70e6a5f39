"""The algorithm gwr:llgwr, which fits local linear GWR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import GRADIENTS, MODEL_SETTINGS, TESTING


class LocalLinearGwr(FitAlgorithm):
    ID = "llgwr"
    TAGS = "regression,gradient,trend,edge bias"
    MODEL: ClassVar[Mapping[str, Any]] = {"local_linear": True}
    PARAMETERS = (*VARIABLES, *MODEL_SETTINGS, *TESTING, GRADIENTS, *FIT_OUTPUTS)

    def displayName(self) -> str:
        return tr("Local linear GWR")

    def shortDescription(self) -> str:
        return tr("Fits GWR with less bias at the edges of the map.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR in which every coefficient may also slope to the east and to the north within the "
                "neighbourhood.</p>"
                "<p><b>Use it</b> when the coefficients change steadily across the area: it is less biased at the "
                "edges than plain GWR, but needs more data. Fields ending in <i>_dx</i> and <i>_dy</i> hold the "
                "change in a coefficient per unit of distance east and north.</p>"
            )
            + reading_a_fit()
        )
