"""gwr:mgwr, multiscale GWR."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.kernel_parameters import BANDWIDTH, BANDWIDTHS
from .framework.model_parameters import MODEL_SETTINGS, STANDARDIZE, TESTING
from .framework.parameters import advanced, varied


class MultiscaleGwr(FitAlgorithm):
    ID = "mgwr"
    TAGS = "regression,mgwr,multiscale,backfitting,scale"
    MODEL: ClassVar[Mapping[str, Any]] = {"multiscale": True}
    PARAMETERS = (
        *VARIABLES,
        BANDWIDTHS,
        *varied(MODEL_SETTINGS, *advanced(BANDWIDTH), replace(STANDARDIZE, default=True)),
        *TESTING,
        *FIT_OUTPUTS,
    )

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
