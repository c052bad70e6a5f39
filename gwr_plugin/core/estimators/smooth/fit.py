"""A fitted smooth model, as users see it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Array, ratio, spans
from ...data.design import Design
from ...data.encoding import encode
from ...engine.neighbours.points import Points
from ...engine.runtime.ticker import Ticker
from ...inference.diagnostics import unweighted_share
from ...inference.effects import Curve, Slope
from ...inference.extrapolation import Extrapolation
from ...inference.forecast import Forecast
from ...inference.significance import signs
from ...tabular import Columns, term_columns
from ..local_fit import Fit, LocalEvaluation
from ..protocol import Places
from .bases import PLACES_AT_ONCE
from .model_matrix import ModelMatrix
from .predictor import CoefficientSurface, SmoothPredictor
from .solution import noise_drivers

TARGETS_AT_ONCE = 1 << 14  # bounds the memory of their functions of place
R2_NEIGHBOURS = 50
CURVE_POINTS, CURVE_TAIL = 100, 0.01  # the rarest values would squeeze the rest of a chart
CLEAR_BEND = 3.0  # standard errors by which a curve must somewhere leave its straight line
LOW_AND_HIGH = (0.05, 0.35, 0.65, 0.95)  # of a field's values: a curve's slope is told between each pair


@dataclass(frozen=True, repr=False)
class SmoothFit(Fit):
    predictor: SmoothPredictor
    surfaces: tuple[CoefficientSurface, ...]  # of each term
    departure_limits: Array  # per term: the standard errors beyond which a coefficient differs from its mean
    differs: Array  # (row, term): -1, 0 or 1, against the coefficient's mean over the features
    spatial_error: Array  # the correlated errors' part of each fitted value
    location_errors: Array  # in the design's order

    @property
    def curved_terms(self) -> list[int]:
        return list(self.predictor.layout.curves)

    def curve(self, term: int, values: Array) -> tuple[Array, Array]:
        """What a term adds beyond its straight line, in the units of the coefficients, with its standard error."""
        added, errors = self.predictor.curve(term, values)
        return added / self.design.response.scale, errors / self.design.response.scale

    def curve_values(self, term: int) -> Array:
        low, high = np.quantile(self.design.x[:, term], [CURVE_TAIL, 1 - CURVE_TAIL])
        return np.linspace(low, high, CURVE_POINTS)

    def is_bent(self, term: int) -> bool:
        if term not in self.curved_terms:
            return False
        added, errors = self.curve(term, self.curve_values(term))
        return bool((np.abs(added) > CLEAR_BEND * errors).any())

    def whole_curve(self, term: int) -> Curve | None:
        if term not in self.curved_terms:
            return None
        values = self.curve_values(term)
        line, (added, errors) = (
            self.surfaces[term].mean[0] * (values - self.design.x[:, term].mean()),
            self.curve(term, values),
        )
        return Curve(values, line, line + added, errors)

    def slope(self, term: int) -> Slope:
        surface = self.surfaces[term]
        mean, bend = float(surface.mean[0]), None
        if self.is_bent(term):
            values = np.quantile(self.design.x[:, term], LOW_AND_HIGH)
            low, _, high = mean + ratio(np.diff(self.curve(term, values)[0]), np.diff(values))
            bend = (float(low), float(high)) if np.isfinite(low + high) else None
        return Slope(mean, abs(float(surface.factor[0, 0])), bend)

    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation:
        design, solution, count = self.design, self.predictor.solution, len(places.x)
        coefficients, errors, differs = np.full((3, count, len(self.terms)), np.nan)
        eta, variance, kriged, r2 = np.full((4, count), np.nan)
        located = np.flatnonzero(np.isfinite(places.coordinates).all(axis=1))
        if len(located):
            # Neighbours share the observations that they are kriged from.
            points, order = Points.ordered(places.coordinates[located], design.data.geographic, ticker)
            located = located[order]
        for chunk in ticker.each(spans(len(located), TARGETS_AT_ONCE)):
            rows, positions = located[chunk], points.positions[chunk]
            functions = solution.layout.basis.at(positions, ticker)
            coefficients[rows], errors[rows] = coefficients_at(self.surfaces, functions, ticker)
            if diagnosed:
                differs[rows] = departure_signs(self.surfaces, self.departure_limits, functions, ticker)
                r2[rows] = nearby_r2(design, self.fitted[design.rows], positions, ticker)
            known = np.isfinite(places.x[rows]).all(axis=1)
            rows, matrix = rows[known], solution.layout.matrix(places.x[rows[known]], functions[known])
            found = self.predictor.at(positions[known], matrix, ticker)
            eta[rows] = solution.level + solution.unit * found.mean + places.offset[rows]
            variance[rows] = solution.unit**2 * (found.variance + self._new_noise(matrix))
            kriged[rows] = solution.unit * found.kriged / design.response.scale
        variance[np.isnan(eta)] = np.nan
        forecast = Forecast.of(design, eta, variance, self.diagnostics, self.options.alpha)
        outside = Extrapolation.of_global(design, places.coordinates, places.x, coefficients[:, 0])
        return LocalEvaluation(
            eta,
            forecast,
            outside,
            self,
            coefficients,
            errors,
            {"local_r2": r2, "spatial_error": kriged, "differs": differs},
        )

    def _new_noise(self, matrix: ModelMatrix) -> Array | float:
        """Of a measurement whose weight is not known. The other families' intervals are for the mean."""
        if not self.design.family.linear:
            return 0.0
        solution = self.predictor.solution
        noise = solution.errors.new_noise(noise_drivers(self.design, matrix.plain))
        return noise * unweighted_share(self.design, self.fitted[self.design.rows])

    @property
    def _error_scale(self) -> Array | float:
        solution = self.predictor.solution
        if not self.design.family.linear:
            return self.diagnostics.dispersion if self.design.family.quasi else 1.0
        return self.design.in_input_order(solution.unit**2 * solution.errors.noise_at(solution.errors.drivers))

    def left_out_errors(self, ticker: Ticker) -> Array:
        return self.location_errors

    def band_names(self, predictions: bool) -> list[str]:
        *first, outside = super().band_names(predictions)
        return [*first, *(f"differs_{name}" for name in self.names), outside]

    def _last_columns(self) -> Columns:
        columns, x = term_columns(self.names, {"differs": self.differs}), encode(self.design.data, self.terms)[0]
        for term in self.curved_terms:
            added = self.curve(term, x[:, term])[0]
            columns[f"curve_{self.names[term]}"] = np.where(np.isnan(self.fitted), np.nan, added)
        return {**columns, "spatial_error": self.spatial_error}


