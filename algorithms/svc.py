"""The algorithm gwr:svc, which fits the smooth model of spatially varying coefficients."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar

from ..gwr_plugin.translation import tr
from .framework.data_parameters import READING_SETTINGS, VARIABLES
from .framework.fit import FIT_OUTPUTS, FitAlgorithm, reading_a_fit
from .framework.model_parameters import (
    ALPHA,
    BASE_LEVELS,
    CURVES,
    FAMILY,
    FAMILY_SETTINGS,
    FIND_GROUPS,
    GLOBAL_INTERCEPT,
    GLOBAL_TERMS,
    GROUP_FIELDS,
    INTERACTIONS,
    LOG_FIELDS,
    LOWER_LIMIT,
    QUASI,
    STANDARDIZE,
    TESTING,
    TIME_FIELD,
    TRANSFORM,
    UPPER_LIMIT,
    WEIGHT_FIELD,
)
from .framework.parameters import varied


class SmoothCoefficients(FitAlgorithm):
    ID = "svc"
    TAGS = "regression,svc,spatially varying coefficients,gaussian process,smooth,counts,poisson,logistic,gam,curve"
    MODEL: ClassVar[Mapping[str, Any]] = {"estimator": "smooth"}
    PARAMETERS = (
        *VARIABLES,
        replace(FAMILY, optional=True),
        TRANSFORM,
        TIME_FIELD,
        CURVES,
        replace(INTERACTIONS, dialog_default=True),
        replace(FIND_GROUPS, dialog_default=True),
        GLOBAL_TERMS,
        GLOBAL_INTERCEPT,
        BASE_LEVELS,
        LOG_FIELDS,
        replace(
            WEIGHT_FIELD,
            help=tr(
                "A feature of weight 2 has half the noise of one of weight 1. For counts or yes-or-no data, scale "
                "survey weights to average 1. A feature of weight 0 stays out of the fit, and still gets results."
            ),
        ),
        STANDARDIZE,
        ALPHA,
        *READING_SETTINGS,
        *varied(
            FAMILY_SETTINGS,
            replace(QUASI, advanced=True, optional=True, help=tr("This model allows for overdispersion either way.")),
        ),
        LOWER_LIMIT,
        UPPER_LIMIT,
        *varied(TESTING, GROUP_FIELDS),
        *FIT_OUTPUTS,
    )

    def displayName(self) -> str:
        return tr("Smooth coefficients")

    def shortDescription(self) -> str:
        return tr("Maps how each effect varies, as a smooth surface with no bandwidth.")

    def help_text(self) -> str:
        return (
            tr(
                "<p>Maps how each effect varies as a smooth surface, and lets the data decide how much it does. Curved "
                "relations, groups, times, shared errors and overdispersion each have a part of their own in the "
                "model, so that they do not pass for variation.</p>"
                "<p><b>Use it</b> as your first choice, for measurements, counts, amounts, shares or yes-or-no data. "
                "Its maps have about half of GWR's error, and there is no kernel or bandwidth to choose. Prefer GWR "
                "to repeat published work, or where a reviewer asks for it.</p>"
            )
            + reading_a_fit()
        )
