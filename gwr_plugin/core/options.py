"""The options that define a model, each declared once. This file imports no numerics, so that dialogs can list them.

The order of each tuple of choices is that of the Processing enum, and the order of the fields of `Options` is that of
its positional arguments. Add to either at the end only.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from numbers import Real
from typing import TYPE_CHECKING, Any, Optional

from .errors import Refusal
from .families import FAMILY_LABELS, LINKS, Variant, family_named
from .fingerprint import Fingerprint
from .missing_values import missing_value_entries
from .option_fields import Stored, declarations, design_fields, option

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
    "smooth_space_time": "Smooth coefficients with time",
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
OUTCOMES = ("decide", "measurement", "log", "counts", "yes_or_no", "amounts", "shares")
ANALYSIS_MODELS = ("smooth", "gwr", "local_linear", "multiscale")
INTERCEPT = "Intercept"
REQUIRED, FORMAT_1, FORMAT_2, FORMAT_3 = Stored
# The folders of `estimators` whose rules.py checks an estimator's options as soon as they are made. GWR's rules hold
# for every estimator, since comparisons and advice hand one set of options to several.
SHARED_RULES = ("gwr",)
OWN_RULES = {"multiscale": ("multiscale",)}


def require_choice(what: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise Refusal(f"'{value}' is not a {what}. Choose one of: {', '.join(choices)}.")


def one_or_several(names: str | Iterable[str]) -> tuple[str, ...]:
    """Return the names as a tuple. A string is one name, not a sequence of letters."""
    return tuple(filter(None, [names])) if isinstance(names, str) else tuple(names)


def gradient_entries(given: str | Mapping[str, str]) -> dict[str, str]:
    """Return each term's gradient directions, from a mapping or from text such as Intercept=xy;clay=y;sand=none."""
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


def _gradients_text(gradients: Mapping[str, str]) -> str:
    return ";".join(map("=".join, gradients.items()))


def by_field(given: str | Mapping[str, str], parameter: str, noun: str) -> dict[str, str]:
    """Return a text for each of some fields, from a mapping or from a text such as price=$;area=sq ft."""
    if isinstance(given, str):
        given = dict(part.partition("=")[::2] for part in given.split(";") if part.strip())
    for name, text in given.items():
        if not str(text).strip():
            raise Refusal(f"{parameter} has '{name}' without a {noun}. Write it as field={noun};field={noun}.")
    return {name.strip(): str(text).strip() for name, text in given.items()}


def _by_field_text(levels: Mapping[str, str]) -> str:
    """Spell them as field=text;field=text, without those that could not be read back."""
    return ";".join(f"{name}={level}" for name, level in levels.items() if ";" not in name + level and "=" not in name)


def _bandwidth_list(values: Iterable[float] | None) -> list[float] | None:
    if values is None:
        return None
    if isinstance(values, Iterable) and all(isinstance(value, Real) for value in values):
        return [float(value) for value in values]
    raise Refusal(f"BANDWIDTHS is {values!r}. Give a list of numbers, one for each term, as [50, 120, 300].")


def _bandwidths_text(bandwidths: Sequence[float] | None) -> str:
    return ", ".join(map(repr, bandwidths or []))


@dataclass(frozen=True)
class BandwidthRule:
    """A bandwidth, or how to choose one."""

    given: float | None = None
    criterion: str = "aicc"
    search_min: float | None = None
    search_max: float | None = None
    phi: float | None = None  # with quasi errors: the overdispersion to allow for, if not the winner's own
    time_is_open: bool = False  # the time bandwidth is to be chosen too


