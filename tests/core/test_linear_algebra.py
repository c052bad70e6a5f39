"""The calls to scipy's BLAS and LAPACK agree with numpy, and the models leave numpy no heavy work."""

import json
import subprocess
import sys

import numpy as np
import numpy_work
import pytest
from hypothesis import given
from hypothesis import strategies as st
from samples import close

from gwr_plugin.core import linear_algebra
from gwr_plugin.core.engine.runtime import blas

STORAGES = {
    "by rows": lambda array: array,
    "by columns": np.asfortranarray,
    "transposed": lambda array: array.swapaxes(-1, -min(array.ndim, 2)).copy().swapaxes(-1, -min(array.ndim, 2)),
    "part of a wider one": lambda array: np.concatenate([array, array], axis=-1)[..., : array.shape[-1]],
    "every other": lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
    "reversed": lambda array: array[::-1].copy()[::-1],
    "repeated": lambda array: np.broadcast_to(array[:1], array.shape),
    "single precision": lambda array: array.astype(np.float32),
    "whole numbers": lambda array: (9 * array).astype(int),
}
storages, seeds = st.sampled_from(list(STORAGES.values())), st.integers(0, 1000)
sizes = st.sampled_from([0, 1, 3, 17, 70, 90])


def positive_definite(size, seed):
    columns = np.random.default_rng(seed).normal(size=(2 * size, size))
    return columns.T @ columns


@pytest.mark.parametrize("left_storage", STORAGES)
@pytest.mark.parametrize(
    "shapes",
    [
        ((30, 40), (40, 50)),
        ((1, 90), (90, 70)),
        ((70, 1), (1, 90)),
        ((70, 90), (90,)),
        ((90,), (90, 70)),
        ((5000,), (5000,)),
        ((90,), (3, 90, 70)),
        ((3, 70, 90), (90,)),
        ((3, 30, 40), (40, 50)),
        ((30, 40), (3, 40, 50)),
        ((3, 30, 40), (3, 40, 50)),
        ((1, 30, 40), (3, 40, 50)),
        ((0, 30, 40), (0, 40, 50)),
        ((30, 0), (0, 50)),
    ],
    ids=str,
)
def test_a_product_is_numpys_however_its_factors_are_stored(shapes, left_storage):
    random = np.random.default_rng(1)
    left = STORAGES[left_storage](random.normal(size=shapes[0]))
    for store in STORAGES.values():
        right = store(random.normal(size=shapes[1]))
        found, expected = linear_algebra.product(left, right), left @ right
        assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
        np.testing.assert_allclose(found, expected, atol=1e-3 if expected.dtype == np.float32 else 1e-10)


def test_factors_that_do_not_match_are_refused_before_blas_reads_them():
    with pytest.raises(ValueError, match="mismatch"):
        linear_algebra.product(np.ones((30, 40)), np.ones((41, 50)))
    with pytest.raises(ValueError, match="cannot be solved"):
        linear_algebra.solve(np.eye(30), np.ones((31, 2)))


@given(sizes, sizes, storages, seeds)
def test_a_gram_matrix_is_exactly_symmetric(rows, columns, store, seed):
    matrix = store(np.random.default_rng(seed).normal(size=(rows, columns)))
    found = linear_algebra.gram(matrix)
    assert np.array_equal(found, found.T)
    np.testing.assert_allclose(found, matrix.T @ matrix, atol=1e-3 if matrix.dtype == np.float32 else 1e-10)


@given(st.sampled_from([(), (0,), (3,)]), st.sampled_from([3, 17, 70]), sizes, seeds)
def test_systems_are_solved_and_left_unchanged(stack, size, columns, seed):
    random = np.random.default_rng(seed)
    matrix = random.normal(size=(*stack, size, size)) + size * np.eye(size)
    right = random.normal(size=(*stack, size, columns))
    matrix.flags.writeable = right.flags.writeable = False
    expected, expected_inverse = np.linalg.solve(matrix, right), np.linalg.inv(matrix)
    np.testing.assert_allclose(linear_algebra.solve(matrix, right), expected, atol=1e-12)
    np.testing.assert_allclose(linear_algebra.inverse(matrix), expected_inverse, atol=1e-12)
    np.testing.assert_allclose(matrix @ expected, right, atol=1e-12)


@given(st.sampled_from([1, 3, 70]), seeds)
def test_factorisations_of_a_positive_definite_matrix_are_numpys(size, seed):
    matrix = positive_definite(size, seed)
    close(linear_algebra.cholesky(matrix), np.linalg.cholesky(matrix), 1e-10)
    close(linear_algebra.positive_definite_inverse(matrix) @ matrix, np.eye(size), 1e-10)
    values, vectors = linear_algebra.eigh(matrix)
    close(values, np.linalg.eigvalsh(matrix), 1e-10)
    close((vectors * values) @ vectors.T, matrix, 1e-10)


def test_a_matrix_that_cannot_be_factorised_raises_numpys_error():
    with pytest.raises(np.linalg.LinAlgError, match="Singular"):
        linear_algebra.inverse(np.ones((30, 30)))
    with pytest.raises(np.linalg.LinAlgError, match="not positive definite"):
        linear_algebra.cholesky(-np.eye(30))


def test_least_squares_shares_a_coefficient_between_equal_columns():
    column = np.arange(40.0)
    close(linear_algebra.least_squares(np.column_stack([column, column]), 2 * column), [1, 1], 1e-10)


def test_openblas_has_one_thread_during_a_run_and_gets_the_others_back(monkeypatch):
    monkeypatch.setitem(sys.modules, "threadpoolctl", None)
    if not (controls := blas._openblas_controls()):
        pytest.skip("This scipy has another BLAS.")
    get_threads, set_threads = controls[0]
    before = get_threads()
    set_threads(2)
    try:
        with blas.one_blas_thread():
            with blas.one_blas_thread():
                assert get_threads() == 1
            assert [get() for get, _ in controls] == [1] * len(controls)
        assert get_threads() == 2
    finally:
        set_threads(before)


def test_no_model_leaves_heavy_linear_algebra_to_numpy():
    """A million multiplications take a millisecond without BLAS."""
    run = subprocess.run([sys.executable, numpy_work.__file__, "400", "4"], capture_output=True, text=True, check=True)
    work = json.loads(run.stdout)
    assert {"analyse", "gwr", "smooth", "multiscale"} <= work.keys()
    assert {model: lines for model, lines in work.items() if sum(lines.values()) > 10**7} == {}
