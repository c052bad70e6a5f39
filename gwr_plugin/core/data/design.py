"""The design of a regression: its matrix X, response y, offset, weights and locations, for the usable rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..arrays import Array, scatter
from ..engine.neighbours.points import SMALLEST_TILE, Points, kd_order
from ..engine.runtime.ticker import Ticker
from ..families.family import Family
from ..fingerprint import Fingerprint
from .cells import match_name
from .clock import Clock
from .copies import originals_of, originals_of_counts
from .dataset import Dataset
from .encoding import Term
from .hashing import fingerprint_of
from .outliers import mean_psi_derivative, robust_weights
from .response import observed_outcome
from .table import Messages
from .unlocated import Unlocated

FEWEST_MISSED_EVENTS = 5  # that a class would have at the layer's mean: fewer may be absent by chance


@dataclass(frozen=True)
class Design:
    """The observations of a model, in the k-d tree order of their locations. `rows` leads back to the input."""

    data: Dataset
    terms: tuple[Term, ...]  # the intercept first
    family: Family
    points: Points
    x: Array
    y: Array
    offset: Array  # log exposure, or 0
    rows: Array  # each observation's row in `data`
    status: Array  # for every row of `data`
    messages: Messages
    response: Term  # in a logistic model, its level is the event
    prior_weights: Array  # the user's, times any trials. In a linear family they average 1
    weight_field: str
    zero_weight_rows: Array  # the rows of `data` whose weight of zero keeps them out of the fit
    outlyingness: Array | None = None  # in a robust fit: the standardised residuals that set its weights
    clock: Clock | None = None  # the field that the points' times came from
    group_fields: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.y)

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(term.field for term in self.terms[1:]))

    @property
    def named_groups(self) -> dict[str, Array]:
        """Each observation's level in each group field."""
        return {field: self.data.table.levels(field).codes[self.rows] for field in self.group_fields}

    @property
    def outcome(self) -> Array:
        """The response in the user's units."""
        return self.data.table.numbers(self.response.field)[self.rows] if self.response.logged else self.y

    @property
    def observed(self) -> Array:
        """The response in the user's units, for every row of `data`."""
        return observed_outcome(self.data.table, self.response)

    @property
    def censoring(self) -> Array:
        """Each response's censoring: -1 at the lower limit, 1 at the upper one, and otherwise 0."""
        lower, upper = self.response.limits
        return 1 * (self.y >= upper) - (self.y <= lower)

    @property
    def is_located(self) -> bool:
        return not isinstance(self.points, Unlocated)

    @property
    def weighted(self) -> bool:
        return bool(self.weight_field or self.response.trials) or self.outlyingness is not None

    @cached_property
    def robust_weights(self) -> Array:
        """Each observation's weight in a robust fit, from 0 to 1. They are all 1 in any other fit."""
        return np.ones(len(self)) if self.outlyingness is None else robust_weights(self.outlyingness)

    @cached_property
    def weights(self) -> Array:
        """The prior weights times the robust ones. They multiply the kernel's weights and the unit deviances."""
        return (
            self.prior_weights
            if self.outlyingness is None
            else self.prior_weights * (self.robust_weights / self.robust_weights.mean())
        )

    @property
    def robust_slack(self) -> float:
        """The factor mean(w) / mean(ψ'), by which an M-estimate's influence exceeds that under fixed weights w."""
        return (
            1.0
            if self.outlyingness is None
            else float(self.robust_weights.mean()) / mean_psi_derivative(self.outlyingness)
        )

    @cached_property
    def likelihood_constant(self) -> float:
        """The part of -2 ln L that makes information criteria comparable across transforms, weights and shapes."""
        if not self.family.linear:
            return self.family.saturated(self.y, self.weights)
        return 2 * float(self.y.sum()) * self.response.logged - float(np.log(self.prior_weights).sum())

    def deviances(self, mean: Array) -> Array:
        return self.weights * self.family.deviance(self.y, mean)

    def scores(self, eta: Array) -> Array:
        return self.weights * self.family.score(self.y, eta)

    def working_weights(self, eta: Array) -> Array:
        return self.weights * self.family.working_weight(eta)

    @cached_property
    def originals(self) -> Array:
        """The index of the first observation that each one duplicates, or else its own."""
        if not self.is_located:
            return np.arange(len(self))
        if self.family.linear:
            return originals_of(self.points, np.column_stack([self.y, self.x[:, 1:]]))
        return originals_of_counts(
            self.points, self.y, np.column_stack([self.x[:, 1:], self.offset, self.prior_weights])
        )

    @property
    def distinct_observations(self) -> Array:
        return np.flatnonzero(self.originals == np.arange(len(self)))

    @property
    def null_intercept(self) -> float:
        return self.family.null_intercept(self.y, self.offset, self.weights)

    @property
    def fingerprint(self) -> Fingerprint:
        return self._fingerprint()

    def changes_since(self, earlier: Fingerprint) -> list[str]:
        return self._fingerprint(earlier).changes_since(earlier)

    def _fingerprint(self, earlier: Fingerprint | None = None) -> Fingerprint:
        more = [self.weight_field, self.response.trials, self.clock.field if self.clock else ""]
        return fingerprint_of(self.data, self.rows, self.family.binary, more, earlier, self.group_fields)

    @property
    def commoner_than_base(self) -> list[int]:
        """The column of each categorical field's commonest level, where that is not its base."""
        found = []
        for field in dict.fromkeys(term.field for term in self.terms if term.level is not None):
            columns = np.flatnonzero(self.terms_of([field]))
            counts = self.x[:, columns].sum(axis=0)
            if counts.max() > len(self) - counts.sum():
                found.append(int(columns[counts.argmax()]))
        return found

    @cached_property
    def without_events(self) -> list[int]:
        """The columns that mark a class, or the 1 of a field of 0 and 1, in which the outcome is always zero."""
        if self.y.min() < 0:
            return []
        x = self.x[:, 1:]
        is_marker, events = ((x == 0) | (x == 1)).all(axis=0), self.y @ x
        return (
            1 + np.flatnonzero(is_marker & (events == 0) & (x.sum(axis=0) * self.y.mean() > FEWEST_MISSED_EVENTS))
        ).tolist()

    def can_be_logged(self, term: Term) -> bool:
        values = np.maximum(self.data.table.numbers(term.field), term.limits[0]) if not term.since else np.zeros(1)
        return not term.logged and not (values <= 0).any()

    def in_input_order(self, values: Array) -> Array:
        """Return the observations' values at their rows of `data`, with NaN at the unused rows."""
        return scatter(values, self.rows, len(self.status))

    def subset(self, chosen: Array, ticker: Ticker) -> Design:
        """Return the design of the observations under a mask, in k-d tree order. A term may be constant in it."""
        kept = np.flatnonzero(chosen)
        return self.at(kept[kd_order(self.points.positions[kept], SMALLEST_TILE, ticker)])

    def at(self, kept: Array) -> Design:
        """Return the design of the observations with these indices, in that order."""
        return replace(self.shuffled(kept), points=self.points.at(kept), rows=self.rows[kept])

    def without_times(self) -> Design:
        return replace(self, points=Points(self.points.positions), clock=None) if self.clock else self

    def with_fields(self, fields: Sequence[str]) -> Design:
        kept = [index for index, term in enumerate(self.terms) if index == 0 or term.field in fields]
        return replace(self, terms=tuple(self.terms[index] for index in kept), x=self.x[:, kept])

    def shuffled(self, order: Array) -> Design:
        """Return the design with its rows permuted among the locations, as a permutation test needs."""
        return replace(
            self,
            x=self.x[order],
            y=self.y[order],
            offset=self.offset[order],
            prior_weights=self.prior_weights[order],
            outlyingness=None if self.outlyingness is None else self.outlyingness[order],
        )

    def terms_of(self, names: Sequence[str], intercept: bool = False) -> Array:
        """Return a mask of the terms that stand for these fields."""
        fields = {match_name(name, self.fields) for name in names}
        return np.array([intercept] + [term.field in fields for term in self.terms[1:]])