# These annotations are read at run time, so Python 3.9 needs Optional in them.
@dataclass(frozen=True)
class Options:
    """The options of a fit. Each matches the Processing parameter of the same name in upper case.

    docs/parameters.md describes them all, and docs/scripting.md lists the words that each takes.

    Parameters
    ----------
    estimator : str
        The kind of model. Each takes the options that concern it.
    family : str
        gaussian, poisson, logistic, negative_binomial, tweedie or shares.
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

    kernel: str = option("bisquare", REQUIRED, choices=KERNELS, noun="kernel")
    bandwidth_type: str = option("neighbours", REQUIRED, choices=BANDWIDTH_TYPES, noun="bandwidth type")
    bandwidth: Optional[float] = option(None, REQUIRED)
    criterion: str = option("aicc", REQUIRED, choices=CRITERIA, noun="criterion")
    search_min: Optional[float] = option(None, REQUIRED)
    search_max: Optional[float] = option(None, REQUIRED)
    family: str = option("gaussian", REQUIRED, design=True, choices=FAMILIES, noun="family")
    local_linear: bool = option(False, REQUIRED, design=True)
    quasi: bool = option(False, REQUIRED)
    event: Optional[str] = option(None, REQUIRED, design=True)
    global_terms: Sequence[str] = option((), REQUIRED, design=True, clean=one_or_several)
    global_intercept: bool = option(False, REQUIRED)
    multiscale: bool = option(False, REQUIRED)
    bandwidths: Optional[Sequence[float]] = option(None, REQUIRED, clean=_bandwidth_list, text=_bandwidths_text)
    base_levels: Mapping[str, str] = option({}, REQUIRED, design=True, text=_by_field_text)
    standardize: bool = option(False, REQUIRED, design=True)
    alpha: float = option(0.05, REQUIRED)
    correction: str = option("effective", REQUIRED, choices=CORRECTIONS, noun="correction")
    variance: str = option("pooled", REQUIRED, choices=VARIANCES, noun="variance")
    local_r2: str = option("gwr4", REQUIRED, choices=LOCAL_R2_FORMS, noun="form of local R²")
    variogram: str = option("exponential", FORMAT_2, choices=VARIOGRAMS, noun="variogram")
    seed: int = option(1, REQUIRED)
    fold_type: str = option("random", choices=FOLD_TYPES, noun="fold type")
    transform: str = option("none", REQUIRED, design=True, choices=TRANSFORMS, noun="transform")
    log_fields: Sequence[str] = option((), REQUIRED, design=True, clean=one_or_several)
    test_variation: bool = option(True)
    interval: str = option("pooled", choices=INTERVALS, noun="kind of interval")
    fitted_on: Optional[Fingerprint] = option(None, design=True)  # from a stored model: the data to compare with
    weight_field: str = option("", FORMAT_1, design=True)
    robust: bool = option(False, FORMAT_1)
    theta: Optional[float] = option(None, FORMAT_1)
    link: str = option(Variant.link, FORMAT_1, choices=LINKS, noun="link")
    trials: str = option("", FORMAT_1, design=True)
    time_field: str = option("", FORMAT_1, design=True)
    time_bandwidth: Optional[float] = option(None, FORMAT_1)
    past_only: bool = option(False, FORMAT_1)
    estimator: str = option("gwr", FORMAT_1, choices=ESTIMATORS, noun="kind of model")
    searched: Mapping[str, Any] = option({})  # from a stored model: what its search found
    curves: bool = option(True, FORMAT_2)
    missing_values: Sequence[str] = option((), FORMAT_2, design=True, clean=missing_value_entries, text=";".join)
    non_negative: bool = option(False)
    gradients: Mapping[str, str] = option({}, FORMAT_2, clean=gradient_entries, text=_gradients_text)
    trend: int = option(1, FORMAT_2)
    interactions: Optional[bool] = option(None, FORMAT_3)  # unless it is given, `analyse` has them and `fit` has not
    group_fields: Sequence[str] = option((), FORMAT_3, design=True, clean=one_or_several)
    find_groups: Optional[bool] = option(None, FORMAT_3)  # likewise
    lower_limit: Optional[float] = option(None, FORMAT_3, design=True)
    upper_limit: Optional[float] = option(None, FORMAT_3, design=True)
    name_field: str = option("", FORMAT_1, design=True)
    threshold: Optional[float] = option(None)
    units: Mapping[str, str] = option(
        {}, FORMAT_1, clean=partial(by_field, parameter="UNITS", noun="unit"), text=_by_field_text
    )
    aliases: Mapping[str, str] = option({}, FORMAT_1, clean=partial(by_field, parameter="aliases", noun="name"))

    def __post_init__(self) -> None:
        for name, declared in declarations(self).items():
            if declared.clean:
                object.__setattr__(self, name, declared.clean(getattr(self, name)))
            if declared.choices:
                require_choice(declared.noun, getattr(self, name), declared.choices)
        if not 0 < self.alpha < 1:
            raise Refusal(f"The significance level (ALPHA) is {self.alpha:g}. Give a value between 0 and 1, as 0.05.")
        if self.trend not in (1, 2):
            raise Refusal(f"TREND is {self.trend}. Give 1 for a plane, or 2 for a quadratic surface.")
        if self.threshold is not None and not math.isfinite(self.threshold):
            raise Refusal(f"THRESHOLD is {self.threshold}. Give a number in the outcome's units, or clear it.")
        if self.seed < 0:
            raise Refusal("The random seed (SEED) cannot be negative. Give 0 or more.")
        self._check_response()
        for folder in (*SHARED_RULES, *OWN_RULES.get(self.estimator_name, ())):
            import_module(f".estimators.{folder}.rules", __package__).check(self)

    def _check_response(self) -> None:
        family = self.chosen_family
        if self.trials and self.event:
            raise Refusal("With TRIALS the dependent field counts the events, so no value is the EVENT. Clear EVENT.")
        if self.transform != "none" and not family.linear:
            raise Refusal(
                f"TRANSFORM is for measurements. A {family.words.model} model has a link of its own for that job, "
                "so set TRANSFORM to none."
            )
        if self.limits and not family.linear:
            raise Refusal(
                f"LOWER_LIMIT and UPPER_LIMIT are for measurements. Clear them for a {family.words.model} model."
            )
        if len(self.limits) == 2 and self.limits[0] >= self.limits[1]:
            raise Refusal("LOWER_LIMIT is not below UPPER_LIMIT. Swap them, or clear one.")
        if self.transform != "none" and min(self.limits, default=1) <= 0:
            raise Refusal("A limit of zero or less has no logarithm. Give the true limit, or use the plain scale.")

    @property
    def limits(self) -> list[float]:
        return [limit for limit in (self.lower_limit, self.upper_limit) if limit is not None]

    @property
    def beyond_gwr(self) -> str:
        """What GWR would need in place of this outcome, or an empty string if it can take it."""
        if self.limits:
            return 'an outcome with no LOWER_LIMIT or UPPER_LIMIT: only "Smooth coefficients" allows for censoring'
        family = self.chosen_family
        return (
            ""
            if family.suits_gwr
            else f'another family: only "Smooth coefficients" fits a local {family.words.model} model'
        )

    def __repr__(self) -> str:
        defaults = vars(Options())
        changed = [f"{name}={value!r}" for name, value in vars(self).items() if value != defaults[name]]
        return f"Options({', '.join(changed)})"

    def with_threshold(self, threshold: float | None) -> Options:
        """Return the options with this threshold in place of their own, if one is given."""
        return self if threshold is None else replace(self, threshold=threshold)

    def within_reach(self, count: int, full_count: int) -> Options:
        """Cap the adaptive bandwidths at what a training set of `count` observations can supply."""
        if self.bandwidth_type not in ("neighbours", "weight_sum") or count == full_count:
            return self
        most = count - (self.bandwidth_type == "weight_sum")
        return replace(
            self,
            bandwidth=self.bandwidth and min(self.bandwidth, most),
            search_min=self.search_min and min(self.search_min, most),
            bandwidths=self.bandwidths and [min(value, most) for value in self.bandwidths],
        )

    def was_searched(self, name: str) -> bool:
        """Tell whether the bandwidth of that name comes from a search: the coming one, or a stored model's."""
        given = getattr(self, name)
        return not given or given == self.searched.get(name)

    @property
    def estimator_name(self) -> str:
        """The estimator's name in the catalogue. The switch `multiscale` is another way to choose that model."""
        return "multiscale" if self.multiscale and self.estimator == "gwr" else self.estimator

    @property
    def for_design(self) -> DesignOptions:
        same = {name: getattr(self, name) for name, declared in declarations(self).items() if declared.design}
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
        """Whether any coefficient is held constant over space."""
        return bool(self.global_terms) or self.global_intercept


if TYPE_CHECKING:  # a type checker cannot follow a class that is made at run time
    DesignFields = Options
else:
    DesignFields = design_fields(Options)


@dataclass(frozen=True)
class DesignOptions(DesignFields):
    """The options that turn fields into a response, terms and weights, with the family itself for its name."""

    family: Family  # type: ignore[assignment, misc]
