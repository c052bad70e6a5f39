"""A linear or quadratic trend surface in the coordinates, which is the drift of universal kriging."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...arrays import Array
from ...engine.neighbours.points import Points


@dataclass(frozen=True)
class Trend:
    degree: int
    centre: Array
    axes: Array  # from positions to centred, scaled coordinates. On the globe, those of the tangent plane

    @classmethod
    def of(cls, points: Points, degree: int) -> Trend:
        centre = points.positions.mean(axis=0)
        axes = null_space(centre[None])[:, :2] if points.geographic else np.eye(2)
        return cls(degree, centre, axes / points.span)

    def columns(self, positions: Array) -> Array:
        """Return the monomials of the scaled coordinates, without the constant."""
        east, north = ((positions - self.centre) @ self.axes).T
        return np.column_stack([east, north, *([east**2, east * north, north**2] if self.degree == 2 else [])])
