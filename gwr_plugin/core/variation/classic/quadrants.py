"""The global regression fitted separately in each quadrant of the area, as an informal check of stationarity."""

from __future__ import annotations

import numpy as np

from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...estimators.ordinary.global_model import GlobalFit, fit_global


def quadrant_fits(design: Design, ticker: Ticker) -> dict[str, GlobalFit | None]:
    """Fit each quadrant, split at the median coordinates. One whose data allow no fit gets None."""
    coordinates = design.data.map_coordinates[design.rows]
    east, north = (coordinates > np.median(coordinates, axis=0)).T
    parts = {
        "North-west": ~east & north,
        "North-east": east & north,
        "South-west": ~east & ~north,
        "South-east": east & ~north,
    }
    fits: dict[str, GlobalFit | None] = {}
    for name, inside in parts.items():
        usable = inside.sum() >= len(design.terms) + 3 and np.ptp(design.y[inside]) > 0
        fit = fit_global(design.subset(inside, ticker), ticker) if usable else None
        fits[name] = fit if fit and fit.converged else None
    return fits
