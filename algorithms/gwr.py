"""The algorithm gwr:gwr, which fits geographically weighted regression (GWR) to a Gaussian response."""

from __future__ import annotations

from ..gwr_plugin.translation import tr
from .framework.data_parameters import VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import MODEL_SETTINGS, TESTING


class Gwr(FitAlgorithm):
    ID = "gwr"
    TAGS = "regression,local,coefficients,mixed,semiparametric"
    PARAMETERS = (*VARIABLES, *MODEL_SETTINGS, *TESTING, *FIT_OUTPUTS)

    def displayName(self) -> str:
        return tr("Geographically weighted regression (GWR)")

    def shortDescription(self) -> str:
        return tr("Fits classic geographically weighted regression to a measurement.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>Fits a regression around every feature, giving nearer features more weight, to show how a "
                "relationship changes from place to place.</p>"
                "<p><b>Use it</b> for a measured outcome, such as a price or a concentration. Choose the layer and "
                "the fields, and press Run: the bandwidth, which is the size of the neighbourhood, is found for "
                "you.</p>"
            )
            + reading_a_fit()
        )
