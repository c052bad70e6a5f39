"""Dense linear algebra through scipy's BLAS and LAPACK, for every product or factorisation that can be large.

numpy's own may be ten times slower: some Windows builds have no BLAS, and in the Linux desktop GSL's plain one takes
its place. scipy's Python wrappers hold the interpreter lock, which would stop the other worker threads and the dialog.
So the routines are called at the addresses that `scipy.linalg.cython_blas` and `cython_lapack` publish.

Both libraries read a matrix by columns, so to them a numpy matrix that is stored by rows is its own transpose.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any, Callable

import numpy as np
from numpy.linalg import LinAlgError
from scipy import linalg
from scipy.linalg import cython_blas, cython_lapack

from .arrays import Array

SMALL_PRODUCT = 4096  # multiplications, which a plain loop does in the time of one call to BLAS
SMALL_SYSTEM = 16  # unknowns, likewise

_PRECISIONS = {np.dtype(np.float32): ("s", ctypes.c_float), np.dtype(np.float64): ("d", ctypes.c_double)}
_capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_capsule_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)
_CAPSULES = {**cython_blas.__pyx_capi__, **cython_lapack.__pyx_capi__}
# A capsule's name is its routine's C signature, which tells whether this scipy was built with 64-bit integers.
_Integer: Any = ctypes.c_int if b" int *" in _capsule_name(_CAPSULES["dgemm"]) else ctypes.c_int64


def product(left: Array, right: Array) -> Array:
    """Return `left @ right`, for vectors, matrices, or stacks of matrices along a first axis."""
    if left.ndim == 1:
        return product(left[None], right[:, None] if right.ndim == 1 else right).reshape(
            right.shape[:-2] + right.shape[1:][-1:]
        )
    if right.ndim == 1:
        return product(left, right[:, None])[..., 0]
    (rows, inner), columns, kind = left.shape[-2:], right.shape[-1], np.result_type(left, right)
    stacks = {len(matrix) for matrix in (left, right) if matrix.ndim == 3}
    is_regular = right.shape[-2] == inner and max(left.ndim, right.ndim) <= 3 and len(stacks) <= 1
    if rows * inner * columns < SMALL_PRODUCT or kind not in _PRECISIONS or not is_regular:
        return np.matmul(left, right)

    result = np.empty((*stacks, rows, columns), kind)
    first, second = _Operand(right.astype(kind, copy=False)), _Operand(left.astype(kind, copy=False))
    prefix, real = _PRECISIONS[kind]
    one, zero, step = ctypes.byref(real(1)), ctypes.byref(real(0)), _integer(1)
    m, n, k = map(_integer, (columns, rows, inner))
    routine = _routine(f"{prefix}gemv" if 1 in (rows, columns) else f"{prefix}gemm")
    address, size = result.ctypes.data, rows * columns * result.itemsize
    for index in range(max(stacks, default=1)):
        a, b, c = first.address + index * first.step, second.address + index * second.step, address + index * size
        if rows == 1:
            shape = (m, k) if first.operation == b"N" else (k, m)
            routine(first.operation, *shape, one, a, first.leading, b, second.column_step, zero, c, step)
        elif columns == 1:
            operation, shape = (b"T", (k, n)) if second.operation == b"N" else (b"N", (n, k))
            routine(operation, *shape, one, b, second.leading, a, first.row_step, zero, c, step)
        else:
            routine(first.operation, second.operation, m, n, k, one, a, first.leading, b, second.leading, zero, c, m)
    return result


def gram(matrix: Array) -> Array:
    """Return the Gram matrix `matrix.T @ matrix`, which is exactly symmetric, in half the time of a product."""
    rows, columns = matrix.shape
    if rows * columns**2 < SMALL_PRODUCT or matrix.dtype not in _PRECISIONS:
        return matrix.T @ matrix
    (prefix, real), operand = _PRECISIONS[matrix.dtype], _Operand(matrix)
    result, n = np.zeros((columns, columns), matrix.dtype), _integer(columns)
    _routine(f"{prefix}syrk")(
        b"L", operand.operation, n, _integer(rows),
        ctypes.byref(real(1)), operand.address, operand.leading,
        ctypes.byref(real(0)), result.ctypes.data, n,
    )  # fmt: skip
    return _mirrored(result)


def quadratic_forms(rows: Array, matrix: Array) -> Array:
    """Return x' M x for each row x: the diagonal of `rows @ matrix @ rows.T`."""
    return np.einsum("ij,ij->i", product(rows, matrix), rows)


def squared_norms(rows: Array, lower: Array) -> Array:
    """Return the squared length of each row of `rows @ lower`, for a lower triangular matrix. It overwrites `rows`."""
    rows = np.ascontiguousarray(rows, lower.dtype)
    (prefix, real), factor, (count, size) = _PRECISIONS[lower.dtype], _Operand(lower), rows.shape
    if rows.size:
        _routine(f"{prefix}trmm")(
            b"L", b"U" if factor.operation == b"N" else b"L", factor.operation, b"N", _integer(size), _integer(count),
            ctypes.byref(real(1)), factor.address, factor.leading, rows.ctypes.data, _integer(size),
        )  # fmt: skip
    return np.einsum("ij,ij->i", rows, rows)


