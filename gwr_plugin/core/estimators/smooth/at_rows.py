"""The smooth model at rows whose places, times and groups are fixed, as the estimands ask for it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.runtime.monitor import Monitor
from ...engine.runtime.ticker import Ticker
from ...estimands.protocol import Expected, Level, Part
from ...inference.diagnostics import in_users_units
from .means import Means
from .model import ModelMatrix
from .ordering import FIXED_SEED
from .posterior import JointDraws, Posterior
from .terms.term import ColumnBlock, Covariates, ModelTerm

MOST_SILL_DOUBT = 1.0  # the standard error of its logarithm: a larger one only says that the sill may be zero
LEVEL_OF_FIELD = {"time_level": Level.TIME, "group_level": Level.GROUP}


@dataclass(frozen=True)
class SmoothTermValues:
    posterior: Posterior
    rows: Covariates
    draws: JointDraws
    level_means: Mapping[Level, Array]  # over the observations, for each draw

    @classmethod
    def of(cls, posterior: Posterior, rows: Covariates, draws: JointDraws) -> SmoothTermValues:
        observed = cls(posterior, posterior.rows, draws, {})._levels()
        return cls(posterior, rows, draws, {level: values.mean(axis=0) for level, values in observed.items()})

    @property
    def eta(self) -> Array:
        return self.draws.eta

    def at(self, rows: slice) -> SmoothTermValues:
        return replace(self, rows=self.rows.at(rows), draws=self.draws._replace(eta=self.eta[rows]))

    def change(self, x: Array) -> Array:
        design, changed = self.posterior.design, replace(self.rows, x=x)
        fields = {term.field for term, moves in zip(design.terms, (x != self.rows.x).any(axis=0)) if moves}
        terms = self.posterior.model.terms_of_fields(fields)
        return sum((self._difference(term, changed, self.rows) for term in terms), np.zeros_like(self.eta))

    def parts(self, means: Array) -> dict[Part, Array]:
        design, model = self.posterior.design, self.posterior.model
        at_means = replace(self.rows, x=np.broadcast_to(means, self.rows.x.shape))
        parts: dict[Part, Array] = {field: np.zeros_like(self.eta) for field in design.fields}
        for term in model.terms_of_fields(design.fields):
            shared = self._difference(term, self.rows, at_means) / len(term.fields)
            for field in term.fields:
                parts[field] += shared
        for level, values in self._levels().items():
            parts[level] = values - self.level_means[level]
        return {**parts, Level.PLACE: self.eta - sum(parts.values())}

    def _levels(self) -> dict[Level, Array]:
        """Return what the time and the groups add, if the model has them."""
        model, start, added = self.posterior.model, 0, dict[Level, Array]()
        for term in model.terms:
            if level := LEVEL_OF_FIELD.get(term.output_field):
                added[level] = added.get(level, 0.0) + self._times_coefficients(term, term.columns(self.rows))
        for place, grouping in zip(model.absorbed, model.absorbed_groupings):
            level = LEVEL_OF_FIELD[grouping.output_field]
            added[level] = added.get(level, 0.0) + self.draws.levels[start + self.rows.groups[:, place]]
            start += grouping.count + 1
        return added

    def _difference(self, term: ModelTerm, after: Covariates, before: Covariates) -> Array:
        """Return what a term adds at one set of columns, less what it adds at another."""
        blocks = [
            ColumnBlock(new.values - old.values)
            if new.multiplier is None
            else ColumnBlock(new.values, new.multiplier - old.multiplier)
            for new, old in zip(term.columns(after), term.columns(before))
        ]
        return self._times_coefficients(term, blocks)

    def _times_coefficients(self, term: ModelTerm, blocks: list[ColumnBlock]) -> Array:
        coefficients = self.draws.coefficients[self.posterior.model.columns_of(term)]
        return ModelMatrix(blocks).times(coefficients.astype(np.float32) if coefficients.shape[1] > 1 else coefficients)


@dataclass(frozen=True)
class SmoothAtRows:
    means: Means
    rows: Covariates
    offset: Array
    known: tuple[Array, Array] | None = None  # the linear predictor's mean and variance, if a fit has found them

    @property
    def posterior(self) -> Posterior:
        return self.means.posterior

    @property
    def x(self) -> Array:
        return self.rows.x

    @cached_property
    def estimate(self) -> SmoothTermValues:
        eta = self.known[0] if self.known else self.posterior.mean(self.rows, Monitor())
        return SmoothTermValues.of(self.posterior, self.rows, self.posterior.as_one_draw(eta))

    def expected(self, x: Array, offset: Array, ticker: Ticker) -> Expected:
        eta, means = (self.estimate.eta + self.estimate.change(x))[:, 0] + offset, self.means
        variance = self._variance(x, ticker) if means.needs_variances else np.zeros(len(x))
        mean = in_users_units(self.posterior.design.family.mean(means.eta(eta, variance)), means.smearing(variance, x))
        of_the_noise = means.smearing(0 * variance, x)
        return Expected(mean, eta if of_the_noise is None else eta + np.log(of_the_noise))

    def draws(self, count: int, ticker: Ticker) -> SmoothTermValues:
        random, doubt = np.random.default_rng(FIXED_SEED), min(self.posterior.errors.log_sill_se, MOST_SILL_DOUBT)
        drawn = self.posterior.joint_draws(self.rows, count, random, ticker, doubt)
        return SmoothTermValues.of(self.posterior, self.rows, drawn)

    def _variance(self, x: Array, ticker: Ticker) -> Array:
        if self.known and x is self.rows.x:
            return self.known[1]
        return self.posterior.predict(self.rows if x is self.rows.x else replace(self.rows, x=x), ticker).variance
