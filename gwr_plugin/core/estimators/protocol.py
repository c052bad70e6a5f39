"""The interface of estimators and fitted models, which is all that the rest of the plugin may ask of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from ..arrays import Array
from ..data.building import build_design, log_exposure
from ..data.dataset import Dataset
from ..data.design import Design
from ..data.encoding import encode
from ..data.table import Messages
from ..engine.neighbours.points import Points
from ..engine.runtime.monitor import Monitor
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..inference.diagnostics import Diagnostics, in_users_units, rmse_of
from ..inference.extrapolation import Extrapolation
from ..inference.forecast import Forecast
from ..inference.negative_predictions import RAISE_TO_ZERO, negative_prediction_warnings
from ..option_fields import Stored
from ..options import MODEL_LABELS, Options
from ..tabular import Columns, Result
from ..words import counted, joined_by, listing

if TYPE_CHECKING:
    from .ordinary.global_model import GlobalFit

# The options that say how fields become a response and terms, which every estimator takes.
DATA_OPTIONS = ("transform", "log_fields", "global_terms", "base_levels", "fitted_on", "missing_values", "name_field")
# The options of an estimator that also takes counts, yes-or-no outcomes and weights.
FAMILY_OPTIONS = ("family", "quasi", "event", "theta", "link", "trials", "weight_field")
# A user who sets one of these is told if the estimator has no use for it.
MODEL_OPTIONS = (
    *("kernel", "bandwidth_type", "bandwidth", "bandwidths", "local_linear", "global_intercept"),
    *("correction", "variance", "local_r2", "variogram", "curves", "gradients", "trend"),
)


class Estimator(ABC):
    """A kind of model, set up with the options that concern it. All other options are reset to their defaults."""

    NAME: ClassVar[str]
    OPTIONS: ClassVar[tuple[str, ...]]
    STORED_FORMAT: ClassVar[int]  # the first format of stored models that can hold it
    LOCAL_COEFFICIENTS: ClassVar[bool] = False
    ABSORBS: ClassVar[tuple[str, ...]] = ()  # traits of the data that it does not take for variation
    FIELDS_AT_TARGETS: ClassVar[Literal["needed", "optional", "unused"]] = "needed"
    PREDICTS_CELLS: ClassVar[bool] = True
    SINGLE_BANDWIDTH: ClassVar[bool] = False  # local regressions with one bandwidth, as the classic tools assume
    BANDWIDTH_PER_TERM: ClassVar[bool] = False
    REFERENCE_MODEL: ClassVar[bool] = False  # the test of variation fits this model, and checks other maps against it
    OWN_OVERDISPERSION: ClassVar[bool] = False  # it allows for overdispersed counts under the Poisson family
    ALGORITHM: ClassVar[str] = ""  # the id of the Processing algorithm that fits it, if one serves every family

    def __init__(self, options: Options) -> None:
        if needs := self.needs(options):
            raise Refusal(
                f"{MODEL_LABELS[self.NAME]} needs {needs}."
                + ("" if needs == options.beyond_gwr else " Change that, or use GWR.")
            )
        taken = {
            name: getattr(options, name)
            for name in (
                *DATA_OPTIONS,
                "alpha",
                "interval",
                "non_negative",
                "threshold",
                "units",
                "aliases",
                *self.OPTIONS,
            )
        }
        self.options = Options(**taken, estimator=self.NAME)
        self.passed_over = [
            name.upper()
            for name in MODEL_OPTIONS
            if name not in self.OPTIONS and getattr(options, name) != getattr(self.options, name)
        ]

    @property
    def unused_option_notes(self) -> list[str]:
        return [f"{MODEL_LABELS[self.NAME]} has no use for {joined_by(self.passed_over)}."] if self.passed_over else []

    @classmethod
    def needs(cls, options: Options) -> str:
        """Return what would have to change for it to apply, or an empty string.

        These options are refused and not ignored, since a fit without them would answer another question.
        """
        if "family" not in cls.OPTIONS and not options.chosen_family.linear:
            return "a Gaussian response"
        if options.limits and "lower_limit" not in cls.OPTIONS:
            return options.beyond_gwr
        if options.beyond_gwr and cls.LOCAL_COEFFICIENTS and not cls.REFERENCE_MODEL:
            return options.beyond_gwr
        without = {
            "robust": "ROBUST off",
            "weight_field": "features of equal weight",
            "time_field": "a model with no TIME_FIELD",
            "group_fields": "a model with no GROUP_FIELDS",
        }
        return next((need for name, need in without.items() if getattr(options, name) and name not in cls.OPTIONS), "")

    @classmethod
    def stored_format(cls, options: Options) -> int:
        """Return the first format of stored models whose readers can fit it with these options."""
        return cls.STORED_FORMAT if options.chosen_family.suits_gwr else int(Stored.FORMAT_3)

    def design(self, data: Dataset, ticker: Ticker) -> Design:
        return build_design(data, self.options.for_design, ticker)

    @abstractmethod
    def fit(self, design: Design, monitor: Monitor) -> Fitted: ...

    @abstractmethod
    def in_sample(self, design: Design, monitor: Monitor) -> InSample | None:
        """Fit without inference, and return what a comparison needs, or None if the model has no residuals."""

    @abstractmethod
    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        """Fit the trial's training data, and predict its held-out features."""


