"""The minimisation of a spatial autoregressive model's concentrated -2 ln L over ρ, or over ρ and λ.

Each exact value costs a sparse factorisation, so the searches interpolate wherever they can.
"""

from __future__ import annotations

from typing import Callable

import numpy as np
from numpy.polynomial import Polynomial
from scipy.interpolate import CubicSpline
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize, minimize_scalar

from ...arrays import Array

Curve = Callable[[float], float]
LARGEST_RHO = 0.999  # at 1, I - ρW is singular
BOUNDS = (-LARGEST_RHO, LARGEST_RHO)
SEARCH_PRECISION = 1e-4  # of ρ; a polynomial through five values near it then gives ten digits
POLISH_STEP = 2e-3  # between those values, as a share of the way from ρ to 1
GRID = np.tanh(np.linspace(-1, 1, 31) * np.arctanh(LARGEST_RHO))  # closer where the determinant falls fast
MOST_STARTS = 3
SIMPLEX_OPTIONS = {"xatol": 1e-8, "fatol": 1e-9}


def minimise(objective: Curve) -> float:
    """Minimise over one coefficient by Brent's method, and refine with a quartic through five nearby values."""
    found = minimize_scalar(objective, bounds=BOUNDS, method="bounded", options={"xatol": SEARCH_PRECISION})
    steps = _steps_around(found.x)
    rises = [objective(found.x + step) - found.fun if step else 0.0 for step in steps]
    stationary = Polynomial.fit(steps, rises, len(steps) - 1).deriv().roots()
    near = stationary.real[np.isreal(stationary) & (np.abs(stationary) < 2 * SEARCH_PRECISION)]
    return float(np.clip(found.x + (near[0] if len(near) == 1 else 0.0), *BOUNDS))


def minimise_pair(objective: Callable[[float, float], float], log_determinant: Curve) -> tuple[float, float]:
    """Return the ρ and λ that minimise objective(ρ, λ) - 2 ln |I - ρW| - 2 ln |I - λW|.

    There can be two local minima, with ρ and λ nearly swapped. So Nelder-Mead starts from the best few minima on a
    grid, with a spline for the log determinant. The best result is refined with a local polynomial for it.
    """

    def descend(start: Array, of_lag: Curve, of_error: Curve) -> tuple[float, Array]:
        def total(pair: Array) -> float:
            # A penalty enforces the bounds, since Nelder-Mead accepts none before scipy 1.7.
            lag, error = inside = pair.clip(*BOUNDS)
            return objective(lag, error) - 2 * float(of_lag(lag) + of_error(error)) + np.abs(pair - inside).sum()

        # The first steps go towards zero, so that none leaves the bounds.
        simplex = start - np.r_[np.zeros((1, 2)), np.diag(np.where(start < 0, -POLISH_STEP, POLISH_STEP))]
        options = {**SIMPLEX_OPTIONS, "initial_simplex": simplex}
        found = minimize(total, start, method="Nelder-Mead", options=options)
        return found.fun, found.x.clip(*BOUNDS)

    def near(value: float) -> Curve:
        places = value + _steps_around(value)
        return Polynomial.fit(places, list(map(log_determinant, places)), len(places) - 1)

    determinants = np.array(list(map(log_determinant, GRID)))
    spline = CubicSpline(np.arctanh(GRID), determinants)

    def interpolated(value: float) -> float:
        return float(spline(np.arctanh(value)))

    table = np.array([[objective(lag, error) for error in GRID] for lag in GRID]) - 2 * (
        determinants[:, None] + determinants
    )
    minima = sorted(np.argwhere(table == minimum_filter(table, 3)).tolist(), key=lambda cell: table[tuple(cell)])
    best = min(
        (descend(GRID[cell], interpolated, interpolated) for cell in minima[:MOST_STARTS]), key=lambda end: end[0]
    )[1]
    lag, error = descend(best, near(best[0]), near(best[1]))[1]
    return float(lag), float(error)


def _steps_around(value: float) -> Array:
    return np.arange(-2, 3) * POLISH_STEP * (1 - abs(value))
