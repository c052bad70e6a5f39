"""What an estimand may ask of a model. Unless it says otherwise, all is on the scale of the link, without an offset."""

from __future__ import annotations

from collections.abc import Collection
from enum import Enum
from typing import NamedTuple, Protocol, Union

from scipy.sparse import csr_matrix

from ..arrays import Array
from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from .estimate import Estimate


class LinearPosterior(Protocol):
    design: Design

    @property
    def eta(self) -> Array:
        """The linear predictor at the observations."""

    def field_values(self, fields: Collection[str] | None, x: Array) -> Array:
        """Return what these fields' terms, or all terms, would add at the observations, were their columns `x`."""

    def field_loadings(self, fields: Collection[str] | None, x: Array, weights: Array | csr_matrix) -> Array:
        """Return the loadings, on all the coefficients, of the weighted sum of `field_values`, or of several sums."""

    def estimate(self, loadings: Array) -> Estimate:
        """Return the linear combinations of the coefficients in the rows of the loadings."""

    def covariance(self, loadings: Array) -> Array:
        """Return their covariance matrix."""

    def deviations(self, loadings: Array, count: int) -> Array:
        """Return so many joint draws of their deviations from their estimates, as (combination, draw)."""


class Level(Enum):
    """A level is a part of a prediction that belongs to no explanatory field."""

    PLACE, TIME, GROUP = "place", "time", "group"


Part = Union[str, Level]  # a text is the name of a field


class TermValues(Protocol):
    """Term values are what a model's terms add at some rows, as (row, draw). The estimate is one such draw."""

    @property
    def eta(self) -> Array:
        """The linear predictor is the sum of all the terms."""

    def change(self, x: Array) -> Array:
        """Return how much the linear predictor would rise, were the rows' columns `x`."""

    def parts(self, means: Array) -> dict[Part, Array]:
        """Split the linear predictor. A field's part is against its `means`, and place alone has the constant."""

    def at(self, rows: slice) -> TermValues: ...


class Expected(NamedTuple):
    mean: Array  # in the outcome's units
    centre: Array  # the link of the mean, with the offset, were the linear predictor known to be at its estimate


class ModelAtRows(Protocol):
    """A model at rows is one whose places, times and groups stay as they are while the fields change."""

    @property
    def x(self) -> Array: ...

    @property
    def offset(self) -> Array: ...

    @property
    def estimate(self) -> TermValues: ...

    @property
    def posterior(self) -> LinearPosterior | None:
        """The posterior gives the intervals. Local regressions have none."""

    def expected(self, x: Array, offset: Array, ticker: Ticker) -> Expected:
        """Return the outcome that the model expects, were the rows' columns `x`."""

    def draws(self, count: int, ticker: Ticker) -> TermValues | None:
        """Return joint draws from the posterior, with the correlated errors but without the nugget."""
