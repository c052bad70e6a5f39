"""The linear predictor at each observation had its site been left out, with no refit.

The errors are kriged without the site, and a level that only this site has is dropped. The deletion formula
e / (1 - h) then undoes the pull of the site's mean on the coefficients.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, spans
from ...engine.runtime.ticker import Ticker
from .error_kriging import KRIGED_PLACES_AT_ONCE
from .groupings import NO_GROUP, is_constant_within
from .posterior import Posterior

HIGHEST_DELETION_LEVERAGE = 0.95  # at which a left-out error can still be told from the fit
MOST_ROWS_KRIGED_AGAIN = 4000  # a larger layer saves the pass, at the price of one neighbour
LEAST_NOISE_SHARE = 1e-4  # of the correlated errors: with less, 1 - w below would have too few digits


def leave_one_site_out(posterior: Posterior, ticker: Ticker) -> tuple[Array, Array]:
    """Return it, and the variance of its error, without the nugget."""
    working, kriging, errors = posterior.working, posterior.kriging, posterior.errors
    points, starts = working.design.points, kriging.visits.starts
    is_own = np.array([is_constant_within(each.codes, points.locations) for each in working.model.groupings], bool)
    rows = replace(working.rows, groups=np.where(is_own, NO_GROUP, working.rows.groups))
    matrix = working.matrix_at(rows) if is_own.any() else working.matrix
    residuals = working.response - working.fitted(matrix, posterior.coefficients[:, None])[:, 0]
    level_variance = sum(map(working.level_variance, np.flatnonzero(is_own)))
    # Each visit has a kriged error, the variance of that, and the regression's variance for its site's mean.
    kriged, kriging_variance, pull = found = np.empty((3, len(kriging.visited)))
    site_of_visit, counts = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), np.diff(starts)
    site_means = csr_matrix((1 / counts[site_of_visit], np.arange(starts[-1]), starts))

    is_known = np.zeros(len(counts), bool)
    if len(points) > MOST_ROWS_KRIGED_AGAIN and points.times is None and not is_own.any():
        has_noise = kriging.visit_variances > LEAST_NOISE_SHARE * errors.correlated_variance
        is_known = has_noise & (np.bincount(points.locations) == 1)
    if len(known := np.flatnonzero(is_known[points.locations])):
        found[:, kriging.visit_of_row[known]] = _without_own_row(posterior, known, ticker)

    def krige(some: slice) -> None:
        sites = some.start + np.flatnonzero(~is_known[some])
        if len(sites):
            means = site_means[sites]
            visits, means = means.indices, csr_matrix((means.data, np.arange(means.nnz), means.indptr))
            visit_weights, kriging_variance[visits] = kriging.weights(kriging.visited.at(visits), without_own_site=True)
            own, weights = kriging.visit_means[visits], visit_weights @ kriging.visit_means
            kriged[visits] = weights @ posterior.working_residuals
            variances = posterior.regression_variances(matrix, means @ own, means @ weights, plug_in=True)
            pull[visits] = np.repeat(variances, counts[sites])

    list(ticker.map(krige, spans(len(counts), max(KRIGED_PLACES_AT_ONCE * len(counts) // starts[-1], 1))))
    lasting = kriging_variance * errors.persistent_variance / errors.correlated_variance
    passing = kriging_variance - lasting + kriging.visit_variances
    site_variance = level_variance + site_means @ lasting + site_means @ passing / counts
    leverage = np.minimum(pull / site_variance[site_of_visit], HIGHEST_DELETION_LEVERAGE)
    site_residuals = (site_means @ (kriging.visit_means @ residuals - kriged))[site_of_visit]
    shifts = (kriged - site_residuals * leverage / (1 - leverage))[kriging.visit_of_row]
    variances = (level_variance + kriging_variance + pull / (1 - leverage))[kriging.visit_of_row]
    scale = working.response_scale
    return working.response_centre + scale * (working.response - residuals + shifts), scale**2 * variances


def _without_own_row(posterior: Posterior, rows: Array, ticker: Ticker) -> Array:
    """Return the kriged error and the two variances of rows that are alone at their sites, from the fitted values.

    There a row has a kriging weight w of its own, which is its kriging variance over its independent variance. All else
    is as kriging from its other neighbours would have it, but times 1 - w.
    """
    fitted, scale = posterior.fitted(ticker)[0], posterior.working.response_scale
    kriging, regression = (each[rows] / scale**2 for each in (fitted.kriging_variance, fitted.regression_variance))
    own = kriging / posterior.errors.independent_variance[rows]
    kriged = fitted.kriged_error[rows] / scale - own * posterior.working_residuals[rows]
    return np.array([kriged, kriging, regression / (1 - own)]) / (1 - own)
