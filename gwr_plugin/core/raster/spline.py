"""Sparse operators between a coarse grid and a fine one: B-spline interpolation, and averaging by area.

A position is a (row, column), measured in coarse cells from the grid's corner.
"""

from __future__ import annotations

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_matrix

from ..arrays import Array


def nearest_valid(valid: Array) -> Array:
    """Return, for each cell, the flat index of the nearest valid one."""
    rows, columns = distance_transform_edt(~valid, return_distances=False, return_indices=True)
    return (rows.astype(np.int64) * valid.shape[1] + columns).ravel()


def spline_weights(positions: Array, shape: tuple[int, int]) -> csr_matrix:
    """Return the weights of the tensor-product quadratic B-spline, as (position, coarse cell).

    The surface has a continuous slope, and stays within the range of the coarse values.
    """
    cells = np.floor(positions)
    inside = positions - cells
    shares = np.stack([np.square(1 - inside) / 2, 0.5 + inside * (1 - inside), np.square(inside) / 2], axis=2)
    return _by_cell(cells[:, :, None] + [-1, 0, 1], shares, shape)


def area_weights(positions: Array, sides: Array, shape: tuple[int, int]) -> csr_matrix:
    """Return the share of each coarse cell that a fine cell with these `sides` covers, as (position, coarse cell)."""
    starts = positions - sides / 2
    first = np.floor(starts)
    in_first = np.minimum(first + 1 - starts, sides)
    cells = first[:, :, None] + [0, 1]
    on_grid = (cells >= 0) & (cells < np.array(shape)[:, None])
    return _by_cell(cells, np.stack([in_first, sides - in_first], axis=2) * on_grid, shape)


def _by_cell(cells: Array, shares: Array, shape: tuple[int, int]) -> csr_matrix:
    """Form the tensor product of weights given as (position, axis, choice). Indices off the grid move to its edge."""
    rows, columns = (np.clip(cells[:, axis], 0, side - 1).astype(np.int32) for axis, side in enumerate(shape))
    indices = rows[:, :, None] * shape[1] + columns[:, None]
    values = shares[:, 0, :, None] * shares[:, 1, None]
    starts = np.arange(len(cells) + 1) * cells.shape[2] ** 2
    return csr_matrix((values.ravel(), indices.ravel(), starts), (len(cells), shape[0] * shape[1]))
