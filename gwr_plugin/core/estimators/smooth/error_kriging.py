"""Kriging of the smooth model's correlated errors, from each place's nearest sites.

The observations that share a place, and with times also a time, are one visit.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...arrays import Array, spans
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from .errors import ErrorModel
from .simple_kriging import simple_kriging
from .vecchia import Vecchia
from .visits import Visits

KRIGING_SITES = 24
PANEL_VISITS = (5, 5, 4, 3, 3, 2, 2, 2, 1, 1, 1, 1, 1, 1)  # the nearest in time, at each of the nearest sites
OTHER_VISITS = (3, *[1] * (KRIGING_SITES - 1))
KRIGED_PLACES_AT_ONCE, MOST_KEPT_PLACES = 2048, 200_000
SIMULATION_JITTER = 1e-8  # of the sill: keeps places that nearly coincide from making a singular covariance


class ErrorKriging:
    def __init__(self, points: Points, errors: ErrorModel) -> None:
        keys = points.locations
        if points.times is not None:
            keys = keys * len(points) + np.unique(points.times, return_inverse=True)[1]
        _, firsts, self.visit_of_row = np.unique(keys, return_index=True, return_inverse=True)
        # A visit's precision-weighted mean is sufficient for its correlated error.
        precisions, self._errors = 1 / errors.independent_variance, errors
        self.visit_variances = 1 / np.bincount(self.visit_of_row, precisions)
        shares = precisions * self.visit_variances[self.visit_of_row]
        self.visit_means = csr_matrix((shares, (self.visit_of_row, np.arange(len(points)))))
        self.visited, sites = points.at(firsts), points.locations[firsts]
        self.visits = Visits(sites, np.zeros(len(sites)) if points.times is None else points.times[firsts])
        self._tree = cKDTree(self.visited.positions[self.visits.starts[:-1]])
        self._counts = PANEL_VISITS if self.visited.is_panel else OTHER_VISITS
        self._positions, self._kept = points.positions, dict[tuple[int, int], tuple[csr_matrix, Array]]()

    def weights_of(self, places: Points, rows: slice) -> tuple[csr_matrix, Array]:
        """Return the `weights` of some of the places. Those of the observations are kept, for later passes."""
        if places.positions is not self._positions or len(places) > MOST_KEPT_PLACES:
            return self.weights(places.at(rows))
        if (rows.start, rows.stop) not in self._kept:
            self._kept[rows.start, rows.stop] = self.weights(places.at(rows))
        return self._kept[rows.start, rows.stop]

    def weights(self, places: Points, without_own_site: bool = False) -> tuple[csr_matrix, Array]:
        """Return the kriging weights as (place, visit), and the kriging variances."""
        visited, ranks = self.visited, np.arange(1, self._tree.n + 1)[without_own_site:]
        if places.times is None or visited.times is None:
            nearest = self._tree.query(places.positions, ranks[:KRIGING_SITES].tolist())[1]
        else:
            sites = self._tree.query(places.positions, ranks[: len(self._counts)].tolist())[1]
            nearest = self.visits.around(sites, places.times, self._counts)
        weights, variances = simple_kriging(self._errors, visited, self.visit_variances, nearest, places)
        columns = np.where(nearest < 0, nearest[:, :1], nearest).ravel()  # a missing visit has no weight
        bounds = np.arange(len(places) + 1) * nearest.shape[1]
        return csr_matrix((weights.ravel(), columns, bounds), (len(places), len(visited))), variances

    def conditional_draws(
        self, places: Points, residuals: Array, random: np.random.Generator, ticker: Ticker, log_sill_se: float = 0.0
    ) -> Array:
        """Return joint draws of the correlated errors as (place, draw), each given a column of `residuals`.

        This is conditioning by kriging (Journel 1974): an unconditional draw, plus the kriged difference between the
        data and that draw's own observations. With `log_sill_se`, each draw has a variance of its own about the
        estimated one, while the kriging weights stay as they are.
        """
        everywhere = np.vstack([_with_times(self.visited), _with_times(places)])
        distinct, index = np.unique(everywhere, axis=0, return_inverse=True)
        points = Points(distinct) if places.times is None else Points(distinct[:, :-1], distinct[:, -1])
        jitter = np.full(len(points), SIMULATION_JITTER * self._errors.sill)
        process = replace(
            self._errors, nugget_covariates=jitter[:, None], weights=1.0, copies=1.0, sampling_variance=jitter,
            has_nugget=False,
        )  # fmt: skip
        normals = random.standard_normal((len(points), residuals.shape[1]))
        if log_sill_se:
            normals *= np.exp(log_sill_se / 2 * random.standard_normal(residuals.shape[1]))
        at_visits, drawn = np.split(
            Vecchia(points, random.permutation(len(points)), ticker).simulate(process, normals)[index.ravel()],
            [len(self.visited)],
        )
        at_visits += np.sqrt(self.visit_variances)[:, None] * random.standard_normal(at_visits.shape)
        differences = self.visit_means @ residuals - at_visits
        for rows in ticker.each(spans(len(places), KRIGED_PLACES_AT_ONCE)):
            drawn[rows] += self.weights_of(places, rows)[0] @ differences
        return drawn


def _with_times(points: Points) -> Array:
    return points.positions if points.times is None else np.column_stack([points.positions, points.times])
