"""Kriging, as a baseline for prediction: ordinary, or with the explanatory terms as drift."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.optimize import minimize_scalar, nnls
from scipy.spatial.distance import cdist, pdist

from ..arrays import Array, spans, spread_sample
from ..engine.points import Points
from ..ticker import Ticker

LAGS = 15  # as in gstat
VARIOGRAM_SAMPLE = 2500  # three million pairs
ALL_POINTS_UP_TO = 1500  # beyond it, one system for all the points takes seconds
NEIGHBOURS = 48  # which screen off nearly all the rest
LEAST_NUGGET = 1e-8  # of the sill, or repeated locations would make the system singular
NEAREST_PAIRS = 0.1  # the share of pairs that the lags take in at the least, for points in far-apart clusters
SHORTEST_CUTOFF, SHORTEST_LAG = 1e-100, 1e-3  # keep coincident points from an endless weight
LOG_RANGES = np.linspace(-5, 2, 29)  # tried first, over the cutoff: from under one lag to a straight line
GLOBAL_RIDGE, LOCAL_RIDGE = 1e-10, 1e-2  # keep a drift term that is constant among the points at its global value
TARGETS_AT_ONCE = 256  # each has a system of its own to hold


def _rise(shape: str, scaled: Array) -> Array:
    """From 0 to 1, as distance over range grows."""
    if shape == "exponential":
        return -np.expm1(-scaled)
    scaled = np.minimum(scaled, 1.0)
    return scaled * (3 - scaled**2) / 2


@dataclass(frozen=True)
class Variogram:
    shape: str
    nugget: float
    partial_sill: float
    range: float
    misfit: float

    def correlation(self, distances: Array) -> Array:
        """Between different observations, even where they share a location."""
        share = self.partial_sill / (self.partial_sill + self.nugget or 1.0)
        return min(share, 1 - LEAST_NUGGET) * (1 - _rise(self.shape, distances / self.range))


def fit_variogram(points: Points, values: Array, shape: str) -> Variogram:
    """By least squares over 15 lags to a third of the diagonal, weighted by pairs / lag²."""
    sample = spread_sample(len(values), VARIOGRAM_SAMPLE)
    distances, squares = pdist(points.positions[sample]), pdist(values[sample, None], "sqeuclidean") / 2
    cutoff = max(
        float(np.linalg.norm(np.ptp(points.positions, axis=0))) / 3,
        float(np.quantile(distances, NEAREST_PAIRS)),
        SHORTEST_CUTOFF,
    )
    near = distances <= cutoff
    lag = np.minimum(distances[near] * (LAGS / cutoff), LAGS - 1).astype(int)
    pairs = np.bincount(lag)
    h, gamma = (np.bincount(lag, column[near])[pairs > 0] / pairs[pairs > 0] for column in (distances, squares))
    weights = np.sqrt(pairs[pairs > 0]) / np.maximum(h / cutoff, SHORTEST_LAG)
    unit = float(gamma.max()) or 1.0

    def with_range(log_share: float) -> Variogram:
        reach = cutoff * float(np.exp(log_share))
        basis = np.column_stack([np.ones(len(h)), _rise(shape, h / reach)])
        (nugget, sill), misfit = nnls(basis * weights[:, None], gamma / unit * weights)
        return Variogram(shape, nugget * unit, sill * unit, reach, misfit)

    start = min(LOG_RANGES, key=lambda share: with_range(share).misfit)
    spacing = LOG_RANGES[1] - LOG_RANGES[0]
    bounds = (start - spacing, start + spacing)
    return with_range(minimize_scalar(lambda share: with_range(share).misfit, bounds=bounds, method="bounded").x)


def krige(
    points: Points, y: Array, drift: Array, targets: Array, target_drift: Array, shape: str, ticker: Ticker
) -> tuple[Array, Variogram]:
    """`drift` starts with a column of ones, and for ordinary kriging has no other."""
    centre, scale = np.r_[0.0, drift[:, 1:].mean(axis=0)], np.where(drift.std(axis=0) > 0, drift.std(axis=0), 1.0)
    drift, target_drift = (drift - centre) / scale, (target_drift - centre) / scale
    trend = np.linalg.lstsq(drift, y, rcond=None)[0]
    residuals = y - drift @ trend
    variogram = fit_variogram(points, residuals, shape)
    everywhere = len(y) <= ALL_POINTS_UP_TO
    if everywhere:
        system = _system(variogram, cdist(points.positions, points.positions)[None], drift[None], GLOBAL_RIDGE)[0]
        dual = lu_solve(lu_factor(system), np.r_[residuals, np.zeros(drift.shape[1])])

    def work(rows: slice) -> Array:
        if everywhere:
            return np.hstack([variogram.correlation(cdist(targets[rows], points.positions)), target_drift[rows]]) @ dual
        distances, nearest = points.tree.query(targets[rows], NEIGHBOURS + drift.shape[1])
        around = points.positions[nearest]
        between = np.sqrt(sum(np.square(axis[:, :, None] - axis[:, None]) for axis in around.transpose(2, 0, 1)))
        systems = _system(variogram, between, drift[nearest], LOCAL_RIDGE)
        duals = np.linalg.solve(systems, np.hstack([residuals[nearest], 0 * target_drift[rows]])[:, :, None])[:, :, 0]
        return (np.hstack([variogram.correlation(distances), target_drift[rows]]) * duals).sum(axis=1)

    return np.concatenate(
        list(ticker.map(work, spans(len(targets), TARGETS_AT_ONCE)))
    ) + target_drift @ trend, variogram


def _system(variogram: Variogram, distances: Array, drift: Array, ridge: float) -> Array:
    count, terms = drift.shape[1:]
    system = np.zeros((len(drift), count + terms, count + terms))
    system[:, :count, :count] = variogram.correlation(distances)
    system[:, :count, count:], system[:, count:, :count] = drift, drift.transpose(0, 2, 1)
    diagonal = np.arange(count + terms)
    system[:, diagonal, diagonal] = np.r_[np.ones(count), 0.0, np.full(terms - 1, -ridge)]
    return system
