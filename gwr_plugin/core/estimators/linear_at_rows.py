"""A model that is linear in its fields at each place, as GWR is, at rows whose local coefficients are known."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from ..estimands.protocol import Expected, Level, Part
from ..inference.diagnostics import in_users_units


@dataclass(frozen=True)
class LinearAtRows:
    """A linear model at some rows is both the `ModelAtRows` and its one set of `TermValues`."""

    design: Design
    x: Array
    offset: Array
    coefficients: Array  # (row, design column), on the scale of the link
    eta: Array  # (row, 1)
    smearing: float | None
    posterior: None = None

    @classmethod
    def of(
        cls, design: Design, x: Array, offset: Array, reported: Array, eta: Array, smearing: float | None
    ) -> LinearAtRows:
        """Return the model with the coefficients that a fit reports, which may be standardised or have gradients."""
        eta = np.where(np.isfinite(eta), eta, np.nan)  # a local fit with no finite estimates predicts a bound
        return cls(design, x, offset, design.response.scale * reported[:, : x.shape[1]], eta[:, None], smearing)

    @property
    def estimate(self) -> LinearAtRows:
        return self

    def at(self, rows: slice) -> LinearAtRows:
        return replace(
            self, x=self.x[rows], offset=self.offset[rows], coefficients=self.coefficients[rows], eta=self.eta[rows]
        )

    def change(self, x: Array) -> Array:
        moves = x - self.x
        return np.where(moves != 0, moves * self.coefficients, 0.0).sum(axis=1, keepdims=True)

    def parts(self, means: Array) -> dict[Part, Array]:
        # A term that cannot be estimated nearby is part of the local intercept.
        added = (self.x - means) * np.nan_to_num(self.coefficients)
        parts: dict[Part, Array] = {
            field: added[:, self.design.terms_of([field])].sum(axis=1, keepdims=True) for field in self.design.fields
        }
        return {**parts, Level.PLACE: self.eta - sum(parts.values())}

    def expected(self, x: Array, offset: Array, ticker: Ticker) -> Expected:
        eta = (self.eta + self.change(x))[:, 0] + offset
        mean = in_users_units(self.design.family.mean(eta), self.smearing)
        return Expected(mean, eta + np.log(self.smearing or 1.0))

    def draws(self, count: int, ticker: Ticker) -> None:
        return None
