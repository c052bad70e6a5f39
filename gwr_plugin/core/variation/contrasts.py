"""Each effect among neighbours, and within sites: the average effect once further columns have joined the model.

With the fields' broad parts as those columns, an effect comes from differences between neighbours (Dupont, Wood and
Augustin 2022). With the sites' means, it comes from changes at one site (Mundlak 1978). The variance components stay
as fitted, so the new posterior follows from the old by the formula for a partitioned inverse.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array, root
from ..engine.runtime.ticker import Ticker
from ..estimands.contrast import Contrast
from ..estimands.estimate import Estimate
from ..estimands.replication import Replication
from ..estimators.smooth.groupings import group_means
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.linear import Linear
from ..linear_algebra import gram, positive_definite_inverse, product
from .broad_part import broad_parts

LEAST_WITHIN_SITES = 0.01  # of a column's variance


class Move(NamedTuple):
    """A step in one field: the loadings of its average effect, and the mean change in each design column."""

    loadings: Array
    change: Array


def near_effects(posterior: Posterior, moves: Mapping[int, Move], ticker: Ticker) -> dict[int, Contrast]:
    """Return the effect among neighbours of the step in each design column."""
    x, model = _standardised(posterior, list(moves))[0], posterior.model
    is_regional = [each is not None and each.is_regional for each in _replication(posterior, moves)]
    wider = _WiderModel(posterior, np.where(is_regional, x, broad_parts(posterior.design.points, x, ticker)))
    is_slope = np.isin(np.arange(model.width), model.columns_of(*model.terms_of_kind(Linear)))

    def contrast(loadings: Array, of_slope: Contrast | None = None) -> Contrast:
        pull = wider.pull(loadings)
        return Contrast(wider.estimate(loadings, pull), wider.estimate(loadings, 0 * pull), wider.error(pull), of_slope)

    return {column: contrast(move.loadings, contrast(move.loadings * is_slope)) for column, move in moves.items()}


def within_effects(posterior: Posterior, moves: Mapping[int, Move]) -> dict[int, Contrast]:
    """Return the effect of a change at one site, for those of the columns that have such changes."""
    (x, scales), sites = _standardised(posterior, list(moves)), posterior.design.points.locations
    means = group_means(sites, x)[sites]
    is_shared = np.array([each is not None and each.is_in_time for each in _replication(posterior, moves)])
    changes = ((x - means).var(axis=0) > LEAST_WITHIN_SITES) & ~is_shared
    if not changes.any():
        return {}
    wider, columns = _WiderModel(posterior, means[:, changes]), np.array(list(moves))[changes]

    def contrast(move: Move) -> Contrast:
        # Between sites, the site's mean moves with the field.
        pull, of_means = wider.pull(move.loadings), move.change[columns] / scales[changes]
        within, between = (wider.estimate(move.loadings, own) for own in (pull, pull - of_means))
        return Contrast(within, between, wider.error(of_means))

    return {int(column): contrast(moves[column]) for column in columns}


class _WiderModel:
    """The posterior with further columns, whose coefficients γ have a flat prior."""

    def __init__(self, posterior: Posterior, added: Array) -> None:
        self._posterior, working, plug_in = posterior, posterior.working, posterior.working.plug_in
        whitened = working.whitener @ added
        cross = working.matrix.transposed_times((working.whitener.T @ whitened).T)
        self._regression, by_level = product(cross, plug_in.covariance), working.levels.whitened.T @ whitened
        taken = product(self._regression, cross.T) + product(by_level.T, working.levels.solve(by_level))
        prior = np.eye(len(cross)) / posterior.design.family.flat_prior_variance
        covariance = positive_definite_inverse(gram(whitened) - taken + prior)
        self._mean = working.response_scale * covariance @ product(working.whitened_residuals(plug_in.mean), whitened)
        self._covariance = working.response_scale**2 * covariance

    def pull(self, loadings: Array) -> Array:
        """Return how far each of γ lowers a linear combination of the other coefficients."""
        return self._regression @ loadings

    def estimate(self, loadings: Array, pull: Array) -> Estimate:
        """Return that combination as the narrower model has it, less `pull` times γ."""
        before = self._posterior.estimate(loadings[None]).at(0)
        return Estimate(before.value - pull @ self._mean, np.hypot(before.standard_error, self.error(pull)))

    def error(self, pull: Array) -> float:
        return float(root(pull @ self._covariance @ pull))


def _replication(posterior: Posterior, columns: Iterable[int]) -> list[Replication | None]:
    return [posterior.model.replication.get(posterior.design.terms[column].field) for column in columns]


def _standardised(posterior: Posterior, columns: list[int]) -> tuple[Array, Array]:
    x = posterior.design.x[:, columns]
    scales = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1.0)
    return (x - x.mean(axis=0)) / scales, scales
