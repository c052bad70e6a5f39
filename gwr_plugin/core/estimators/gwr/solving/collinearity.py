"""Local collinearity diagnostics for GWR (Wheeler 2007): the condition number and the variance inflation factors.

The condition number is the ratio of the extreme singular values of WX, with columns of unit length. A term's VIF is 1 /
(1 - R²), for its weighted regression on the other terms.
"""

from __future__ import annotations

import numpy as np

from ....arrays import TINY, Array, ratio
from ....engine.solvers.cholesky import Cholesky

EIGENVALUE_ROUNDING = 1e-16  # the rounding of a matrix with a unit diagonal


def collinearity(gram: Array, squared: Array, centre: Array, spread: Array) -> Array:
    """Return (location, term): the condition number in the intercept's place, and each other term's VIF.

    `gram` is X'WX and `squared` is X'W²X, for columns less their `centre`.
    """
    factor = Cholesky(gram, np.square(spread)[:, None] * gram[0, 0])
    inverse_diagonal = np.square(factor.forward(np.broadcast_to(np.eye(len(gram))[:, :, None], gram.shape))).sum(axis=0)
    about_mean = np.einsum("iin->in", gram) - ratio(np.square(gram[0]), gram[0, 0])
    found = np.where(factor.kept, inverse_diagonal * about_mean, np.nan)
    found[0] = _condition_numbers(squared, centre, factor.kept)
    return found.T


def _condition_numbers(gram: Array, centre: Array, kept: Array) -> Array:
    """Return the condition numbers of WX with unit-length columns, among those that can be estimated."""
    shift = np.eye(len(centre))
    shift[:, 0] += centre
    raw = np.einsum("ij,jkn->ikn", shift, np.einsum("kl,jln->jkn", shift, gram))
    scale = np.where(kept, 1 / np.sqrt(np.maximum(np.einsum("iin->in", raw), TINY)), 0.0)
    raw *= scale[:, None]
    raw *= scale[None]
    raw[np.arange(len(centre)), np.arange(len(centre))] = 1.0
    eigenvalues = np.linalg.eigvalsh(raw.transpose(2, 0, 1))
    return np.sqrt(eigenvalues[:, -1] / np.maximum(eigenvalues[:, 0], EIGENVALUE_ROUNDING))
