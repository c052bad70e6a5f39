"""A fitted model whose coefficients vary over the map."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, ratio, root
from ..cautions import Advice
from ..data.building import log_exposure
from ..data.dataset import OK, add_status
from ..data.outcome import Outcome
from ..engine.runtime.ticker import Ticker
from ..estimands.average_effect import AverageEffect, Comparison
from ..estimands.effect_scale import EffectScale
from ..estimands.effects import Effect, PartialEffect, effects_table, winsorised_mean
from ..estimands.importance import shares_of_variance
from ..estimands.protocol import ModelAtRows
from ..estimands.shape import Shape
from ..estimands.steps import Step
from ..estimands.verdicts import by_direction, effect_columns
from ..inference.diagnostics import FITTED_EXACTLY, in_users_units
from ..options import OUTCOMES
from ..tabular import Columns, Summary, Tabular, term_columns
from .linear_at_rows import LinearAtRows
from .local_model import LocalModel
from .protocol import Places

FIVE_NUMBERS = (0, 0.25, 0.5, 0.75, 1)


@dataclass(frozen=True, repr=False)
class Fit(LocalModel, Tabular):
    """A fitted model with local coefficients. Arrays have a row for every input row, and NaN for NULL.

    Attributes
    ----------
    names : list of str
        The terms.
    coefficients, standard_errors, t_values, p_values, significance : array of shape (row, term)
        `significance` is -1, 0 or 1, after the correction for multiple tests.
    predicted, residuals : array
        In the dependent field's units.
    status : array of str
        "ok", or why a row lacks a result.
    summary : dict of arrays
        A row for each term. It prints as a table.
    effects : dict of arrays
        A row for each term: its effect in people's units, with an interval. It prints as a table.
    varying_fields : list of str
        Those whose effect was found to vary.
    advice : tuple
        What to check, the gravest first. A piece's `options`, if it has any, are those to fit again with.
    messages : Messages
        The `warnings` and `notes` to read before the results.

    Examples
    --------
    >>> result = fit(Dataset.example())
    >>> result.names, result.coefficients.shape
    (['Intercept', 'clay'], (58, 2))
    """

    coefficients: Array  # (row, term)
    standard_errors: Array
    p_values: Array
    fitted: Array  # on the model's own scale, which may be that of the outcome's logarithm
    influence: Array
    local_r2: Array
    status: Array
    advice: tuple[Advice, ...]
    outcome: Outcome | None  # as `analyse` took it

    def at_observations(self) -> ModelAtRows:
        design = self.design
        eta = design.family.link.eta(self.fitted[design.rows]) - design.offset
        return LinearAtRows.of(design, design.x, design.offset, self.coefficients[design.rows], eta, self.smearing)

    def at_places(self, places: Places, ticker: Ticker) -> ModelAtRows:
        found = self.evaluate(places, ticker)
        eta = found.eta - places.offset
        return LinearAtRows.of(self.design, places.x, places.offset, found.coefficients, eta, self.smearing)

    @cached_property
    def t_values(self) -> Array:
        return ratio(self.coefficients, self.standard_errors)

    @cached_property
    def significance(self) -> Array:
        return self.signs(self.t_values)

    @cached_property
    def observed(self) -> Array:
        rows, observed = np.r_[self.design.rows, self.design.zero_weight_rows], np.full(len(self.status), np.nan)
        observed[rows] = self.design.observed[rows]
        return observed

    @cached_property
    def predicted(self) -> Array:
        return in_users_units(self.fitted, self.smearing)

    @property
    def residuals(self) -> Array:
        return self.observed - self.predicted

    @cached_property
    def std_residuals(self) -> Array:
        design, full = self.design, self.design.in_input_order
        if design.outlyingness is not None:
            return full(design.outlyingness)
        y, deviance = map(full, self._responses_and_deviances())
        free = np.where(self.influence < FITTED_EXACTLY, 1 - self.influence, np.nan)
        return np.sign(y - self.fitted) * root(ratio(deviance, self._error_scale * free))

    def _responses_and_deviances(self) -> tuple[Array, Array]:
        return self.design.y, self.design.deviances(self.fitted[self.design.rows])

    @property
    def _error_scale(self) -> Array | float:
        """The dispersion of a row whose weight is 1."""
        return self.diagnostics.scale

    @property
    def cooks_d(self) -> Array:
        return ratio(self.std_residuals**2 * self.influence, (1 - self.influence) * self.diagnostics.score.trace_s)

    def columns(self) -> Columns:
        """Return the output fields, by name."""
        per_term = {
            "b": self.coefficients,
            "se": self.standard_errors,
            "t": self.t_values,
            "p": self.p_values,
            "sig": self.significance,
        }
        columns = term_columns(self.names, per_term)
        columns.update(
            predicted=self.predicted,
            residual=self.residuals,
            std_resid=self.std_residuals,
            local_r2=self.local_r2,
            influence=self.influence,
            cooks_d=self.cooks_d,
        )
        return {
            **columns,
            **self._diagnostic_columns(),
            "status": self.status,
            **self._ratio_columns(),
            **self._weight_columns(),
            **self._last_columns(),
        }

    def _diagnostic_columns(self) -> Columns:
        """Return the diagnostic fields that only this estimator has."""
        return {}

    def _ratio_columns(self) -> Columns:
        design, columns = self.design, {}
        if design.family.counts or design.data.exposure:
            columns["rate"] = self.predicted / np.exp(log_exposure(design.data))
        if design.family.words.ratio:
            b, margin = self.coefficients, self.margin * self.standard_errors
            with np.errstate(over="ignore"):
                columns.update(
                    term_columns(self.names, {"ratio": np.exp(b), "lo": np.exp(b - margin), "hi": np.exp(b + margin)})
                )
        return columns

    def _weight_columns(self) -> Columns:
        design = self.design
        if design.response.trials:
            return {"expected": self.predicted * design.data.table.numbers(design.response.trials)}
        return {"robust_weight": design.in_input_order(design.robust_weights)} if self.options.robust else {}

    def _last_columns(self) -> Columns:
        return {}

    def _moment_column(self) -> Columns:
        """Return each row's time as the Temporal Controller reads it, if the model has times."""
        clock = self.design.clock
        return {"moment": clock.moments(clock.read(self.design.data.table))} if clock else {}

    @cached_property
    def summary(self) -> Summary:
        """A row per term: its global estimate, five numbers, significant share and test of variation."""
        overall = np.full(len(self.terms), np.nan)
        if self.global_fit.converged:
            overall[: len(self.design.terms)] = self.global_fit.reported
        rows, coefficients = [], self.coefficients[self.design.rows]
        for values, sign in zip(coefficients.T, self.significance[self.design.rows].T):
            known = np.isfinite(values)
            five = np.quantile(values[known], FIVE_NUMBERS) if known.any() else [np.nan] * len(FIVE_NUMBERS)
            rows.append([*five, np.mean(np.abs(sign[known]) == 1) if known.any() else np.nan])
        table = {"term": np.array(self.names, object), "global": overall}
        table.update(zip(("min", "q1", "median", "q3", "max", "share_sig"), np.array(rows).T))
        table.update(self._term_columns())
        table["p_vary"] = np.array([self.variation.p_of(term) if self.variation else np.nan for term in self.terms])
        table["n_estimated"] = np.isfinite(coefficients).sum(axis=0)
        if self.design.clock:
            table.update(by_direction(self.variation, self.terms))
        return Summary({**table, **effect_columns(self.variation, self.terms)})

    def _term_columns(self) -> Columns:
        """Return the summary's columns that only this estimator has."""
        return {}

    @cached_property
    def effect_scale(self) -> EffectScale:
        return EffectScale.of(self.design, self.fitted[self.design.rows])

    @cached_property
    def term_effects(self) -> list[Effect]:
        """The effect of every term but the intercept and the gradients, with its verdicts."""
        if self.variation:
            return [effect.with_verdicts(self.variation) for effect in self._untested_effects]
        shapes = self._curve_shapes()
        return [replace(effect, shape=shapes.get(effect.term.field)) for effect in self._untested_effects]

    @property
    def _untested_effects(self) -> list[Effect]:
        design, scale = self.design, self.effect_scale
        importance = shares_of_variance(self.at_observations().estimate.parts(design.x.mean(axis=0)))
        effects = [
            replace(
                Effect.of(design, term, coefficients, self.average_effect(term), self.margin, scale),
                importance=importance[design.terms[term].field],
            )
            for term, coefficients in enumerate(self.coefficients[design.rows].T[: len(design.terms)])
            if term
        ]
        for term in design.without_events if design.family.has_likelihood else ():
            effects[term - 1] = effects[term - 1].without_events(self._expected_events(term))
        return effects

    def _expected_events(self, term: int) -> float:
        """Return the positive outcomes that a class would have, at the rate of the features outside it."""
        design = self.design
        is_in, exposure = design.x[:, term] > 0, np.exp(design.offset)
        return float(np.sum(design.y > 0) * exposure[is_in].sum() / exposure[~is_in].sum())

    @property
    def effects(self) -> Summary:
        return effects_table(self.term_effects, self.effect_scale, self.design.points.is_panel)

    @property
    def tested_posterior(self) -> Any:
        """The posterior of the smooth model on which fits are tested, if this fit has already worked it out."""
        return None

    def partial_effect(self, term: int) -> PartialEffect | None:
        """Return a term's curve, or None where the model takes the relation as straight."""
        return None

    def _curve_shapes(self) -> dict[str, Shape]:
        return {}

    def average_effect(self, term: int) -> AverageEffect:
        """Return the mean change in the model's predictions for one step of a term.

        Local standard errors say little of the error of their mean, since neighbours share both data and errors. So
        the error is the root mean square one under the model of the tests, or else under the global model.
        """
        design, overall = self.design, self.global_fit
        comparison, unit = Comparison.of_step(design, term), design.response.scale
        step = Step.of(design.terms[term], design.x[:, term]).in_term
        coefficients = unit * self.coefficients[design.rows, : len(design.terms)]
        eta = design.family.link.eta(self.fitted[design.rows])
        error = math.nan if self.varies[term] else unit * step * winsorised_mean(self.standard_errors[:, term])
        own = AverageEffect.of_coefficients(design, comparison, coefficients, eta, error)
        if not (self.varies[term] or (self.variation and design.terms[term].field in self.variation.replication)):
            return own
        if self.variation and self.names[term] in self.variation.average_effects:
            return own.judged_against(self.variation.average_effects[self.names[term]])
        if overall.converged:
            return own.judged_against(overall.average_effect(term, self._global_sandwich_errors[term]))
        return own

    @cached_property
    def _global_sandwich_errors(self) -> Array:
        return replace(self.global_fit, robust=True).standard_errors

    def figures(self) -> dict[str, Any]:
        return {**super().figures(), **({"outcome_used": OUTCOMES.index(self.outcome.kind)} if self.outcome else {})}


def explain_diagnostics(status: Array, influence: Array, local_r2: Array) -> None:
    add_status(status, (status == OK) & (influence >= FITTED_EXACTLY), "fitted exactly, so no standardised residual")
    add_status(
        status, (status == OK) & np.isnan(local_r2), "the response is constant or hardly varies nearby, so no local R2"
    )
