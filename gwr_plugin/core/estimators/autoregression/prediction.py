"""Best linear prediction from a spatial autoregressive model (Goulard, Laurent and Thomas-Agnan 2017).

W is built over the observations and the targets together. With A = (I - λW)(I - ρW), the outcomes have the mean m = (I
- ρW)⁻¹Xβ and the precision Q = A'A / σ². The targets t, given the observations o, then have

    mean = m_t - Q_tt⁻¹ Q_to (y_o - m_o),    covariance = Q_tt⁻¹.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_matrix, identity
from scipy.sparse.linalg import splu

from ...arrays import Array, spans
from ...data.design import Design
from ...engine.neighbours.pairs import weighted_pairs
from ...engine.neighbours.points import Points
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.runtime.ticker import Ticker
from ...inference.autocorrelation import by_rows, kernel_weights
from .likelihood import AutoregressionEstimates

# Targets that share a probe of the variances lie this far apart in tile order, and so are nearly independent.
VARIANCE_PROBES, PROBES_AT_ONCE = 512, 64


def conditional_means(
    model: AutoregressionEstimates,
    design: Design,
    weighting: Weighting,
    bandwidth: float,
    coordinates: Array,
    x: Array,
    ticker: Ticker,
) -> tuple[Array, Array]:
    """Return the targets' conditional means, and their variances divided by σ².

    A target that lacks a location or a field gets NaN. Targets that outnumber the observations are predicted in
    batches, so that they do not crowd the observations out of each other's neighbourhoods.
    """
    found = np.full((2, len(x)), np.nan)
    usable = np.flatnonzero(np.isfinite(np.hstack([coordinates, x])).all(axis=1))
    if len(usable):
        usable = usable[Points.ordered(coordinates[usable], design.data.geographic, ticker)[1]]
    batches = math.ceil(len(usable) / len(design))
    for rows in ticker.each([usable[batch::batches] for batch in range(batches)]):
        together = np.vstack([design.data.coordinates[design.rows], coordinates[rows]])
        points, order = Points.ordered(together, design.data.geographic, ticker)
        place = np.argsort(order)
        weights = kernel_weights(Neighbourhoods(weighting, points), bandwidth, ticker)[place][:, place]
        found[:, rows] = _conditional(model, design.y, np.vstack([design.x, x[rows]]), weights, ticker)
    return found[0], found[1]


def means_from_observed_neighbours(
    model: AutoregressionEstimates, design: Design, around: Neighbourhoods, bandwidth: float, x: Array, ticker: Ticker
) -> Array:
    """Predict Xβ plus the spatial lag of the observed outcomes (lag model) or residuals (error model).

    This is the trend-signal predictor. A target's neighbours are all observations, and it is nobody's neighbour itself.
    """
    counts_itself = around.weighting.kind != "fixed"
    targets, neighbours, weights = weighted_pairs(around, bandwidth - 1 if counts_itself else bandwidth, ticker)
    towards = by_rows(csr_matrix((weights, (targets, neighbours)), (len(around.targets), len(around.sources))))
    to_lag = design.y if model.kind == "lag" else design.y - design.x @ model.coefficients
    lagged = np.where(np.diff(towards.indptr) > 0, towards @ to_lag, to_lag.mean())
    return x @ model.coefficients + (model.lag + model.error) * lagged


def _conditional(
    model: AutoregressionEstimates, y: Array, x: Array, weights: csr_matrix, ticker: Ticker
) -> tuple[Array, Array]:
    """Return the conditional means, which minimise e'e, and variances. In `x` the observations come first."""
    count, unit = len(y), identity(len(x), format="csr")
    # A target with no neighbours gets the lag of a typical feature.
    mean = x @ model.coefficients + model.lag * y.mean() * (np.diff(weights.indptr) == 0)
    error_filter = unit - model.error * weights
    to_errors = (error_filter @ (unit - model.lag * weights)).tocsc()
    of_targets = to_errors[:, count:]
    precision = splu((of_targets.T @ of_targets).tocsc())
    means = precision.solve(of_targets.T @ (error_filter @ mean - to_errors[:, :count] @ y))
    variances, probe_of = np.zeros(len(means)), np.arange(len(means)) % VARIANCE_PROBES
    for some in ticker.each(spans(min(len(means), VARIANCE_PROBES), PROBES_AT_ONCE)):
        probes = (probe_of[:, None] == np.arange(some.start, some.stop)).astype(float)
        variances += (probes * precision.solve(probes)).sum(axis=1)
    return means, variances
