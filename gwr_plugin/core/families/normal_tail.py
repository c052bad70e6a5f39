"""The normal distribution's ln Φ and inverse Mills ratio.

The probit link takes them from a table, which is several times as fast as Φ, and good to nine digits.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from ..arrays import Array

STEP = 2.0**-10  # the table fits the processor's cache, and a second-order step from an entry errs by 1e-11
REACH = 37.0  # beyond it a probability underflows


class _Table(NamedTuple):
    log: Array
    slope: Array
    information: tuple[Array, Array, Array]  # Taylor's coefficients


def inverse_mills_ratio(z: Array) -> Array:
    """Return φ(z) / Φ(z), computed in full and not from the table."""
    return np.exp(-np.square(z) / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)


def log_probability(z: Array) -> tuple[Array, Array, Array]:
    """Return ln Φ(z), the inverse Mills ratio λ = φ/Φ, and -λ' = λ (λ + z). It overwrites z, which is large."""
    table, (entry, away) = _table(), _nearest(z)
    value, start = table.log.take(entry), table.slope.take(entry)
    # One step of the trapezoid rule, from the entry to z.
    first_fall = np.subtract(z, away)
    first_fall += start
    first_fall *= start
    slope = np.subtract(start, away * first_fall)
    fall = np.multiply(np.add(z, slope, out=z), slope, out=z)
    away *= 0.5
    first_fall += fall
    np.subtract(start, np.multiply(first_fall, away, out=first_fall), out=slope)
    start += slope
    value += np.multiply(start, away, out=start)
    return value, slope, fall


def information(z: Array) -> Array:
    """Return the Fisher information φ² / (Φ (1 - Φ)). It overwrites z."""
    (constant, linear, square), (entry, away) = _table().information, _nearest(z)
    total = square.take(entry, out=z, mode="wrap")
    for coefficient in (linear, constant):
        total *= away
        total += coefficient.take(entry)
    return total


def _nearest(z: Array) -> tuple[Array, Array]:
    """Return the nearest entries of the table, and the distances from them. It clips z to the table's range."""
    if z.size and not -REACH < z.min() <= z.max() < REACH:
        np.clip(z, -REACH, REACH, out=z)
    place = z * (1 / STEP)
    place += REACH / STEP
    entry = np.rint(place, out=place).astype(np.intp)
    place *= -STEP
    place += REACH
    place += z
    return entry, place


@cache
def _table() -> _Table:
    z = np.arange(-REACH, REACH + STEP / 2, STEP)
    log, slope = log_ndtr(z), inverse_mills_ratio(z)
    both = slope * slope[::-1]
    both_slope = both * (slope[::-1] - slope - 2 * z)
    return _Table(log, slope, (both, both_slope, np.gradient(both_slope, STEP) / 2))
