"""Fields that are too collinear to be told apart, and the average effect of moving them together.

Two effects are confounded where their partial correlation in the posterior is strong. The first field of such a group
moves by its step, and each other one by its regression on the first. That is the direction which the data know best.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..data.encoding import Term
from ..linear_algebra import inverse
from .average_effect import AverageEffect, Comparison
from .protocol import LinearPosterior
from .steps import Step

STRONG_CORRELATION = 0.7


@dataclass(frozen=True)
class JointEffect:
    terms: tuple[Term, ...]
    step: Step  # of the first
    moves: tuple[float, ...]  # of each design column
    effect: AverageEffect

    @classmethod
    def of(cls, posterior: LinearPosterior, columns: Sequence[int]) -> JointEffect:
        design, after = posterior.design, posterior.design.x.copy()
        covariances = np.cov(design.x[:, columns], rowvar=False)[0]
        step = Step.of(design.terms[columns[0]], design.x[:, columns[0]])
        moves = step.in_term * covariances / covariances[0]
        after[:, columns] += moves
        terms = tuple(design.terms[column] for column in columns)
        effect = AverageEffect.of(posterior, Comparison([term.field for term in terms], design.x, after))
        return cls(terms, step, tuple(moves.tolist()), effect)

    @property
    def fields(self) -> list[str]:
        return [term.field for term in self.terms]


def confounded_pairs(posterior: LinearPosterior, columns: Sequence[int]) -> Array:
    """Return a symmetric mask of the pairs of these design columns whose average effects are confounded."""
    if len(columns) < 2:
        return np.zeros((len(columns), len(columns)), bool)
    loadings = np.array([Comparison.of_step(posterior.design, column).loadings(posterior) for column in columns])
    precision = inverse(_correlations(posterior.covariance(loadings)))
    return (np.abs(_correlations(precision)) > STRONG_CORRELATION) & ~np.eye(len(columns), dtype=bool)


def confounded_groups(pairs: Array) -> list[Array]:
    """Return the places of each group of two or more that the pairs link."""
    count, labels = connected_components(pairs) if pairs.any() else (0, [])
    return [group for label in range(count) if len(group := np.flatnonzero(labels == label)) > 1]


def _correlations(covariance: Array) -> Array:
    deviations = np.sqrt(covariance.diagonal())
    return covariance / np.outer(deviations, deviations)
