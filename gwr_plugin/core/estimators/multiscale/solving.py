"""Multiscale GWR at given bandwidths: η = Σ βⱼ(s) xⱼ + offset (Fotheringham, Yang and Kang 2017).

A Gaussian model is backfitted once. Other families backfit the working response inside Fisher scoring, which is the
local scoring algorithm of Hastie and Tibshirani (1990).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Union

import numpy as np

from ...arrays import TINY, Array
from ...data.design import Design
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.shape import with_likeliest_shape
from ...families.family import Family
from ..gwr.solving.model import Model
from .backfitting import Backfitting
from .direct import Direct
from .kernel import KeptKernel
from .smoother import TermSmoother

System = Union[Backfitting, Direct]
LONGEST_UNCHECKED_STEP = 3.0  # of η, in one Fisher step, since no likelihood checks these steps
LEAST_BACKFITTING_WEIGHT = 1e-12  # keeps a working response finite where a mean runs to its limit
INNER_SHARE = 0.01  # of the last Fisher step: backfitting more closely than that is wasted
# What grouping missed shrinks a hundredfold with each correction, and the estimates add one of their own.
LAST_CORRECTION, MOST_CORRECTIONS = 1e-3, 8


@dataclass(frozen=True)
class Precision:
    numbers: type
    backfitting: float  # as a share of the response
    eta: float  # the largest change that ends Fisher scoring
    shape: float  # of ln θ
    most_rounds: float
    most_steps: int


# A search passes over bandwidths that converge slowly: their terms are collinear, or a likelihood has no maximum.
FOR_SEARCH = Precision(np.float32, backfitting=1e-4, eta=0.01, shape=0.02, most_rounds=60, most_steps=15)
IN_FULL = Precision(np.float64, backfitting=1e-8, eta=1e-7, shape=1e-6, most_rounds=np.inf, most_steps=80)


@dataclass(frozen=True)
class TermFit:
    """The fitted terms. They solve a least-squares problem, once the columns and the response are times `roots`."""

    design: Design  # with its shape
    base: Array  # the global coefficients. The terms fit what those leave, which is small and so keeps its digits
    changes: Array  # (term, observation): x (β - base)
    roots: Array  # of the working weights
    system: System
    converged: bool

    @property
    def kernels(self) -> list[KeptKernel]:
        return [smoother.kernel for smoother in self.system.smoothers]

    @property
    def eta(self) -> Array:
        return self.design.x @ self.base + self.design.offset + self.changes.sum(axis=0)

    @property
    def residuals(self) -> Array:
        """The working residuals, times `roots`."""
        return self.design.scores(self.eta) / self.roots

    @property
    def partials(self) -> Array:
        """Each term's partial residuals, times `roots`."""
        return self.residuals + self.changes * self.roots


def fit_terms(
    model: Model,
    kernels: Sequence[KeptKernel],
    start: TermFit | None,
    precision: Precision,
    direct: bool,
    ticker: Ticker,
) -> TermFit:
    """Fit the terms under these kernels, from an earlier fit if there is one. With `direct`, use `Direct`."""
    design = start.design if start else model.design
    changes = start.changes if start else np.zeros(design.x.T.shape)
    solver = _Solver(model.cold_start.local, kernels, precision, ticker)
    if design.family.linear:
        earlier = start.system if start and isinstance(start.system, Direct) else None
        return solver.step(design, changes, precision.backfitting, direct=direct, earlier=earlier)

    def refit(family: Family, last: TermFit | None) -> tuple[TermFit, Array | None]:
        shaped = design if family is design.family else replace(design, family=family)
        found = solver.local_scoring(shaped, last.changes if last else changes)
        return found, family.mean(found.eta) if found.converged else None

    found = with_likeliest_shape(design.family, design.y, design.weights, refit, precision.shape)
    return replace(found, system=Direct(found.system.smoothers, ticker)) if direct and found.converged else found


def without_grouping(fitted: TermFit, ticker: Ticker) -> TermFit:
    """Return the fit of the exact smoothers, by defect correction: grouped rounds, plus what grouping missed."""
    if not any(kernel.grouping for kernel in fitted.kernels):
        return fitted
    for _ in ticker.each(range(MOST_CORRECTIONS)):
        if not fitted.converged:
            break
        before, missed = fitted, np.zeros_like(fitted.changes)
        for smoother, partial, term_partials in zip(fitted.system.smoothers, fitted.partials[:, :, None], missed):
            if smoother.kernel.grouping:
                term_partials[:] = (smoother.exactly(partial, ticker) - smoother.smoothed(partial))[:, 0] / fitted.roots
        fitted = _Solver(fitted.base, fitted.kernels, IN_FULL, ticker, missed).local_scoring(
            fitted.design, fitted.changes
        )
        moved = np.linalg.norm((fitted.changes - before.changes) * fitted.roots)
        if moved <= LAST_CORRECTION * np.linalg.norm(fitted.partials):
            return fitted
    return replace(fitted, converged=False)


@dataclass(frozen=True)
class _Solver:
    base: Array
    kernels: Sequence[KeptKernel]
    precision: Precision
    ticker: Ticker
    corrections: Array | None = None  # on the scale of η

    def local_scoring(self, design: Design, changes: Array) -> TermFit:
        """Repeat `step` until η converges."""
        precision, moved = self.precision, 1.0
        if design.family.linear:
            return self.step(design, changes, precision.backfitting)
        for _ in range(precision.most_steps):
            fitted = self.step(design, changes, max(precision.backfitting, INNER_SHARE * min(moved, 1.0) / 2))
            step = fitted.changes - changes
            moves = np.abs(step.sum(axis=0))
            if (moved := float(moves.max())) < precision.eta or not fitted.converged:
                return fitted
            changes = changes + step * (LONGEST_UNCHECKED_STEP / np.maximum(moves, LONGEST_UNCHECKED_STEP))
        return replace(fitted, changes=changes, converged=False)

    def step(
        self, design: Design, changes: Array, tolerance: float, direct: bool = False, earlier: Direct | None = None
    ) -> TermFit:
        """Backfit the working response once, which is one step of Fisher scoring."""
        eta, numbers = design.x @ self.base + design.offset + changes.sum(axis=0), self.precision.numbers
        roots = np.sqrt(design.weights * np.maximum(design.family.working_weight(eta), LEAST_BACKFITTING_WEIGHT))
        response = (roots * changes.sum(axis=0) + design.scores(eta) / roots)[:, None]
        unit = max(float(np.abs(response).max()), TINY)
        smoothers = [TermSmoother(x * roots, kernel, numbers) for x, kernel in zip(design.x.T, self.kernels)]

        def scaled(values: Array) -> Array:
            return (values * (roots / unit))[:, :, None].astype(numbers)

        system: System
        if direct:
            system = Direct(smoothers, self.ticker, earlier)
            parts, converged = system.parts(response / unit, tolerance, self.ticker)
        else:
            system = Backfitting(smoothers, self.ticker, self.precision.most_rounds)
            corrections = None if self.corrections is None else scaled(self.corrections)
            parts, converged = system.parts(
                (response / unit).astype(numbers), tolerance, self.ticker, scaled(changes), corrections=corrections
            )
        return TermFit(design, self.base, parts[:, :, 0] * (unit / roots), roots, system, converged)
