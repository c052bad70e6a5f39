"""The mean of the targets given the observations, with weights over both (Goulard, Laurent and Thomas-Agnan 2017)."""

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

# Targets whose variances share a solution lie this far apart in tile order, and so are all but independent.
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
    """With their variances, over that of e. NaN for a target that lacks a location or a field.

    More targets than observations are taken in turns: or else they would crowd the observations out of
    each other's neighbourhoods.
    """
    found = np.full((2, len(x)), np.nan)
    usable = np.flatnonzero(np.isfinite(np.hstack([coordinates, x])).all(axis=1))
    if len(usable):
        usable = usable[Points.ordered(coordinates[usable], design.data.geographic, ticker)[1]]
    turns = math.ceil(len(usable) / len(design))
    for rows in ticker.each([usable[turn::turns] for turn in range(turns)]):
        together = np.vstack([design.data.coordinates[design.rows], coordinates[rows]])
        points, order = Points.ordered(together, design.data.geographic, ticker)
        place = np.argsort(order)
        weights = kernel_weights(Neighbourhoods(weighting, points), bandwidth, ticker)[place][:, place]
        found[:, rows] = _conditional(model, design.y, np.vstack([design.x, x[rows]]), weights, ticker)
    return found[0], found[1]


def means_from_observed_neighbours(
    model: AutoregressionEstimates, design: Design, around: Neighbourhoods, bandwidth: float, x: Array, ticker: Ticker
) -> Array:
    """For a lag or an error model alone. A target is nobody's neighbour, and its own are all observations."""
    counts_itself = around.weighting.kind != "fixed"
    targets, neighbours, weights = weighted_pairs(around, bandwidth - 1 if counts_itself else bandwidth, ticker)
    towards = by_rows(csr_matrix((weights, (targets, neighbours)), (len(around.targets), len(around.sources))))
    spilling = design.y if model.kind == "lag" else design.y - design.x @ model.coefficients
    lagged = np.where(np.diff(towards.indptr) > 0, towards @ spilling, spilling.mean())
    return x @ model.coefficients + (model.lag + model.error) * lagged


def _conditional(
    model: AutoregressionEstimates, y: Array, x: Array, weights: csr_matrix, ticker: Ticker
) -> tuple[Array, Array]:
    """The observations come first. The targets' values are those that make the errors e smallest."""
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
