"""Small array helpers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

Array = np.ndarray

TINY = 1e-300  # a floor that keeps a divisor from zero, and is far below any real value
TINY_ROOT = 1e-150  # the same, for a value that will be squared
BATCH_NUMBERS = 1 << 21  # 16 MB: long enough for numpy's calls to pay, short enough for Cancel to answer
FEWEST_ROWS_AT_ONCE = 1024  # a batch has at least this many, however long a row is


def spans(count: int, size: int) -> Iterator[slice]:
    """Yield consecutive slices of at most `size` that cover `count` items."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def even_spans(count: int, size: int) -> Iterator[slice]:
    """Yield as many slices as `spans` would, but of nearly equal length."""
    return spans(count, -(-count // -(-count // size)) if count else 1)


def spread_sample(count: int, size: int) -> Array:
    """Return a systematic sample of at most `size` indices, evenly spaced over `count` items."""
    size = min(size, count)
    return (2 * np.arange(size) + 1) * count // (2 * size)


def ratio(top: Array | float, bottom: Array | float) -> Array:
    """Return top / bottom, with NaN wherever that is not a finite number."""
    with np.errstate(all="ignore"):
        quotient = np.true_divide(top, bottom)
    return np.where(np.isfinite(quotient), quotient, np.nan)


def root(values: Array | float) -> Array:
    """Return the square root of a variance that rounding may have pushed just below zero."""
    return np.sqrt(np.maximum(values, 0.0))


def scatter(values: Array, rows: Array, count: int) -> Array:
    """Return an array of `count` rows that has `values` at `rows`, and NaN elsewhere."""
    full = np.full((count, *values.shape[1:]), np.nan)
    full[rows] = values
    return full


def mean_longitude(longitudes: Array) -> float:
    """Return the circular mean of longitudes in degrees, which holds across the antimeridian too."""
    angles = np.radians(longitudes)
    return float(np.degrees(np.arctan2(np.nansum(np.sin(angles)), np.nansum(np.cos(angles)))))
