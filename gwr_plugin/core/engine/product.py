"""The hot matrix product."""

from __future__ import annotations

import time
from functools import cache
from typing import Callable

import numpy as np
from scipy.linalg.blas import dgemm

from ..arrays import Array, spans

# OpenBLAS starts its own threads above this many multiplications, and they fight with ours.
ONE_THREAD_WORK = 262_144
FEWEST_ROWS = 8


def product(left: Array, right: Array) -> Array:
    """left @ right for two matrices, kept on the calling thread where that is cheap."""
    return _multiplier()(left, right)


def _numpy_product(left: Array, right: Array) -> Array:
    rows, inner = left.shape
    piece = _rows_at_once(left, right)
    if piece >= rows:
        return np.matmul(left, right)
    whole = rows - rows % piece
    result = np.empty((rows, right.shape[1]))
    np.matmul(left[:whole].reshape(-1, piece, inner), right, out=result[:whole].reshape(-1, piece, right.shape[1]))
    if whole < rows:
        np.matmul(left[whole:], right, out=result[whole:])
    return result


def _scipy_product(left: Array, right: Array) -> Array:
    # BLAS is column-major, so the transposed product needs no copies.
    pieces = [dgemm(1.0, right.T, left[rows].T).T for rows in spans(len(left), _rows_at_once(left, right))]
    return pieces[0] if len(pieces) == 1 else np.concatenate(pieces)


def _rows_at_once(left: Array, right: Array) -> int:
    piece = ONE_THREAD_WORK // max(right.size, 1) // FEWEST_ROWS * FEWEST_ROWS
    return piece or len(left)


@cache
def _multiplier() -> Callable[[Array, Array], Array]:
    """numpy's product, unless it lacks a BLAS, as in some Windows builds of QGIS."""
    left, right = np.ones((32, 256)), np.ones((256, 24))

    def best_time(multiply: Callable[[Array, Array], Array]) -> float:
        times = []
        for _ in range(5):
            start = time.perf_counter()
            multiply(left, right)
            times.append(time.perf_counter() - start)
        return min(times)

    return _scipy_product if best_time(_numpy_product) > 4 * best_time(_scipy_product) else _numpy_product
