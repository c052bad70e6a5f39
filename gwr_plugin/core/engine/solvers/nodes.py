"""Adaptive piecewise polynomial interpolation of figures that change smoothly from place to place.

A local likelihood at a wide bandwidth is such a function of place and radius. It is solved exactly at a few nodes in
each cell, and a polynomial is fitted to them by least squares. Where that does not fit the nodes closely, the cell is
halved, until it is so small that every location is solved.
"""

from __future__ import annotations

from typing import Callable, Optional

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import TINY, Array
from ...linear_algebra import least_squares, product

NODES, DEGREE = 48, 4  # in a cell, for a polynomial of 19 terms
FEWEST_INTERPOLATED = 64  # locations in a cell: fewer would save little
RANK_TOLERANCE, LEAST_ONE_MINUS_LEVERAGE = 1e-9, 1e-6
RADIUS_SHARE = 0.25  # of a cell's width, that the radius's own roughness counts for in spreading the nodes

Solve = Callable[[Array, Optional[Array]], Array]  # from rows, and any figures from nearby, to (location, figure)
IsClose = Callable[[Array, Array], bool]  # from the nodes' figures, and their standardised residuals


def by_nodes(positions: Array, radii: Array, solve: Solve, is_close: IsClose) -> Array:
    """Return the figures as (location, figure), solved at the nodes and interpolated elsewhere."""
    first = solve(np.zeros(1, int), None)
    figures, solved = np.repeat(first, len(positions), axis=0), np.arange(len(positions)) == 0

    def solve_new(rows: Array) -> None:
        if len(new := rows[~solved[rows]]):
            nearest = cdist(positions[new], positions[solved]).argmin(axis=1)
            figures[new], solved[new] = solve(new, figures[solved][nearest]), True

    cells = [np.arange(len(positions))]
    while cells:
        rows = cells.pop()
        if len(rows) < FEWEST_INTERPOLATED:
            solve_new(rows)
            continue
        places = _local_places(positions[rows], radii[rows])
        nodes = _spread_out(places * [1, 1, RADIUS_SHARE], solved[rows])
        solve_new(rows[nodes])
        columns, known = _polynomial(places), figures[rows[nodes]]
        if np.isfinite(known).all():
            inverse = np.linalg.pinv(columns[nodes], RANK_TOLERANCE)
            coefficients, leverages = inverse @ known, np.einsum("ij,ji->i", columns[nodes], inverse)
            errors = (known - columns[nodes] @ coefficients) / np.sqrt(
                np.maximum(1 - leverages, LEAST_ONE_MINUS_LEVERAGE)
            )[:, None]
            if is_close(known, errors):
                between = ~solved[rows]
                figures[rows[between]] = product(columns[between], coefficients)
                continue
        cells += [np.sort(half) for half in np.array_split(rows[np.argsort(places[:, 0], kind="stable")], 2)]
    return figures


def _local_places(positions: Array, radii: Array) -> Array:
    """Return three coordinates, each scaled to at most 1, in which to interpolate.

    They are the cell's two principal axes, and the radius's residual from a polynomial in those.
    """
    centred = positions - positions.mean(axis=0)
    plane = _to_unit(centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1], centred)
    columns = _powers(plane)
    roughness = radii - columns @ least_squares(columns, radii, RANK_TOLERANCE)
    return np.column_stack([plane, _to_unit(roughness[:, None], radii)])


def _to_unit(columns: Array, like: Array) -> Array:
    """Scale each column to a largest size of 1. One that is only the rounding of `like` becomes zero."""
    sizes = np.abs(columns).max(axis=0)
    return columns / np.where(sizes > max(RANK_TOLERANCE * np.abs(like).max(), TINY), sizes, np.inf)


def _powers(plane: Array) -> Array:
    along, across = (np.vander(axis, DEGREE + 1, increasing=True) for axis in plane.T)
    return np.hstack([along[:, : DEGREE + 1 - power] * across[:, power, None] for power in range(DEGREE + 1)])


def _polynomial(places: Array) -> Array:
    roughness = places[:, 2:]
    return np.hstack([_powers(places[:, :2]), roughness, roughness * places])


def _spread_out(places: Array, solved: Array) -> Array:
    """Choose the nodes by farthest-point sampling from those already solved, so that none is extrapolated."""
    nodes, gaps = np.flatnonzero(solved).tolist(), np.full(len(places), np.inf)
    for turn in range(max(NODES, len(nodes))):
        if turn == len(nodes):
            nodes.append(int(gaps.argmax()))
        np.minimum(gaps, np.square(places - places[nodes[turn]]).sum(axis=1), out=gaps)
        gaps[nodes[turn]] = -1.0
    return np.sort(nodes)
