"""Simple kriging of many places at once, each from a few neighbours of its own (Cressie 1993, chapter 3).

Such a system is too small to be worth a call to LAPACK. So all the systems are factorised together, as GWR's local
ones are, which also needs only half of each covariance matrix.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ...arrays import Array
from ...engine.neighbours.points import Points
from ...engine.solvers.cholesky import Cholesky
from .conditioning import Separations

LEAST_PIVOT = 1e-14  # of a neighbour's variance: a smaller one is rounding


class Process(Protocol):
    """A process is a zero-mean random field, which is known by its covariance."""

    def covariance(self, separations: Separations) -> Array: ...


def simple_kriging(
    process: Process, observed: Points, noise: Array, neighbours: Array, targets: Points
) -> tuple[Array, Array]:
    """Return the weights as (target, neighbour), and the variance of the process at each target given its neighbours.

    `neighbours` are places among the `observed` points, whose values have the independent variances `noise`. A
    neighbour of -1 is missing, and gets no weight.
    """
    members, count = _Members(observed, neighbours.T, targets), neighbours.shape[1]
    covariances = np.empty((count + 1, count + 1, len(targets)))  # lower triangles, with the target last
    for place in range(count + 1):
        covariances[place:, place] = process.covariance(members.separations_from(place))
    between, towards, diagonal = covariances[:count, :count], covariances[count, :count], np.arange(count)
    between[diagonal, diagonal] += noise[neighbours.T]
    weights = Cholesky(between, tolerance=LEAST_PIVOT).solve(towards)
    return weights.T.copy(), np.maximum(covariances[count, count] - np.einsum("nt,nt->t", weights, towards), 0.0)


class _Members:
    """The members of each system are its neighbours and then its target, held as (member, target)."""

    def __init__(self, observed: Points, neighbours: Array, targets: Points) -> None:
        self._axes = [np.vstack([own[neighbours], at]) for own, at in zip(observed.positions.T, targets.positions.T)]
        self._is_missing = np.vstack([neighbours < 0, np.zeros(len(targets), bool)])
        self._times = None
        if observed.times is not None and targets.times is not None:
            self._times = np.vstack([observed.times[neighbours], targets.times])

    def separations_from(self, place: int) -> Separations:
        """Return the separations of one member from itself and from those after it."""
        distances = np.sqrt(sum(np.square(axis[place:] - axis[place]) for axis in self._axes))
        distances[1:][self._is_missing[place + 1 :] | self._is_missing[place]] = np.inf
        return Separations(distances, None if self._times is None else np.abs(self._times[place:] - self._times[place]))
