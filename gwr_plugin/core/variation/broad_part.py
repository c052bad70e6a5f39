"""The broad part of a field: its kriged value at each site, its own included, under a Matérn 3/2 process and a nugget.

The range and the nugget are those of the highest likelihood on a grid, in Vecchia's approximation.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product as pairs_of

import numpy as np

from ..arrays import TINY, Array, spread_sample
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker
from ..estimators.smooth.conditioning import Separations
from ..estimators.smooth.groupings import group_means
from ..estimators.smooth.vecchia import Vecchia, whitening_rows

RANGE_SHARES = np.geomspace(0.04, 0.5, 5)  # of the data's span: what is finer is not regional
NUGGET_RATIOS = (0.003, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # to the process's variance
LIKELIHOOD_SITES = 600


@dataclass(frozen=True)
class Matern:
    range: float
    independent_variance: Array

    def covariance(self, separations: Separations) -> Array:
        # A missing neighbour is infinitely far, and infinity times zero is no number.
        scaled = np.minimum(np.sqrt(3) * separations.distances / self.range, -np.log(TINY))
        return (1 + scaled) * np.exp(-scaled)


def broad_parts(points: Points, x: Array, ticker: Ticker) -> Array:
    """Return the broad part of each column of `x`, less its mean, at each observation."""
    sites = Points(points.positions[np.unique(points.locations, return_index=True)[1]])
    values, vecchia = group_means(points.locations, x), Vecchia(sites, np.arange(len(sites)), ticker)
    values -= values.mean(axis=0)
    grid = list(pairs_of(RANGE_SHARES * sites.span, NUGGET_RATIOS))
    sets = vecchia.sets[spread_sample(len(sites), LIKELIHOOD_SITES)]
    members = values[sets] * (sets >= 0)[..., None]

    def deviances(parameters: tuple[float, float]) -> Array:
        """Return -2 ln L of each column, with its variance profiled out."""
        process = Matern(parameters[0], np.broadcast_to(parameters[1], len(sites)))
        rows = whitening_rows(process, sites, process.independent_variance, sets)
        squares = np.square(rows[:, None] @ members).mean(axis=0)[0]
        return len(sets) * np.log(np.maximum(squares, TINY)) - 2 * np.log(rows[:, -1]).sum()

    best = np.argmin(list(ticker.map(deviances, grid)), axis=0)
    for place in np.unique(best):
        reach, nugget = grid[place]
        whitener, own = vecchia.whitener(Matern(reach, np.full(len(sites), nugget))), best == place
        values[:, own] -= nugget * (whitener.T @ (whitener @ values[:, own]))
        del whitener  # or a large layer would hold two
    return values[points.locations]
