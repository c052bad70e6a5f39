"""A test for heteroscedasticity, by Spearman's rank correlation between the residuals' size and a column.

Its z is the sum of the products of standardised ranks, over a cluster-robust standard error of that sum.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Array, ratio

LEAST_SPREADING = 0.1  # a rank correlation: less hardly changes a standard error


def spreading(residuals: Array, left_out: Array, columns: Array, block: Array) -> tuple[Array, Array]:
    """Return each column's rank correlation with the residuals' size, and its z with `block` as the clusters."""
    # Leverage shrinks a residual by as much as it inflates the left-out one, so their product is free of it.
    sizes = _rank_scores(np.abs(residuals * left_out))
    products = np.column_stack([sizes * _rank_scores(column) for column in columns.T])
    return products.mean(axis=0), ratio(products.sum(axis=0), np.linalg.norm(block_sums(block, products), axis=0))


def block_sums(block: Array, columns: Array) -> Array:
    """Return each column's sum within each block."""
    return np.column_stack([np.bincount(block, column) for column in columns.T])


def _rank_scores(values: Array) -> Array:
    """Return mid-ranks, standardised to the mean 0 and the standard deviation 1."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2)[which]
    return (ranks - ranks.mean()) / (ranks.std() or 1.0)
