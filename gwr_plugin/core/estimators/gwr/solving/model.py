"""The specification of a GWR model, before a bandwidth is chosen.

The linear predictor at the location s is η = x'β(s) + g'a + offset. The local terms x have coefficients that vary. Any
global terms g make it mixed, or semiparametric, GWR (Fotheringham, Brunsdon and Charlton 2002).
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress
from typing import Callable, TypeVar

import numpy as np

from ....arrays import Array
from ....data.design import Design
from ....data.encoding import Term, with_unique_names
from ....engine.neighbours.timing import Timing
from ....engine.neighbours.weighting import Neighbourhoods
from ....engine.neighbours.windows import Window
from ....engine.runtime.ticker import Ticker
from ....engine.solvers.local import FULL_PRECISION, LocalFit, Problem
from ....engine.solvers.newton import SOLVED
from ....engine.sums.moments import LocalDesign, typical_spread
from ....errors import Refusal
from ...ordinary.global_model import GlobalFit

Outcome = TypeVar("Outcome")
HIGHEST_TRUSTED_LEVERAGE = 0.999  # above it, an estimated h is too rough for e / (1 - h)


@dataclass(frozen=True)
class Start:
    """The starting values of an iteration: the local coefficients, (q,) or (n, q), and the global ones."""

    local: Array
    global_coefficients: Array


class Model:
    """A family, a local design, global terms and a weighting, in any combination. `overall` is the global fit."""

    def __init__(
        self,
        design: Design,
        overall: GlobalFit,
        neighbourhoods: Neighbourhoods,
        is_global: Array,
        gradients: Array | None = None,
    ) -> None:
        """Split the design into local and global terms. `gradients` masks those that slope east and north."""
        self.gradients = gradients
        self.design, self.overall, self.family = design, overall, design.family
        self.neighbourhoods, self.weighting, self.is_global = neighbourhoods, neighbourhoods.weighting, is_global
        if self.is_global.all():
            raise Refusal(
                "Every term is held global, so nothing can vary over space. Clear GLOBAL_INTERCEPT, "
                "or remove a field from GLOBAL_TERMS."
            )
        columns = design.x[:, ~self.is_global] if self.is_global.any() else design.x
        has_intercept = not self.is_global[0] and not design.terms[0].field
        sloping = None if gradients is None else gradients[:, ~is_global]
        self.local = LocalDesign(columns, typical_spread(columns), has_intercept, sloping)
        # Centred, so that a field's origin moves the intercept and nothing else.
        self.global_centre = overall.centre[self.is_global]
        self.global_columns = design.x[:, self.is_global] - self.global_centre

    @property
    def terms(self) -> tuple[Term, ...]:
        """The terms of the design, then their east gradients, then their north ones."""
        local = [term for term, is_global in zip(self.design.terms, self.is_global) if not is_global]
        gradients = [
            replace(term, name=f"{term.name}_{end}", gradient=way)
            for (end, way), sloping in zip((("dx", "east"), ("dy", "north")), self.local.gradients)
            for term in compress(local, sloping)
        ]
        return with_unique_names([*self.design.terms, *gradients])

    @property
    def varies(self) -> Array:
        """A mask of the `terms` whose coefficients are local."""
        return np.r_[~self.is_global, np.ones(self.local.size - self.local.levels, bool)]

    @property
    def loadings(self) -> Array:
        """The derivatives of the reported coefficients by the global ones, as (term, global column)."""
        loadings = np.zeros((len(self.varies), len(self.global_centre)))
        loadings[~self.varies] = np.eye(len(self.global_centre))
        loadings[0] -= self.global_centre
        return loadings

    @property
    def cold_start(self) -> Start:
        """Starting values from the global fit."""
        coefficients = self.overall.coefficients.copy()
        if not self.overall.converged:
            coefficients[:] = 0.0
            coefficients[0] = self.design.null_intercept
        coefficients[0] += coefficients[self.is_global] @ self.global_centre
        gradients = np.zeros(self.local.size - self.local.levels)
        return Start(np.r_[coefficients[~self.is_global], gradients], coefficients[self.is_global])

    def with_global_terms(self, is_global: Array) -> Model:
        return Model(self.design, self.overall, self.neighbourhoods, is_global, self.gradients)

    def with_design(self, design: Design) -> Model:
        """Return the same columns under another shape or other weights. The global fit stays."""
        other = copy.copy(self)
        other.design, other.family = design, design.family
        return other

    def with_timing(self, timing: Timing | None) -> Model:
        other = copy.copy(self)
        other.neighbourhoods = self.neighbourhoods.with_timing(timing)
        other.weighting = other.neighbourhoods.weighting
        return other

    def shuffled(self, order: Array) -> Model:
        other = copy.copy(self)
        other.design, other.global_columns = self.design.shuffled(order), self.global_columns[order]
        other.local = LocalDesign(
            self.local.columns[order], self.local.spread, self.local.intercept, self.local.gradients
        )
        return other

    def problem(self, start: Start, extras: Array | None = None, tolerance: float = FULL_PRECISION) -> Problem:
        """Return the data of the local regressions, with the global terms as an offset."""
        offset = (
            self.design.offset + self.global_columns @ start.global_coefficients
            if len(start.global_coefficients)
            else self.design.offset
        )
        extras = self.global_columns[:, :0] if extras is None else extras
        weights = self.design.weights if self.design.weighted else None
        return Problem(self.local, self.family, self.design.y, offset, extras, start.local, tolerance, weights)

    def map(
        self,
        work: Callable[[Window], Outcome],
        bandwidth: float,
        ticker: Ticker,
        neighbourhoods: Neighbourhoods | None = None,
        exact: bool = False,
    ) -> Iterator[Outcome]:
        around, size = neighbourhoods or self.neighbourhoods, self.local.window_size
        if nodes := 0 if exact else self.nodes_at_once(bandwidth, ticker, around):
            windows = around.windows(bandwidth, ticker, size=size)
            return ticker.map(work, [replace(window, by_nodes=nodes) for window in windows])
        keep = not self.family.linear  # Newton's method holds on to its weights
        return around.map(work, bandwidth, ticker, keep, size)

    def nodes_at_once(self, bandwidth: float, ticker: Ticker, around: Neighbourhoods) -> int:
        """Return how many interpolation nodes to solve at once, or 0 if every location must be solved.

        A mixed model interpolates nothing, since the search for its global coefficients needs every digit.
        """
        return 0 if self.family.linear or self.is_global.any() else around.nodes_at_once(bandwidth, ticker)

    def shortcut_errors(self, mean: Array, leverage: Array) -> Array:
        """Return leave-one-out errors with no refit: e / (1 - h), or the global model's where h is near 1."""
        inflated = (self.design.y - mean) / np.maximum(1 - leverage, 1 - HIGHEST_TRUSTED_LEVERAGE)
        return np.where(leverage < HIGHEST_TRUSTED_LEVERAGE, inflated, self.overall.left_out_errors)

    def restart(self, fit: LocalFit) -> Array:
        """Return a fit's coefficients as the start of a similar one."""
        return np.where((fit.state == SOLVED)[:, None], fit.coefficients(), self.cold_start.local)


def joined(parts: Iterator[tuple[Array, ...]]) -> list[Array]:
    """Concatenate the windows' arrays, position by position."""
    return [np.concatenate(arrays) for arrays in zip(*parts)]
