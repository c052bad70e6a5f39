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
from ..ordinary.global_model import fit_global
from ..protocol import HeldOut, Places
from .at_rows import SmoothAtRows
from .coefficient_surface import CoefficientSurface, coefficients_at
from .fitting import Fitter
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

    @abstractmethod
    def _left_out_predictor(self, ticker: Ticker) -> tuple[Array, Array]:
        """Return each observation's linear predictor with its site left out, and the variance of that."""

    def at_places(self, places: Places, ticker: Ticker) -> SmoothAtRows:
        positions = embed(places.coordinates, self.design.data.geographic)
        rows = self.posterior.model.covariates(places.x, positions, places.times, ticker, places.named_groups)
        return SmoothAtRows(self.means, rows, places.offset)

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation:
        design, count = self.design, len(places.x)
        coefficients, errors, differs = np.full((3, count, len(self.terms)), np.nan)
        mean, variance, kriged, r2 = np.full((4, count), np.nan)
        fitted = self._fitted_means(ticker) if diagnosed else np.empty(0)
        is_timed = True if places.times is None else np.isfinite(places.times)
        located = np.flatnonzero(np.isfinite(places.coordinates).all(axis=1) & is_timed)
        if np.isfinite(places.x[located]).all(axis=1).any():
            # Neighbours share the observations that their predictions are kriged from.
            located = located[Points.ordered(places.coordinates[located], design.data.geographic, ticker)[1]]
        for chunk in ticker.each(spans(len(located), EVALUATED_PLACES_AT_ONCE)):
            rows, own = located[chunk], places.at(located[chunk])
            covariates = self.at_places(own, ticker).rows
            coefficients[rows], errors[rows], differs[rows] = coefficients_at(
                self.surfaces, self.departure_critical_values, covariates.basis, ticker
            )
            if diagnosed:
                r2[rows] = nearby_r2(design, fitted, covariates.positions, ticker)
            known = np.isfinite(covariates.x).all(axis=1)
            rows, found = rows[known], self.posterior.predict(covariates.at(known), ticker)
            mean[rows], variance[rows], kriged[rows] = found.mean, found.variance, found.kriged_error
        forecast, eta = self.forecast(mean, variance, places.x, places.offset), self.means.eta(mean, variance)
        outside = Extrapolation.of_global(design, places.coordinates, places.x, coefficients[:, 0])
        outside = replace(outside, out_of_time=are_out_of_time(design.points, places.times, count))
        factors = self.means.smearing(variance, places.x)
        diagnostics = {
            "local_r2": r2,
            "spatial_error": (kriged + eta - mean) / design.response.scale,
            "differs": differs,
            "_smearing_factors": np.where(np.isnan(mean), np.nan, 1.0) if factors is None else factors,
        }
        ratios = self._error_ratios(mean + places.offset, variance, places.x)
        return LocalEvaluation(eta + places.offset, forecast, outside, self, coefficients, errors, diagnostics, ratios)

    def forecast(self, mean: Array, variance: Array, x: Array, offset: Array) -> Forecast:
        """Return the predictions that go with a linear predictor of this mean and variance, less the offset."""
        design, means = self.design, self.means
        total = variance + self._predictive_nugget(x)
        forecast = Forecast.of(design, mean + offset, total, self.diagnostics, self.options.alpha)
        if not means.needs_variances:
            return forecast
        expected = design.family.mean(means.eta(mean, variance) + offset)
        return forecast.with_mean(in_users_units(expected, means.smearing(variance, x)))

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.means.left_out_errors(*self._left_out_predictor(ticker))

    def left_out(self, ticker: Ticker) -> HeldOut:
        forecast = self.forecast(*self._left_out_predictor(ticker), self.design.x, self.design.offset)
        return HeldOut(forecast.predicted, se=forecast.se)

    def held_out(self, rows: Array, monitor: Ticker) -> HeldOut:
        """Predict the observations under a mask from the others, under the same priors and errors' parameters."""
        whole, design = self.posterior, self.design
        training, found = whole.design.at(np.flatnonzero(~rows)), whole.hyperparameters
        fitter = Fitter(training, fit_global(training, monitor), monitor)
        posterior = Posterior(fitter.solve(whole.model, whole.rows.at(~rows), found), monitor, found.samples)
        eta = posterior.predict(whole.rows.at(rows), monitor)
        forecast = self.forecast(eta.mean, eta.variance, design.x[rows], design.offset[rows])
        return HeldOut(forecast.predicted, se=forecast.se)

    def band_names(self, predictions: bool) -> list[str]:
        *first, outside = super().band_names(predictions)
        return [*first, *(f"differs_{name}" for name in self.names), outside]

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
