"""The algorithm gwr:mgwr, which fits multiscale GWR, with a bandwidth for each term."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.kernel_parameters import BANDWIDTH, BANDWIDTHS
from .framework.model_parameters import (
    FAMILY,
    FAMILY_SETTINGS,
    MODEL_SETTINGS,
    QUASI,
    STANDARDIZE,
    TESTING,
)
from .framework.parameters import advanced, varied


class MultiscaleGwr(FitAlgorithm):
    ID = "mgwr"
    TAGS = "regression,mgwr,multiscale,backfitting,scale,counts,poisson,logistic"
    MODEL: ClassVar[Mapping[str, Any]] = {"multiscale": True}
    PARAMETERS = (
        *VARIABLES,
        replace(FAMILY, optional=True),
        BANDWIDTHS,
        *varied(MODEL_SETTINGS, *advanced(BANDWIDTH), replace(STANDARDIZE, default=True)),
        *varied(FAMILY_SETTINGS, replace(QUASI, advanced=True, optional=True)),
        *TESTING,
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Multiscale GWR (MGWR)")

    def shortDescription(self) -> str:
        return tr("Fits GWR with a bandwidth of its own for each effect.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR with a bandwidth for each term, so that one effect can be very local while another is the "
                "same everywhere.</p>"
                "<p><b>Use it</b> when the scale of each effect matters: for measurements, counts or yes-or-no "
                "data. It is slower than GWR, and says if GWR does as well. The variables are standardised by "
                "default, so the coefficients are in standard deviations. A "
                "single bandwidth, if you give one, is that of the GWR which it must beat.</p>"
            )
            + reading_a_fit()
        )
