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


def leave_one_site_out(posterior: Posterior, ticker: Ticker) -> tuple[Array, Array]:
    """Return it, and the variance of its error, without the nugget."""
    working, kriging, errors = posterior.working, posterior.kriging, posterior.errors
    locations, starts = working.design.points.locations, kriging.visits.starts
    is_own = np.array([is_constant_within(each.codes, locations) for each in working.model.groupings], bool)
    rows = replace(working.rows, groups=np.where(is_own, NO_GROUP, working.rows.groups))
    matrix = working.matrix_at(rows) if is_own.any() else working.matrix
    residuals = working.response - working.fitted(matrix, posterior.coefficients[:, None])[:, 0]
    level_variance = sum(map(working.level_variance, np.flatnonzero(is_own)))

    def work(sites: slice) -> Array:
        visits, counts = slice(starts[sites.start], starts[sites.stop]), np.diff(starts[sites.start : sites.stop + 1])
        site_means = csr_matrix((np.repeat(1 / counts, counts), np.arange(counts.sum()), np.r_[0, np.cumsum(counts)]))
        visit_weights, kriging_variance = kriging.weights(kriging.visited.at(visits), without_own_site=True)
        own, weights = kriging.visit_means[visits], visit_weights @ kriging.visit_means
        pull = posterior.regression_variances(matrix, site_means @ own, site_means @ weights, plug_in=True)
        lasting = kriging_variance * errors.persistent_variance / errors.correlated_variance
        passing = kriging_variance - lasting + kriging.visit_variances[visits]
        variance = level_variance + site_means @ lasting + site_means @ passing / counts
        leverage, kriged = np.minimum(pull / variance, HIGHEST_DELETION_LEVERAGE), weights @ posterior.working_residuals
        shifts = kriged - np.repeat(site_means @ (own @ residuals - kriged) * leverage / (1 - leverage), counts)
        return np.array([shifts, level_variance + kriging_variance + np.repeat(pull / (1 - leverage), counts)])

    at_once = max(KRIGED_PLACES_AT_ONCE * (len(starts) - 1) // starts[-1], 1)
    shifts, variances = np.hstack(list(ticker.map(work, spans(len(starts) - 1, at_once))))[:, kriging.visit_of_row]
    fitted, scale = working.response - residuals + shifts, working.response_scale
    return working.response_centre + scale * fitted, scale**2 * variances
