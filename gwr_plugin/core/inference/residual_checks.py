"""Whether the size of the errors goes with a column, by rank."""

from __future__ import annotations

import numpy as np

from ..arrays import Array, ratio

LEAST_SPREADING = 0.1  # a rank correlation: less hardly changes a standard error


def spreading(residuals: Array, left_out: Array, columns: Array, block: Array) -> tuple[Array, Array]:
    """For each column: its rank correlation with the residuals' sizes, and a z that allows for the blocks."""
    # One residual is too small, and the other too large, by the same leverage.
    sizes = _rank_scores(np.abs(residuals * left_out))
    products = np.column_stack([sizes * _rank_scores(column) for column in columns.T])
    return products.mean(axis=0), ratio(products.sum(axis=0), np.linalg.norm(block_sums(block, products), axis=0))


def block_sums(block: Array, columns: Array) -> Array:
    return np.column_stack([np.bincount(block, column) for column in columns.T])


def _rank_scores(values: Array) -> Array:
    """Ranks with the mean 0 and the deviation 1; ties share theirs."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which]
    return (ranks - ranks.mean()) / (ranks.std() or 1.0)
