"""The catalogue of estimators, by their names in `Options`."""

from __future__ import annotations

from collections.abc import Mapping

from ..options import Options
from .autoregression.estimator import SpatialError, SpatialLag, SpatialLagAndError
from .gwr.estimator import Gwr
from .kriging.estimator import Cokriging, DriftKriging, OrdinaryKriging, TrendKriging
from .multiscale.estimator import MultiscaleGwr
from .ordinary.estimator import OrdinaryRegression
from .protocol import Estimator
from .smooth.estimator import SmoothCoefficients

CATALOGUE: Mapping[str, type[Estimator]] = {
    estimator.NAME: estimator
    for estimator in (
        Gwr,
        MultiscaleGwr,
        SmoothCoefficients,
        OrdinaryKriging,
        DriftKriging,
        Cokriging,
        TrendKriging,
        SpatialLag,
        SpatialError,
        SpatialLagAndError,
        OrdinaryRegression,
    )
}


def estimator_class(options: Options) -> type[Estimator]:
    """Return the kind of estimator that the options choose."""
    return CATALOGUE[options.estimator_name]


def estimator_for(options: Options) -> Estimator:
    """Return the chosen estimator, set up with the options that concern it."""
    return estimator_class(options)(options)
