"""The hot matrix product."""

from __future__ import annotations

import timeit
from functools import cache
from typing import Callable

import numpy as np
from scipy.linalg.blas import dgemm

from ...arrays import Array, spans
from ..runtime.blas import is_limited

# Where it cannot be told otherwise, OpenBLAS starts its own threads above this many multiplications.
ONE_THREAD_WORK = 262_144
# Up to this many it multiplies without packing the matrices first, which is a third quicker for so few columns.
UNPACKED_WORK, SLIM = 1_000_000, 32
FEWEST_ROWS = 8  # BLAS works on this many at once
TRIAL_SHAPES, TRIALS = ((32, 256), (256, 24)), 5  # like a tile and its table
WITHOUT_BLAS = 4  # times slower than scipy's product, which no BLAS is


def product(left: Array, right: Array) -> Array:
    """left @ right for two matrices or two stacks of them, kept on the calling thread where that is cheap."""
    return _multiplier()(left, right)


def _numpy_product(left: Array, right: Array) -> Array:
    rows, piece = left.shape[-2], _rows_at_once(left, right)
    if piece >= rows:
        return np.matmul(left, right)
    result = np.empty((*left.shape[:-1], right.shape[-1]), left.dtype)
    whole = rows - rows % piece

    def in_pieces(matrix: Array) -> Array:
        return matrix[..., :whole, :].reshape(*matrix.shape[:-2], -1, piece, matrix.shape[-1])

    np.matmul(in_pieces(left), right[..., None, :, :], out=in_pieces(result))
    if whole < rows:
        start = min(whole, rows - 2)  # a single row would go to a routine that is quick to start threads
        np.matmul(left[..., start:, :], right, out=result[..., start:, :])
    return result


def _scipy_product(left: Array, right: Array) -> Array:
    result = np.empty((*left.shape[:-1], right.shape[-1]), left.dtype)
    for index in np.ndindex(left.shape[:-2]):
        for rows in spans(left.shape[-2], _rows_at_once(left, right)):
            # BLAS is column-major, so the transposed product needs no copies.
            result[index][rows] = dgemm(1.0, right[index].T, left[index][rows].T).T
    return result


def _rows_at_once(left: Array, right: Array) -> int:
    work = ONE_THREAD_WORK
    if is_limited():
        work = UNPACKED_WORK if right.shape[-1] <= SLIM else 0
    piece = work // max(right.shape[-2] * right.shape[-1], 1) // FEWEST_ROWS * FEWEST_ROWS
    return piece or max(left.shape[-2], 1)


@cache
def _multiplier() -> Callable[[Array, Array], Array]:
    """numpy's product, unless it lacks a BLAS, as in some Windows builds of QGIS."""
    left, right = map(np.ones, TRIAL_SHAPES)
    slow = best_time(lambda: _numpy_product(left, right)) > WITHOUT_BLAS * best_time(
        lambda: _scipy_product(left, right)
    )
    return _scipy_product if slow else _numpy_product


def best_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, number=1, repeat=TRIALS))
