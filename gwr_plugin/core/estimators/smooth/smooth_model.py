"""The smooth model as it predicts, whether it has just been fitted or has been restored from a file."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import TINY, Array, ratio, spans
from ...data.design import Design
from ...engine.neighbours.points import Points, embed
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import in_users_units
from ...inference.extrapolation import Extrapolation, are_out_of_time
from ...inference.forecast import Forecast
from ..local_model import LocalEvaluation, LocalModel
from ..protocol import Places
from .at_rows import SmoothAtRows
from .coefficient_surface import CoefficientSurface, coefficients_at, departure_signs
from .means import Means
from .posterior import Posterior

EVALUATED_PLACES_AT_ONCE = 1 << 14  # bounds the memory of their spatial basis
R2_NEIGHBOURS, R2_PLACES_AT_ONCE = 50, 1024


@dataclass(frozen=True, repr=False)
class SmoothModel(LocalModel):
    means: Means
    surfaces: tuple[CoefficientSurface, ...]  # of each design column
    departure_critical_values: Array  # per column: the standard errors beyond which it differs from its mean
    left_out_variance: float  # the usual variance of the linear predictor when a location is left out
    nugget_share: float  # of a new measurement of unknown weight

    @property
    def posterior(self) -> Posterior:
        return self.means.posterior

    @abstractmethod
    def _fitted_means(self, ticker: Ticker) -> Array:
        """Return the observations' fitted means, on the model's own scale."""

    def at_places(self, places: Places, ticker: Ticker) -> SmoothAtRows:
        positions = embed(places.coordinates, self.design.data.geographic)
        rows = self.posterior.model.covariates(places.x, positions, places.times, ticker, places.named_groups)
        return SmoothAtRows(self.means, rows, places.offset)

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation:
        design, count = self.design, len(places.x)
        coefficients, errors, differs = np.full((3, count, len(self.terms)), np.nan)
        eta, variance, kriged, r2, error_ratios, shifts, factors = np.full((7, count), np.nan)
        fitted = self._fitted_means(ticker) if diagnosed else np.empty(0)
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
                r2[rows] = nearby_r2(design, fitted, covariates.positions, ticker)
            known = np.isfinite(covariates.x).all(axis=1)
            rows, found = rows[known], self.posterior.predict(covariates.at(known), ticker)
            eta[rows] = found.mean + places.offset[rows]
            variance[rows] = found.variance + self._predictive_nugget(places.x[rows])
            error_ratios[rows] = self._error_ratios(eta[rows], found.variance, places.x[rows])
            shifts[rows] = self.means.eta(found.mean, found.variance) - found.mean
            kriged[rows] = (found.kriged_error + shifts[rows]) / design.response.scale
            factors[rows] = (
                1.0 if (own_factors := self.means.smearing(found.variance, places.x[rows])) is None else own_factors
            )
        variance[np.isnan(eta)] = np.nan
        forecast = Forecast.of(design, eta, variance, self.diagnostics, self.options.alpha)
        eta += shifts
        if self.means.needs_variances:
            forecast = forecast.with_mean(self._in_users_units(design.family.mean(eta), factors))
        outside = Extrapolation.of_global(design, places.coordinates, places.x, coefficients[:, 0])
        outside = replace(outside, out_of_time=are_out_of_time(design.points, places.times, count))
        diagnostics = {"local_r2": r2, "spatial_error": kriged, "differs": differs, "_smearing_factors": factors}
        return LocalEvaluation(eta, forecast, outside, self, coefficients, errors, diagnostics, error_ratios)

    def band_names(self, predictions: bool) -> list[str]:
        *first, outside = super().band_names(predictions)
        return [*first, *(f"differs_{name}" for name in self.names), outside]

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
        return np.sqrt((noise + variance) / (noise + self.left_out_variance))

    def _predictive_nugget(self, x: Array) -> Array | float:
        """Return the nugget of new measurements of unknown weight. The other families' intervals are for the mean."""
        if not self.design.family.linear:
            return 0.0
        return self.posterior.predictive_nugget(x) * self.nugget_share


def reported_surfaces(posterior: Posterior) -> tuple[CoefficientSurface, ...]:
    """Return each design column's local coefficient as users see it: standardised, if the outcome is."""
    response = posterior.design.response
    return tuple(
        posterior.surface(column).rescaled(-response.mean / response.scale * (column == 0), 1 / response.scale)
        for column in range(len(posterior.design.terms))
    )


def nearby_r2(design: Design, mean: Array, positions: Array, ticker: Ticker) -> Array:
    """Return the share of the deviance that the model explains among each place's nearest features."""
    family, count = design.family, min(R2_NEIGHBOURS, len(design))
    null_columns = design.weights[:, None] * family.null_columns(design.y, design.offset, design.weights)
    columns = np.column_stack([design.deviances(mean), null_columns])

    def work(rows: slice) -> Array:
        sums = columns[design.points.tree.query(positions[rows], count)[1]].sum(axis=1)
        return 1 - ratio(sums[:, 0], family.null_deviance(sums[:, 1:]))

    return np.concatenate(list(ticker.map(work, spans(len(positions), R2_PLACES_AT_ONCE))))
