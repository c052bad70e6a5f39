"""A fitted smooth model as users see it: its posterior, and the result fields that are worked out from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...arrays import TINY, Array, ratio, spans
from ...data.design import Design
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...estimands.average_effect import AverageEffect
from ...estimands.effects import PartialEffect
from ...estimands.estimate import Estimate
from ...estimands.shape import Shape
from ...inference.diagnostics import in_users_units, unweighted_share
from ...inference.extrapolation import Extrapolation, are_out_of_time
from ...inference.forecast import Forecast
from ...tabular import Columns, term_columns
from ..local_fit import Fit, LocalEvaluation
from ..protocol import Places
from .coefficient_surface import CoefficientSurface, coefficients_at, departure_signs
from .errors import ErrorModel
from .means import Means
from .partial_effects import curve_shapes, with_tails
from .posterior import Posterior
from .terms.curve import Curve

EVALUATED_PLACES_AT_ONCE = 1 << 14  # bounds the memory of their spatial basis
R2_NEIGHBOURS, R2_PLACES_AT_ONCE = 50, 1024
CURVE_POINTS, UNDRAWN_TAIL = 100, 0.01  # the rarest values would squeeze the rest of a chart


@dataclass(frozen=True, repr=False)
class SmoothFit(Fit):
    posterior: Posterior
    with_interactions: Posterior | None  # the same or a further model, if the tests can be made on it
    average_effects: tuple[AverageEffect, ...]  # of each design column but the intercept
    left_out_r2: tuple[float, float] | None  # its own and the global model's, when each location is left out
    surfaces: tuple[CoefficientSurface, ...]  # of each design column
    departure_critical_values: Array  # per column: the standard errors beyond which it differs from its mean
    differs: Array  # (row, column): -1, 0 or 1, against the coefficient's mean over the features
    term_values: Columns  # what the terms add beyond the local coefficients, by their result fields
    spatial_error: Array  # the correlated errors' part of each fitted value
    location_errors: Array  # when each location is left out, in the design's order
    _left_out_variance: float  # the usual variance of the linear predictor then
    _means: Means
    _smearing_factors: Array  # of each row, where the outcome is logged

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

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation:
        design, count = self.design, len(places.x)
        coefficients, errors, differs = np.full((3, count, len(self.terms)), np.nan)
        eta, variance, kriged, r2, error_ratios, shifts, factors = np.full((7, count), np.nan)
        is_timed = True if places.times is None else np.isfinite(places.times)
        located = np.flatnonzero(np.isfinite(places.coordinates).all(axis=1) & is_timed)
        if len(located):
            # Neighbours share the observations that they are kriged from.
            points, order = Points.ordered(places.coordinates[located], design.data.geographic, ticker)
            located = located[order]
        for chunk in ticker.each(spans(len(located), EVALUATED_PLACES_AT_ONCE)):
            rows, own = located[chunk], places.at(located[chunk])
            covariates = self.posterior.model.covariates(
                own.x, points.positions[chunk], own.times, ticker, own.named_groups
            )
            basis = covariates.basis
            coefficients[rows], errors[rows] = coefficients_at(self.surfaces, basis, ticker)
            if diagnosed:
                differs[rows] = departure_signs(self.surfaces, self.departure_critical_values, basis, ticker)
                r2[rows] = nearby_r2(design, self.fitted[design.rows], covariates.positions, ticker)
            known = np.isfinite(covariates.x).all(axis=1)
            rows, found = rows[known], self.posterior.predict(covariates.at(known), ticker)
            eta[rows] = found.mean + places.offset[rows]
            variance[rows] = found.variance + self._predictive_nugget(places.x[rows])
            error_ratios[rows] = self._error_ratios(eta[rows], found.variance, places.x[rows])
            shifts[rows] = self._means.eta(found.mean, found.variance) - found.mean
            kriged[rows] = (found.kriged_error + shifts[rows]) / design.response.scale
            factors[rows] = (
                1.0 if (own_factors := self._means.smearing(found.variance, places.x[rows])) is None else own_factors
            )
        variance[np.isnan(eta)] = np.nan
        forecast = Forecast.of(design, eta, variance, self.diagnostics, self.options.alpha)
        eta += shifts
        if self._means.needs_variances:
            forecast = forecast.with_mean(self._in_users_units(design.family.mean(eta), factors))
        outside = Extrapolation.of_global(design, places.coordinates, places.x, coefficients[:, 0])
        outside = replace(outside, out_of_time=are_out_of_time(design.points, places.times, count))
        diagnostics = {"local_r2": r2, "spatial_error": kriged, "differs": differs, "_smearing_factors": factors}
        return LocalEvaluation(eta, forecast, outside, self, coefficients, errors, diagnostics, error_ratios)

    @cached_property
    def predicted(self) -> Array:
        return self._in_users_units(self.fitted, self._smearing_factors)

    def _in_users_units(self, mean: Array, factors: Array) -> Array:
        return in_users_units(mean, factors if self.design.response.logged else None)

    def _error_ratios(self, eta: Array, variance: Array, x: Array) -> Array | float:
        """Return how large a new observation's error is, against that of a site that is left out.

        It is larger at a later time or in a new group, and smaller at a site that has been seen at other times.
        """
        if not self.posterior.model.groupings:
            return 1.0
        noise, family = self.posterior.predictive_nugget(x), self.design.family
        if likelihood := self.posterior.working.likelihood:
            noise = 1 / likelihood.information(eta)
        elif not family.linear:
            noise = (noise if family.free_dispersion else 1) * family.variance(family.mean(eta))
            noise /= np.maximum(family.link.slope(eta) ** 2, TINY)
        return np.sqrt((noise + variance) / (noise + self._left_out_variance))

    def _predictive_nugget(self, x: Array) -> Array | float:
        """Return the nugget of new measurements of unknown weight. The other families' intervals are for the mean."""
        if not self.design.family.linear:
            return 0.0
        return self.posterior.predictive_nugget(x) * unweighted_share(self.design, self.fitted[self.design.rows])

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

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.location_errors

    def band_names(self, predictions: bool) -> list[str]:
        *first, outside = super().band_names(predictions)
        return [*first, *(f"differs_{name}" for name in self.names), outside]

    def _last_columns(self) -> Columns:
        differs = term_columns(self.names, {"differs": self.differs})
        added = {name: np.where(np.isnan(self.fitted), np.nan, values) for name, values in self.term_values.items()}
        # Scripts rely on the order of the fields, in which only these curves come before the spatial error.
        first = [curve.output_field for curve in self.curves.values() if not curve.has_few_values]
        released = {**differs, **{name: added[name] for name in first}, "spatial_error": self.spatial_error}
        levels = {name: added.pop(name) for name in ("time_level", "group_level") if name in added}
        return {**released, **added, **levels, **self._moment_column()}


def nearby_r2(design: Design, mean: Array, positions: Array, ticker: Ticker) -> Array:
    """Return the share of the deviance that the model explains among each place's nearest features."""
    family, count = design.family, min(R2_NEIGHBOURS, len(design))
    null_columns = design.weights[:, None] * family.null_columns(design.y, design.offset, design.weights)
    columns = np.column_stack([design.deviances(mean), null_columns])

    def work(rows: slice) -> Array:
        sums = columns[design.points.tree.query(positions[rows], count)[1]].sum(axis=1)
        return 1 - ratio(sums[:, 0], family.null_deviance(sums[:, 1:]))

    return np.concatenate(list(ticker.map(work, spans(len(positions), R2_PLACES_AT_ONCE))))