def coefficients_at(surfaces: Sequence[CoefficientSurface], functions: Array, ticker: Ticker) -> Array:
    """The coefficients, then their standard errors, each as (place, term)."""

    def work(rows: slice) -> Array:
        return np.array([surface.at(functions[rows]) for surface in surfaces]).transpose(1, 2, 0)

    return np.concatenate(list(ticker.map(work, spans(len(functions), PLACES_AT_ONCE))), axis=1)


def departure_signs(surfaces: Sequence[CoefficientSurface], limits: Array, functions: Array, ticker: Ticker) -> Array:
    """A global term differs nowhere."""
    departures = [surface.about_its_mean for surface in surfaces]
    return np.nan_to_num(signs(ratio(*coefficients_at(departures, functions, ticker)), limits))


def nearby_r2(design: Design, mean: Array, positions: Array, ticker: Ticker) -> Array:
    """The share of the deviance that the model explains among each place's nearest features."""
    family, count = design.family, min(R2_NEIGHBOURS, len(design))
    null_columns = design.weights[:, None] * family.null_columns(design.y, design.offset, design.weights)
    columns = np.column_stack([design.deviances(mean), null_columns])

    def work(rows: slice) -> Array:
        sums = columns[design.points.tree.query(positions[rows], count)[1]].sum(axis=1)
        return 1 - ratio(sums[:, 0], family.null_deviance(sums[:, 1:]))

    return np.concatenate(list(ticker.map(work, spans(len(positions), PLACES_AT_ONCE // 4))))