@dataclass(frozen=True, repr=False)
class Fitted(Result, ABC):
    """A fitted model, which can be evaluated at any places."""

    estimator: Estimator
    design: Design
    global_fit: GlobalFit  # the ordinary regression that it is measured against
    messages: Messages

    @property
    def options(self) -> Options:
        return self.estimator.options

    @property
    def n_used(self) -> int:
        return len(self.design)

    @property
    def found(self) -> dict[str, Any]:
        """The options with which it can be fitted again without a search."""
        return {}

    @property
    @abstractmethod
    def smearing(self) -> float | None:
        """Duan's smearing factor, which takes a model of ln y back to the mean of y. It is None without a logarithm."""

    @abstractmethod
    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> Evaluation:
        """Evaluate the model at the places, with any local diagnostics if `diagnosed`.

        The reason for each missing result is added to the places' status.
        """

    @abstractmethod
    def left_out_errors(self, ticker: Ticker) -> Array:
        """Return each observation's error, on the model's scale, when its location is left out of the fit."""

    def left_out(self, ticker: Ticker) -> HeldOut:
        """Predict each observation with its location left out."""
        return HeldOut(in_users_units(self.design.y - self.left_out_errors(ticker), self.smearing))

    def held_out(self, rows: Array, monitor: Monitor) -> HeldOut:
        """Predict the observations under a mask from the others, with no new search."""
        trial = Trial.of(self.design, rows, monitor)
        options = replace(self.options, **self.found).within_reach(len(trial.training), self.n_used)
        return type(self.estimator)(options).held_out(trial, monitor)

    def cv_rmse(self, ticker: Ticker) -> float:
        """Return the root mean square error, in the outcome's units, when each location is left out."""
        return rmse_of(self.design, self.left_out(ticker).predicted)

    def negative_warnings(self, count: int, total: int, remedy: str = RAISE_TO_ZERO) -> list[str]:
        response = self.design.response
        return negative_prediction_warnings(response.field, float(self.design.outcome.min()), count, total, remedy)

    def band_names(self, predictions: bool) -> list[str]:
        return ["predicted", "pred_se", "outside"] if predictions else []

    def figures(self) -> dict[str, Any]:
        """Return the algorithms' numeric outputs that this model has, by their names in lower case."""
        return {"n_used": self.n_used, "n_skipped": len(self.design.status) - self.n_used}

    def _heading(self) -> str:
        model, fields = MODEL_LABELS[self.options.estimator_name], listing(self.design.fields) or "no field"
        return f"{model} of '{self.design.response.name}' on {fields}, fitted to {counted(self.n_used)}"


@dataclass(frozen=True)
class Places:
    """The places at which to evaluate a model, encoded like its design. Unknown values are NaN."""

    coordinates: Array
    x: Array
    offset: Array
    times: Array | None
    status: Array | None  # None for raster cells, which have no status
    named_groups: Mapping[str, Array] = field(default_factory=dict)  # as levels of the design's table, or -1

    @classmethod
    def of_rows(cls, design: Design, rows: Array) -> Places:
        """Return some rows of the design's own table, which need not be among its observations."""
        data = design.data
        x, status = encode(data, design.terms, rows)
        times = design.clock.read(data.table)[rows] if design.clock else None
        groups = {name: data.table.levels(name).codes[rows] for name in design.group_fields}
        return cls(data.coordinates[rows], x, log_exposure(data)[rows], times, status[rows], groups)

    def p_above(self, forecast: Forecast, threshold: float) -> Array:
        """Return the probability that each place's value, or its rate per unit of exposure, exceeds a threshold."""
        return forecast.p_above(threshold * np.exp(self.offset))

    def at(self, rows: Array) -> Places:
        times, status = (None if values is None else values[rows] for values in (self.times, self.status))
        groups = {name: codes[rows] for name, codes in self.named_groups.items()}
        return Places(self.coordinates[rows], self.x[rows], self.offset[rows], times, status, groups)


@dataclass(frozen=True)
class Evaluation:
    """A model's linear predictor and forecast, with one row per place and NaN where there is no result."""

    eta: Array
    forecast: Forecast
    extrapolation: Extrapolation

    @property
    def reached(self) -> Array:
        """The mask of the places that have any result."""
        return np.isfinite(self.eta)

    @property
    def against_left_out(self) -> Array | float:
        """The expected size of each place's error, as a multiple of the left-out errors that calibrate intervals."""
        return 1.0

    def columns(self) -> Columns:
        """Return the columns that a layer of predictions has beside the predictions themselves."""
        return {}

    def bands(self) -> Columns:
        outside = np.where(self.reached, self.extrapolation.outside, np.nan)
        return {"predicted": self.forecast.predicted, "pred_se": self.forecast.se, "outside": outside}


@dataclass(frozen=True)
class Trial:
    """One fold of a cross-validation: the training observations, and the held-out ones to predict."""

    training: Design
    targets: Points
    x: Array
    offset: Array
    y: Array  # in the user's units
    weights: Array  # the held-out features' own
    coordinates: Array  # of the targets
    named_groups: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Design, held_out: Array, ticker: Ticker) -> Trial:
        """Split the design by a mask. The held-out features keep their order, in which neighbours are together."""
        out = design.at(np.flatnonzero(held_out))
        return cls(
            design.subset(~held_out, ticker), out.points, out.x, out.offset, out.outcome, out.prior_weights,
            out.data.coordinates[out.rows], out.named_groups,
        )  # fmt: skip


@dataclass(frozen=True)
class InSample:
    """The diagnostics and fitted means of a model on the data that it was fitted to."""

    diagnostics: Diagnostics
    mean: Array  # on the model's scale
    found: Mapping[str, Any] = field(default_factory=dict)  # like `Fitted.found`


class VariogramFigures(NamedTuple):
    shape: str
    nugget: float
    partial_sill: float
    range: float


@dataclass(frozen=True)
class HeldOut:
    """The predictions of a trial's held-out features."""

    predicted: Array  # in the user's units
    variogram: VariogramFigures | None = None
    se: Array | None = None  # as in a `Forecast`, from a model that knows how its error grows away from the data
