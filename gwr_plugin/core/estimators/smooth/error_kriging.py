"""Simple kriging of the smooth model's correlated errors, from each place's nearest sites (Cressie 1993, chapter 3)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix
from scipy.spatial import cKDTree

from ...arrays import Array, spans
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import solve
from .errors import ErrorModel
from .vecchia import Vecchia, add_to_diagonals, distances_within

KRIGING_SITES = 24
KRIGED_PLACES_AT_ONCE = 1024
SIMULATION_JITTER = 1e-8  # of the sill: keeps places that nearly coincide from making a singular covariance


class ErrorKriging:
    def __init__(self, points: Points, errors: ErrorModel) -> None:
        # A site's precision-weighted mean is sufficient for its correlated error.
        precisions, self._errors = 1 / errors.independent_variance, errors
        self.site_variances = 1 / np.bincount(points.locations, precisions)
        shares = precisions * self.site_variances[points.locations]
        self.site_means = csr_matrix((shares, (points.locations, np.arange(len(points)))))
        self.sites = points.positions[np.unique(points.locations, return_index=True)[1]]
        self._tree = cKDTree(self.sites)

    def weights(self, positions: Array, without_own_site: bool = False) -> tuple[csr_matrix, Array]:
        """Return the kriging weights as (place, site), and the kriging variances."""
        errors, ranks = self._errors, np.arange(1, len(self.sites) + 1)[without_own_site:][:KRIGING_SITES]
        distances, nearest = self._tree.query(positions, ranks.tolist())
        between = errors.covariance(distances_within(self.sites[nearest]))
        towards = errors.covariance(distances)
        weights = solve(add_to_diagonals(between, self.site_variances[nearest]), towards[..., None])[..., 0]
        variances = np.maximum(errors.sill + errors.site_variance - (weights * towards).sum(axis=1), 0.0)
        bounds = np.arange(len(positions) + 1) * len(ranks)
        return csr_matrix((weights.ravel(), nearest.ravel(), bounds), (len(positions), len(self.sites))), variances

    def conditional_draws(
        self, positions: Array, residuals: Array, random: np.random.Generator, ticker: Ticker
    ) -> Array:
        """Return joint draws of the correlated errors as (place, draw), each given a column of `residuals`.

        This is conditioning by kriging (Journel 1974): an unconditional draw, plus the kriged difference between the
        data and that draw's own observations.
        """
        count, site_count = residuals.shape[1], len(self.sites)
        places, index = np.unique(np.vstack([self.sites, positions]), axis=0, return_inverse=True)
        jitter = np.full(len(places), SIMULATION_JITTER * self._errors.sill)
        process = replace(
            self._errors, nugget_covariates=jitter[:, None], weights=1.0, copies=1.0, sampling_variance=jitter,
            has_nugget=False,
        )  # fmt: skip
        normals = random.standard_normal((len(places), count))
        at_sites, drawn = np.split(
            Vecchia(places, random.permutation(len(places)), ticker).simulate(process, normals, ticker)[index.ravel()],
            [site_count],
        )
        at_sites += np.sqrt(self.site_variances)[:, None] * random.standard_normal(at_sites.shape)
        differences = self.site_means @ residuals - at_sites
        for rows in ticker.each(spans(len(positions), KRIGED_PLACES_AT_ONCE)):
            drawn[rows] += self.weights(positions[rows])[0] @ differences
        return drawn
