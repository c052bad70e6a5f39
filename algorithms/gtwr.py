"""The algorithm gwr:gtwr, which fits geographically and temporally weighted regression (GTWR)."""

from __future__ import annotations

from dataclasses import replace

from ..gwr_plugin.translation import tr
from .framework.data_parameters import VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import (
    FAMILY,
    FAMILY_SETTINGS,
    LOCAL_LINEAR,
    MODEL_SETTINGS,
    PAST_ONLY,
    TESTING,
    TIME_BANDWIDTH,
    TIME_FIELD,
)
from .framework.parameters import advanced


class SpaceTimeGwr(FitAlgorithm):
    ID = "gtwr"
    TAGS = "regression,gtwr,time,temporal,spatiotemporal,panel,dates,forecast"
    PARAMETERS = (
        *VARIABLES,
        replace(TIME_FIELD, optional=False),
        FAMILY,
        TIME_BANDWIDTH,
        *MODEL_SETTINGS,
        PAST_ONLY,
        *advanced(LOCAL_LINEAR),
        *FAMILY_SETTINGS,
        *TESTING,
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Space-time GWR (GTWR)")

    def shortDescription(self) -> str:
        return tr("Fits GWR whose effects change through time as well as place.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>GWR in which features count less the further away they are in time, as well as in space.</p>"
                "<p><b>Use it</b> for dated sales, cases or readings, and for sites that are visited again and again. "
                "Both bandwidths are found for you, and the log says if time adds nothing. To animate the result, "
                "right-click it and choose <i>Play through time</i>.</p>"
            )
            + reading_a_fit()
        )
