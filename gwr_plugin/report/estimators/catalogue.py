"""The description of each kind of fitted model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Callable

from ...core.estimators.autoregression.fit import SpatialRegression
from ...core.estimators.gwr.kernel_fit import KernelFit
from ...core.estimators.kriging.estimator import KrigingFit
from ...core.estimators.multiscale.fit import MultiscaleFit
from ...core.estimators.ordinary.estimator import OrdinaryFit
from ...core.estimators.protocol import Fitted
from ...core.estimators.smooth.fit import SmoothFit
from ...core.estimators.smooth.restored import RestoredSmoothModel
from ...core.ordinary_regression import GlobalRegression
from .autoregression import describe_autoregression
from .description import Description
from .global_regression import describe_global_regression
from .gwr import describe_gwr
from .kriging import describe_kriging
from .multiscale import describe_multiscale
from .ordinary import describe_ordinary
from .smooth import describe_restored, describe_smooth

DESCRIBERS: Mapping[type[Fitted], Callable[[Any, str], Description]] = {
    KernelFit: describe_gwr,
    MultiscaleFit: describe_multiscale,
    SmoothFit: describe_smooth,
    RestoredSmoothModel: describe_restored,
    KrigingFit: describe_kriging,
    SpatialRegression: describe_autoregression,
    OrdinaryFit: describe_ordinary,
    GlobalRegression: describe_global_regression,
}


def describe(fit: Fitted, unit: str) -> Description:
    return DESCRIBERS[type(fit)](fit, unit)
