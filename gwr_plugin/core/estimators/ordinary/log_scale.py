"""The choice between an outcome and its logarithm, by the likelihood of Box and Cox (1964) at λ = 1 and λ = 0.

The logarithm gains n ln(RSS of y / RSS of ln y) - 2 Σ ln y in 2 ln L. The second term is the Jacobian.
"""

from __future__ import annotations

import numpy as np

from ...arrays import TINY, Array, ratio, spread_sample
from ...data.design import Design
from ...linear_algebra import least_squares

LEAST_LOG_GAIN, LEAST_GAIN_PER_FEATURE = 10.0, 0.02  # in 2 ln L. Any trifle passes the first on a large layer
MOST_ROWS = 20_000
ROWS_PER_COLUMN = 5  # at least, for the flexible regression
SQUARED_UP_TO = 3.0  # standard deviations


def logarithm_fits_better(design: Design) -> bool:
    """Return whether a regression of ln y has a clearly higher likelihood than one of y."""
    if not (design.family.linear and design.can_be_logged(design.response)):
        return False
    rows = spread_sample(len(design), MOST_ROWS)
    root_weights, y = np.sqrt(design.prior_weights[rows, None]), design.y[rows]
    columns, outcomes = root_weights * _columns(design.x[rows, 1:], design.points.positions[rows]), np.c_[y, np.log(y)]
    residuals = root_weights * outcomes - columns @ least_squares(columns, root_weights * outcomes)
    plain, logged = np.log(np.maximum(np.square(residuals).sum(axis=0), TINY))
    gain = len(y) * (plain - logged) - 2 * np.log(y).sum()
    return bool(gain > max(LEAST_LOG_GAIN, LEAST_GAIN_PER_FEATURE * len(y)))


def _columns(fields: Array, places: Array) -> Array:
    """Return the regressors: the fields and, given enough rows, their squares and spatial trends.

    Without those, a curved relation or a varying slope could pass for a need of the logarithm.
    """
    fields, places = (np.nan_to_num(ratio(part - part.mean(axis=0), part.std(axis=0))) for part in (fields, places))
    straight = np.c_[np.ones(len(fields)), fields]
    trends = [np.c_[straight, places[:, axis:]] * place[:, None] for axis, place in enumerate(places.T)]
    flexible = np.hstack([straight, np.square(fields.clip(-SQUARED_UP_TO, SQUARED_UP_TO)), *trends])
    return flexible if len(flexible) >= ROWS_PER_COLUMN * flexible.shape[1] else straight
