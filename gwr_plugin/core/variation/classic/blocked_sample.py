"""The data of the block sign test: a sample of sites in spatial blocks, posed as a least-squares problem.

A generalised linear model is linearised around a pilot fit η, as in one step of iteratively reweighted least squares.
The response becomes √w (η + (y - μ) / μ') and each column √w x, where w is the working weight.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data.design import Design
from ...engine.neighbours.blocks import spatial_blocks
from ...engine.neighbours.points import Points
from ...engine.neighbours.weighting import Neighbourhoods, Weighting
from ...engine.neighbours.windows import Window
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.glm import fit_glm
from ...engine.solvers.local import LocalFit, Problem
from ...engine.solvers.newton import SOLVED
from ...engine.sums.moments import LocalDesign
from .periods import level_columns, slope_columns
from .sites import null_neighbours, sample_of_sites

BLOCK_FACTOR = 1.5  # times the cube root of the sites: the usual growth of a bootstrap's blocks
KNOT_FACTOR = 1 / 3  # likewise: more data show finer bends
SITES_PER_KNOT = 40  # over all the fields, so that many fields on few sites get plain parabolas
PILOT_WIDENING = 4  # times the null model's bandwidth, so that no observation much sways its own weight
PILOT_TOLERANCE = 0.01  # of η, whose error enters the test only through its square
PILOT_RANGE = 3.0  # how far the pilot may take η from the global model: beyond it lies near separation


@dataclass(frozen=True)
class BlockedSample:
    """The observations, sorted by block. `y` and the columns are scaled by the root of the working weight."""

    design: Design
    sites: Points
    block: Array
    neighbours: int  # the null model's bandwidth
    y: Array  # the working response, less the global linear part, which every null model fits exactly
    x: Array  # the terms, standardised
    trends: Array  # east and north, which give the local intercept a gradient
    curves: Array  # spline columns for the terms
    curve_terms: Array  # the term of each spline column
    knotted: Array  # whether each belongs to a knot, rather than being the square
    periods: Array  # columns that let the level change with time
    drifts: Array  # unweighted spline columns that let a slope change with time

    def __len__(self) -> int:
        return len(self.y)

    @property
    def block_count(self) -> int:
        return int(self.block[-1]) + 1

    @property
    def per_site(self) -> float:
        return len(self) / self.sites.location_count


def draw_blocked_sample(whole: Design, is_global: Array, seed: int, ticker: Ticker) -> BlockedSample:
    """Sample, block and linearise the data. `is_global` masks the terms that are always global."""
    local_columns = int((~is_global).sum()) - 1
    kept, points = sample_of_sites(whole.points, local_columns, seed, ticker)
    sites = points.location_count
    block = spatial_blocks(points, BLOCK_FACTOR * np.cbrt(sites))
    order = np.argsort(block, kind="stable")
    design, points, block = whole.at(kept[order]), Points(points.positions[order]), block[order]
    neighbours = null_neighbours(len(design), sites, local_columns)

    x = np.column_stack([design.x[:, 0], _standardised(design.x[:, 1:])])
    curves, curve_terms, knotted = _curves(x, sites)
    times, periods, drifts = design.points.times, x[:, :0], x[:, :0]
    if times is not None and design.points.duration:
        periods, drifts = level_columns(times), slope_columns(times, local_columns)
    columns = np.hstack([x, curves, periods])
    curved = fit_glm(design.family, columns, design.y, design.offset, ticker, design.weights)
    beta, family, design = curved.beta, curved.family, replace(design, family=curved.family)
    straight, eta = x @ beta[: x.shape[1]] + design.offset, columns @ beta + design.offset
    if not family.linear:
        eta = _pilot_eta(design, x[:, ~is_global], eta, min(PILOT_WIDENING * neighbours, len(design)), ticker)
    root_weight = np.sqrt(design.working_weights(eta))
    y = root_weight * (eta - straight) + design.scores(eta) / root_weight
    return BlockedSample(
        design,
        points,
        block,
        neighbours,
        y,
        x * root_weight[:, None],
        _principal_axes(points) * root_weight[:, None],
        curves * root_weight[:, None],
        curve_terms,
        knotted,
        periods * root_weight[:, None],
        drifts,
    )


def _curves(x: Array, sites: int) -> tuple[Array, Array, Array]:
    """Return a quadratic spline basis, with knots at quantiles, for each term that has more than two values.

    The other two results give each column's term, and whether the column belongs to a knot rather than the plain
    square.
    """
    bending = [term for term, column in enumerate(x.T) if len(np.unique(column)) > 2]
    knots = int(min(KNOT_FACTOR * np.cbrt(sites), sites / SITES_PER_KNOT / max(len(bending), 1)))
    columns, terms = [np.empty((len(x), 0))], []
    for term in bending:
        column = x[:, term, None]
        places = np.unique(np.quantile(column, (np.arange(knots) + 0.5) / max(knots, 1)))
        columns += [np.square(column), np.square(np.maximum(column - places, 0))]
        terms += [term] * (1 + len(places))
    return _standardised(np.hstack(columns)), np.array(terms, int), np.diff([-1, *terms]) == 0


def _pilot_eta(design: Design, x: Array, overall: Array, neighbours: int, ticker: Ticker) -> Array:
    """Return the linear predictor of a wide local fit, around which to linearise.

    Around the global fit instead, a varying intercept would look like varying slopes.
    """
    local = LocalDesign(x, np.ones(x.shape[1]), intercept=True)
    weights = design.weights if design.weighted else None
    problem = Problem(local, design.family, design.y, overall, x[:, :0], np.zeros(local.size), PILOT_TOLERANCE, weights)

    def work(window: Window) -> Array:
        fit = LocalFit(problem, window)
        return np.where(fit.state == SOLVED, np.einsum("in,in->n", fit.row(x[window.rows]), fit.beta), 0.0)

    around = Neighbourhoods(Weighting.named("bisquare", "neighbours"), design.points)
    change = np.concatenate(list(around.map(work, neighbours, ticker, keep=True, size=local.window_size)))
    return overall + np.clip(change, -PILOT_RANGE, PILOT_RANGE)


def _principal_axes(points: Points) -> Array:
    """Return the points' standardised coordinates along their first two principal axes."""
    centred = points.positions - points.positions.mean(axis=0)
    axes, lengths, _ = np.linalg.svd(centred, full_matrices=False)
    return axes[:, :2] * np.sqrt(len(points))


def _standardised(columns: Array) -> Array:
    spread = columns.std(axis=0)
    return (columns - columns.mean(axis=0)) / np.where(spread > 0, spread, 1.0)