def solve(matrix: Array, right: Array) -> Array:
    """Solve `matrix @ x = right` by LU factorisation, for matrices or equally long stacks of them."""
    size, columns = right.shape[-2:]
    if size <= SMALL_SYSTEM or not right.size:
        return np.linalg.solve(matrix, right)
    if matrix.shape != (*right.shape[:-1], size):
        raise ValueError(f"Systems of shape {matrix.shape} cannot be solved for right-hand sides of {right.shape}.")
    factors, solution = _by_columns(matrix), _by_columns(right)
    pivots, status, n, count = (_Integer * size)(), _Integer(), _integer(size), _integer(columns)
    gesv, factors_address, address = _routine("dgesv"), factors.ctypes.data, solution.ctypes.data
    for index in range(solution.size // (size * columns)):
        start = index * size * solution.itemsize
        gesv(n, count, factors_address + start * size, n, pivots, address + start * columns, n, ctypes.byref(status))
        if status.value:
            raise LinAlgError("Singular matrix")
    return np.ascontiguousarray(solution.swapaxes(-1, -2), np.result_type(matrix, right, np.float32))


def inverse(matrix: Array) -> Array:
    """Return the inverse of a square matrix, or of each in a stack."""
    return solve(matrix, np.broadcast_to(np.eye(matrix.shape[-1], dtype=matrix.dtype), matrix.shape))


def cholesky(matrix: Array) -> Array:
    """Return the lower triangular L for which LL' is the given positive definite matrix."""
    factor, n = np.triu(matrix.T).astype(float, order="C", copy=False), _integer(len(matrix))
    _lapack("dpotrf", b"L", n, factor.ctypes.data, n, failure="The matrix is not positive definite")
    return factor.T


def positive_definite_inverse(matrix: Array) -> Array:
    """Return the inverse of a symmetric positive definite matrix, from its Cholesky factor."""
    lower, n = cholesky(matrix), _integer(len(matrix))
    _lapack("dpotri", b"L", n, lower.ctypes.data, n, failure="Singular matrix")
    return _mirrored(lower.T)


def eigh(matrix: Array) -> tuple[Array, Array]:
    """Return a symmetric matrix's eigenvalues in ascending order, and its eigenvectors as columns."""
    size = len(matrix)
    vectors, values, n = _by_columns(matrix), np.empty(size), _integer(size)
    # These are the lengths that LAPACK's manual asks for.
    work, integer_work = np.empty(1 + 6 * size + 2 * size**2), (_Integer * (3 + 5 * size))()
    _lapack(
        "dsyevd", b"V", b"L", n, vectors.ctypes.data, n, values.ctypes.data,
        work.ctypes.data, _integer(len(work)), integer_work, _integer(len(integer_work)),
        failure="Eigenvalues did not converge",
    )  # fmt: skip
    return values, vectors.T


def least_squares(columns: Array, response: Array, tolerance: float | None = None) -> Array:
    """Return the shortest coefficients that minimise the residual sum of squares.

    Singular values below `tolerance` times the largest count as zero. By default only rounding does.
    """
    cutoff = np.finfo(float).eps * max(columns.shape) if tolerance is None else tolerance
    return linalg.lstsq(columns, response, cutoff, check_finite=False)[0]


def svd(matrix: Array) -> tuple[Array, Array, Array]:
    """Return the thin singular value decomposition: U, the singular values, and V'."""
    return linalg.svd(matrix, full_matrices=False, check_finite=False)


class _Operand:
    """A matrix, or a stack of them, as BLAS must be told of it to read its transpose. It is copied only if need be."""

    def __init__(self, matrix: Array) -> None:
        rows, columns = matrix.shape[-2:]
        row_step, column_step = (stride / matrix.itemsize for stride in matrix.strides[-2:])
        if matrix.flags.aligned and column_step == 1 and row_step >= columns and row_step.is_integer():
            self.operation, leading = b"N", row_step
        elif matrix.flags.aligned and row_step == 1 and column_step >= rows and column_step.is_integer():
            self.operation, leading = b"T", column_step
        else:
            matrix, self.operation, leading = np.array(matrix, order="C"), b"N", columns
        self._kept_alive = matrix
        self.address, self.leading = matrix.ctypes.data, _integer(int(leading))
        steps = self.leading, _integer(1)
        self.row_step, self.column_step = steps if self.operation == b"N" else steps[::-1]
        self.step = matrix.strides[0] if matrix.ndim == 3 else 0


def _mirrored(upper: Array) -> Array:
    """Return a symmetric matrix, given its upper triangle and zeros below."""
    whole = upper + upper.T
    np.fill_diagonal(whole, upper.diagonal())
    return whole


def _by_columns(matrix: Array) -> Array:
    """Return a copy in double precision that LAPACK reads as `matrix`, and may overwrite."""
    return np.array(matrix.swapaxes(-1, -2), float, order="C")


def _integer(value: int) -> Any:
    return ctypes.byref(_Integer(value))


def _lapack(name: str, *arguments: object, failure: str) -> None:
    status = _Integer()
    _routine(name)(*arguments, ctypes.byref(status))
    if status.value:
        raise LinAlgError(failure)


@cache
def _routine(name: str) -> Callable[..., None]:
    """Return a BLAS or LAPACK routine, which takes every argument by address and releases the interpreter lock."""
    signature = _capsule_name(_CAPSULES[name])
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * signature.count(b"*"))
    return prototype(_capsule_address(_CAPSULES[name], signature))
