"""A fitted smooth model as users see it: its posterior, and the result fields that are worked out from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...estimands.average_effect import AverageEffect
from ...estimands.effects import PartialEffect
from ...estimands.estimate import Estimate
from ...estimands.shape import Shape
from ...inference.diagnostics import in_users_units
from ...tabular import Columns, term_columns
from ..local_fit import Fit
from .at_rows import SmoothAtRows
from .errors import ErrorModel
from .hyperparameters import Hyperparameters
from .partial_effects import curve_shapes, with_tails
from .posterior import Posterior
from .smooth_model import SmoothModel
from .terms.curve import Curve

CURVE_POINTS, UNDRAWN_TAIL = 100, 0.01  # the rarest values would squeeze the rest of a chart


@dataclass(frozen=True, repr=False)
class SmoothFit(SmoothModel, Fit):
    UNLISTED = (
        *("at_observations", "at_places", "band_names", "departure_critical_values", "evaluate", "hyperparameters"),
        *("left_out_variance", "means", "nugget_share", "tested_posterior", "with_interactions"),
        *("forecast", "held_out", "left_out", "left_out_errors"),
    )

    hyperparameters: Hyperparameters | None  # from which `posterior_given` makes this very posterior
    with_interactions: Posterior | None  # the same or a further model, if the tests can be made on it
    average_effects: tuple[AverageEffect, ...]  # of each design column but the intercept
    left_out_r2: tuple[float, float] | None  # its own and the global model's, when each location is left out
    differs: Array  # (row, column): -1, 0 or 1, against the coefficient's mean over the features
    term_values: Columns  # what the terms add beyond the local coefficients, by their result fields
    spatial_error: Array  # the correlated errors' part of each fitted value
    _without_site: tuple[Array, Array]  # from `leave_one_site_out`
    _smearing_factors: Array  # of each row, where the outcome is logged
    _at_observations: SmoothAtRows

    def at_observations(self) -> SmoothAtRows:
        return self._at_observations

    def _fitted_means(self, ticker: Ticker) -> Array:
        return self.fitted[self.design.rows]

    @property
    def errors(self) -> ErrorModel:
        return self.posterior.errors

    @property
    def basis_dimensions(self) -> list[int]:
        return [self.posterior.model.basis_dimension(column) for column in range(len(self.terms))]

    @property
    def curves(self) -> dict[int, Curve]:
        """The model's curves, by their design columns."""
        return dict(sorted((curve.column, curve) for curve in self.posterior.model.terms_of_kind(Curve)))

    def curve(self, term: int, values: Array) -> Estimate:
        """Return what a column adds beyond its straight line at these values, in the units of the coefficients."""
        parts = with_tails(self.posterior, self.curves[term])
        loadings = np.hstack([part.at(values) for part in parts])
        return self.posterior.estimate(loadings, *parts).scaled(1 / self.design.response.scale)

    def curve_values(self, term: int) -> Array:
        low, high = np.quantile(self.design.x[:, term], [UNDRAWN_TAIL, 1 - UNDRAWN_TAIL])
        return np.linspace(low, high, CURVE_POINTS)

    def partial_effect(self, term: int) -> PartialEffect | None:
        if term not in self.curves:
            return None
        values = self.curve_values(term)
        line = self.surfaces[term].average.value * (values - self.design.x[:, term].mean())
        added, errors = self.curve(term, values)
        return PartialEffect(values, line, line + added, errors)

    def _curve_shapes(self) -> dict[str, Shape]:
        return curve_shapes(self.posterior)

    def average_effect(self, term: int) -> AverageEffect:
        own, is_tested_itself = self.average_effects[term - 1], self.with_interactions is self.posterior
        tested = self.variation.average_effects.get(self.names[term]) if self.variation else None
        return own.judged_against(tested) if tested and not is_tested_itself else own

    @property
    def tested_posterior(self) -> Posterior | None:
        return self.with_interactions

    @cached_property
    def predicted(self) -> Array:
        return in_users_units(self.fitted, self._smearing_factors if self.design.response.logged else None)

    def _responses_and_deviances(self) -> tuple[Array, Array]:
        """Return them under the distribution that was fitted."""
        design, working, mean = self.design, self.posterior.working, self.fitted[self.design.rows]
        deviance = working.likelihood.scaled_deviance if working.likelihood else design.family.deviance
        return working.completed, design.weights * deviance(working.completed, mean)

    @property
    def _error_scale(self) -> Array | float:
        if self.design.family.has_likelihood:
            return 1.0
        if self.design.family.free_dispersion:
            return self.design.in_input_order(self.posterior.nugget())
        return self.diagnostics.scale

    def _left_out_predictor(self, ticker: Ticker) -> tuple[Array, Array]:
        return self._without_site

    def _last_columns(self) -> Columns:
        differs = term_columns(self.names, {"differs": self.differs})
        added = {name: np.where(np.isnan(self.fitted), np.nan, values) for name, values in self.term_values.items()}
        # Scripts rely on the order of the fields, in which only these curves come before the spatial error.
        first = [curve.output_field for curve in self.curves.values() if not curve.has_few_values]
        released = {**differs, **{name: added[name] for name in first}, "spatial_error": self.spatial_error}
        levels = {name: added.pop(name) for name in ("time_level", "group_level") if name in added}
        return {**released, **added, **levels, **self._moment_column()}
