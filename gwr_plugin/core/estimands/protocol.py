"""What an estimand may ask of a posterior. All of it is on the scale of the link, without any offset."""

from __future__ import annotations

from collections.abc import Collection
from typing import Protocol

from ..arrays import Array
from ..data.design import Design
from .estimate import Estimate


class LinearPosterior(Protocol):
    design: Design

    @property
    def eta(self) -> Array:
        """The linear predictor at the observations."""

    def field_values(self, fields: Collection[str] | None, x: Array) -> Array:
        """Return what these fields' terms, or all terms, would add at the observations, were their columns `x`."""

    def field_loadings(self, fields: Collection[str] | None, x: Array, weights: Array) -> Array:
        """Return the loadings, on all the coefficients, of the weighted sum of `field_values`."""

    def estimate(self, loadings: Array) -> Estimate:
        """Return the linear combinations of the coefficients in the rows of the loadings."""

    def covariance(self, loadings: Array) -> Array:
        """Return their covariance matrix."""
