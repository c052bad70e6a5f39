"""The choices that define a model. Imports no numerics, so dialogs can list them cheaply.

The order of each tuple is the order of the Processing enum: add at the end only.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import TYPE_CHECKING, Any

from .errors import Refusal
from .families import FAMILY_LABELS, LINKS, Variant, family_named
from .fingerprint import Fingerprint
from .missing_values import missing_value_entries

if TYPE_CHECKING:
    from .families.family import Family

KERNELS = ("bisquare", "gaussian", "exponential", "tricube", "epanechnikov", "uniform", "triangular")
BANDWIDTH_TYPES = ("neighbours", "fixed", "weight_sum", "rank")
CRITERIA = ("aicc", "cv", "gcv", "bic", "aic", "location_cv")
FAMILIES = tuple(FAMILY_LABELS)
CORRECTIONS = ("effective", "none", "benjamini_hochberg", "bonferroni")
VARIANCES = ("pooled", "local", "robust")
INTERVALS = ("pooled", "calibrated")
LOCAL_R2_FORMS = ("gwr4", "own_fit")
CONTIGUITIES = ("kernel", "queen", "rook")
VARIOGRAMS = ("exponential", "spherical")
SELECTION_METHODS = ("backward", "forward", "local_to_global")
GRADIENT_DIRECTIONS = ("xy", "x", "y", "none")
TRANSFORMS = ("none", "log")
FOLD_TYPES = ("random", "blocks")
MODEL_LABELS = {
    "global": "Global",
    "gwr": "GWR",
    "local_linear": "Local linear GWR",
    "mixed_gwr": "Mixed GWR",
    "mixed_local_linear": "Mixed local linear GWR",
    "ordinary_kriging": "Ordinary kriging",
    "drift_kriging": "Kriging with drift",
    "multiscale": "Multiscale GWR",
    "spatial_lag": "Spatial lag",
    "spatial_error": "Spatial error",
    "cokriging": "Cokriging",
    "space_time": "Space-time GWR",
    "smooth": "Smooth coefficients",
    "trend_kriging": "Kriging with a trend",
    "spatial_lag_and_error": "Spatial lag and error",
}
KRIGING_METHODS = ("ordinary_kriging", "drift_kriging", "cokriging", "trend_kriging")
PREDICTION_METHODS = (
    *("gwr", "ordinary_kriging", "drift_kriging", "cokriging"),
    *("smooth", "trend_kriging", "spatial_lag", "spatial_error"),
)
SPATIAL_MODELS = ("by_tests", "lag", "error", "lag_and_error")
ESTIMATORS = (
    *("gwr", "multiscale", "smooth", *KRIGING_METHODS),
    *("spatial_lag", "spatial_error", "spatial_lag_and_error", "global"),
)
MODELS = tuple(MODEL_LABELS)
USUAL_MODELS = MODELS[: MODELS.index("multiscale")]  # the rest are slow, and compared only on request
OUTCOMES = ("decide", "measurement", "log", "counts", "yes_or_no")
ANALYSIS_MODELS = ("smooth", "gwr", "local_linear", "multiscale")
INTERCEPT = "Intercept"


def require_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise Refusal(f"'{value}' is not a {what}. Choose one of: {', '.join(choices)}.")


def one_or_several(names: str | Iterable[str]) -> tuple[str, ...]:
    """A single name is not a sequence of letters."""
    return tuple(filter(None, [names])) if isinstance(names, str) else tuple(names)


def gradient_entries(given: str | Mapping[str, str]) -> dict[str, str]:
    """From a mapping, or from text such as Intercept=xy;clay=y;sand=none."""
    if isinstance(given, str):
        given = dict(part.rpartition("=")[::2] for part in given.split(";") if part.strip())
    entries = {name.strip(): str(directions).strip().lower() for name, directions in given.items()}
    for name, directions in entries.items():
        if not name or directions not in GRADIENT_DIRECTIONS:
            raise Refusal(
                f"GRADIENTS has '{name}={directions}'. Give each term one of {', '.join(GRADIENT_DIRECTIONS)}, as "
                "Intercept=xy;clay=none."
            )
    return entries


def _numbers(name: str, values: Iterable[float]) -> list[float]:
    if isinstance(values, Iterable) and all(isinstance(value, Real) for value in values):
        return [float(value) for value in values]
    raise Refusal(f"{name} is {values!r}. Give a list of numbers, one for each term, as [50, 120, 300].")


@dataclass(frozen=True)
class BandwidthRule:
    """A bandwidth, or how to choose one."""

    given: float | None = None
    criterion: str = "aicc"
    search_min: float | None = None
    search_max: float | None = None
    phi: float | None = None  # with quasi errors: the overdispersion to allow for, if not the winner's own
    time_is_open: bool = False  # the time bandwidth is to be chosen too


@dataclass(frozen=True)
class DesignOptions:
    """How fields become a response, terms and weights."""

    family: Family
    event: str | None
    transform: str
    log_fields: Sequence[str]
    global_terms: Sequence[str]
    base_levels: Mapping[str, str]
    standardize: bool
    local_linear: bool
    weight_field: str
    trials: str
    time_field: str
    fitted_on: Fingerprint | None
    missing_values: Sequence[str]


@dataclass(frozen=True)
class Options:
    """How to fit. Each option matches the Processing parameter of the same name in upper case.

    docs/parameters.md describes them all, and docs/scripting.md lists the words that each takes.

    Parameters
    ----------
    estimator : str
        The kind of model. Each takes the options that concern it.
    family : str
        gaussian, poisson, logistic or negative_binomial.
    kernel, bandwidth_type : str
        How weights fall with distance, and what a bandwidth measures.
    bandwidth : float, optional
        Without one, it is chosen by `criterion`.
    global_terms, log_fields : str or sequence of str
        Fields that have one coefficient everywhere, and fields that enter as logarithms.
    alpha : float
        The significance level.

    Examples
    --------
    >>> Options(kernel="gaussian", global_terms="clay")
    Options(kernel='gaussian', global_terms=('clay',))
    """

    kernel: str = "bisquare"
    bandwidth_type: str = "neighbours"
    bandwidth: float | None = None
    criterion: str = "aicc"
    search_min: float | None = None
    search_max: float | None = None
    family: str = "gaussian"
    local_linear: bool = False
    quasi: bool = False
    event: str | None = None
    global_terms: Sequence[str] = ()
    global_intercept: bool = False
    multiscale: bool = False
    bandwidths: Sequence[float] | None = None
    base_levels: Mapping[str, str] = field(default_factory=dict)
    standardize: bool = False
    alpha: float = 0.05
    correction: str = "effective"
    variance: str = "pooled"
    local_r2: str = "gwr4"
    variogram: str = "exponential"
    seed: int = 1
    fold_type: str = "random"
    transform: str = "none"
    log_fields: Sequence[str] = ()
    test_variation: bool = True
    interval: str = "pooled"
    fitted_on: Fingerprint | None = None  # from a stored model: the data to compare with
    weight_field: str = ""
    robust: bool = False
    theta: float | None = None
    link: str = Variant.link
    trials: str = ""
    time_field: str = ""
    time_bandwidth: float | None = None
    past_only: bool = False
    estimator: str = "gwr"
    searched: Mapping[str, Any] = field(default_factory=dict)  # from a stored model: what its search found
    curves: bool = True
    missing_values: Sequence[Any] = ()
    non_negative: bool = False
    gradients: Mapping[str, str] = field(default_factory=dict)
    trend: int = 1

    def __post_init__(self) -> None:
        for name in ("global_terms", "log_fields"):
            object.__setattr__(self, name, one_or_several(getattr(self, name)))
        object.__setattr__(self, "missing_values", missing_value_entries(self.missing_values))
        object.__setattr__(self, "gradients", gradient_entries(self.gradients))
        if self.bandwidths is not None:
            object.__setattr__(self, "bandwidths", _numbers("BANDWIDTHS", self.bandwidths))
        require_choice("kind of model", self.estimator, ESTIMATORS)
        require_choice("kernel", self.kernel, KERNELS)
        require_choice("bandwidth type", self.bandwidth_type, BANDWIDTH_TYPES)
        require_choice("criterion", self.criterion, CRITERIA)
        require_choice("family", self.family, tuple(FAMILY_LABELS))
        require_choice("correction", self.correction, CORRECTIONS)
        require_choice("variance", self.variance, VARIANCES)
        require_choice("kind of interval", self.interval, INTERVALS)
        require_choice("form of local R²", self.local_r2, LOCAL_R2_FORMS)
        require_choice("variogram", self.variogram, VARIOGRAMS)
        require_choice("fold type", self.fold_type, FOLD_TYPES)
        require_choice("transform", self.transform, TRANSFORMS)
        require_choice("link", self.link, LINKS)
        if not 0 < self.alpha < 1:
            raise Refusal(f"The significance level (ALPHA) is {self.alpha:g}. Give a value between 0 and 1, as 0.05.")
        if self.trend not in (1, 2):
            raise Refusal(f"TREND is {self.trend}. Give 1 for a plane, or 2 for a quadratic surface.")
        if self.seed < 0:
            raise Refusal("The random seed (SEED) cannot be negative. Give 0 or more.")
        self._check_bandwidths()
        self._check_combinations()
        self._check_time()

    def _check_time(self) -> None:
        if not self.time_field and (self.past_only or self.time_bandwidth is not None):
            raise Refusal("TIME_BANDWIDTH and PAST_ONLY need a TIME_FIELD. Choose one, or clear them.")
        if self.time_bandwidth is not None and not self.time_bandwidth > 0:
            raise Refusal(
                f"TIME_BANDWIDTH is {self.time_bandwidth:g}. Give a positive duration, or leave it empty to "
                "have it chosen."
            )
        if self.time_field and self.estimator_name == "multiscale":
            raise Refusal("Multiscale GWR has no bandwidths in time. Clear TIME_FIELD, or use one spatial bandwidth.")
        if self.past_only and (self.mixed or self.robust):
            raise Refusal(
                "Global terms and ROBUST draw on all the observations, the later ones too, so they would "
                "undo PAST_ONLY. "
                "Turn them off, or it."
            )

    def _check_combinations(self) -> None:
        family = self.chosen_family
        if self.trials and self.event:
            raise Refusal("With TRIALS the dependent field counts the events, so no value is the EVENT. Clear EVENT.")
        if self.robust and not family.linear:
            raise Refusal(
                f"ROBUST is for measurements, whose errors share one size. Turn it off for a {family.words.model} "
                "model. For counts with a long tail, use the negative binomial family."
            )
        if self.robust and self.variance == "local":
            raise Refusal("The local VARIANCE cannot allow for what ROBUST sets aside. Choose one of the other two.")
        if self.robust and self.estimator_name == "multiscale":
            raise Refusal(
                "ROBUST needs one bandwidth, at which to judge the outliers. Fit GWR with ROBUST first, and then give "
                "its field robust_weight to the multiscale model as WEIGHT_FIELD."
            )
        if self.criterion == "gcv" and family.estimates_shape:
            raise Refusal(
                "GCV compares deviances, and an estimated θ makes those alike at every bandwidth. "
                "Choose another CRITERION, or give THETA."
            )
        if self.transform != "none" and not family.linear:
            raise Refusal(
                f"TRANSFORM is for measurements. A {family.words.model} model has a link of its own for that job, "
                "so set TRANSFORM to none."
            )
        if self.estimator_name == "multiscale" and (self.local_linear or self.mixed):
            raise Refusal(
                "Multiscale GWR takes neither local linear gradients nor global terms. "
                "Turn those off: a term that does not vary gets a very wide bandwidth by itself."
            )

    def _check_bandwidths(self) -> None:
        given = [("BANDWIDTH", self.bandwidth), ("SEARCH_MIN", self.search_min), ("SEARCH_MAX", self.search_max)]
        for name, value in given + [("BANDWIDTHS", value) for value in self.bandwidths or ()]:
            if value is not None and not (value > 0 and math.isfinite(value)):
                raise Refusal(
                    f"{name} is {value:g}, but a bandwidth must be a positive number. "
                    "Give one, or leave it empty to have it chosen."
                )
        if self.search_min and self.search_max and self.search_min > self.search_max:
            raise Refusal(
                f"The search's lower limit SEARCH_MIN ({self.search_min:g}) is above its upper limit "
                f"SEARCH_MAX ({self.search_max:g}). Swap them, or leave them empty."
            )

    def __repr__(self) -> str:
        defaults = vars(Options())
        changed = [f"{name}={value!r}" for name, value in vars(self).items() if value != defaults[name]]
        return f"Options({', '.join(changed)})"

    def was_searched(self, name: str) -> bool:
        """Whether the bandwidth of that name comes from a search: the coming one, or a stored model's."""
        given = getattr(self, name)
        return not given or given == self.searched.get(name)

    @property
    def estimator_name(self) -> str:
        return "multiscale" if self.multiscale and self.estimator == "gwr" else self.estimator

    @property
    def for_design(self) -> DesignOptions:
        same = {option.name: getattr(self, option.name) for option in fields(DesignOptions)}
        return DesignOptions(**{**same, "family": self.chosen_family})

    @property
    def chosen_family(self) -> Family:
        return family_named(self.family, Variant(self.quasi, self.link, self.theta, bool(self.trials)))

    @property
    def bandwidth_rule(self) -> BandwidthRule:
        return BandwidthRule(
            self.bandwidth,
            self.criterion,
            self.search_min,
            self.search_max,
            time_is_open=bool(self.time_field) and self.time_bandwidth is None,
        )

    @property
    def mixed(self) -> bool:
        return bool(self.global_terms) or self.global_intercept
