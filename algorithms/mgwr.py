"""gwr:mgwr, multiscale GWR."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.base import Parameters
from .framework.fit import FitAlgorithm, fit_outputs, reading_a_fit
from .framework.model_parameters import bandwidths, model_settings, seed, variables
from .framework.parameters import advanced


class MultiscaleGwr(FitAlgorithm):
    ID = "mgwr"
    SELDOM_NEEDED = ("BANDWIDTH",)
    TAGS = "regression,mgwr,multiscale,backfitting,scale"
    MODEL: ClassVar[Mapping[str, Any]] = {"multiscale": True}

    def displayName(self) -> str:
        return tr("Multiscale GWR (MGWR)")

    def shortHelpString(self) -> str:
        return (
            tr(
                "<p>GWR with a bandwidth for each term, so that one effect can be very local while another is the "
                "same everywhere.</p>"
                "<p><b>Use it</b> for a measured outcome when the scale of each effect matters. It is slower than "
                "GWR. The variables are standardised by default, so the coefficients are in standard deviations. A "
                "single bandwidth, if you give one, is only where the search starts.</p>"
            )
            + reading_a_fit()
        )

    def parameters(self) -> Parameters:
        return [*variables(), bandwidths(), *model_settings(standardize=True), *advanced(seed()), *fit_outputs()]
