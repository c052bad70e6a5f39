"""A model whose coefficients vary over the map, as far as it is needed to predict and to answer questions."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array, ratio
from ..data.encoding import Term
from ..engine.runtime.ticker import Ticker
from ..estimands.effect_scale import EffectScale
from ..estimands.effects import Effect
from ..estimands.protocol import ModelAtRows
from ..estimands.verdicts import VARIES, Variation
from ..inference.diagnostics import Diagnostics
from ..inference.significance import critical_t, signs
from ..tabular import Columns, term_columns
from .protocol import Evaluation, Fitted, Places

BAND_KINDS = ("b", "se", "t", "sig")


@dataclass(frozen=True)
class LocalEvaluation(Evaluation):
    fit: LocalModel
    coefficients: Array
    standard_errors: Array
    diagnostics: Columns  # by the names of the fit's own arrays
    error_ratios: Array | float = 1.0

    @property
    def against_left_out(self) -> Array | float:
        return self.error_ratios

    @property
    def reached(self) -> Array:
        return np.isfinite(self.coefficients).any(axis=1)

    def columns(self) -> Columns:
        return term_columns(self.fit.names, {"b": self.coefficients, "se": self.standard_errors})

    def bands(self) -> Columns:
        t = ratio(self.coefficients, self.standard_errors)
        per_term = dict(zip(BAND_KINDS, (self.coefficients, self.standard_errors, t, self.fit.signs(t))))
        per_term.update({name: values for name, values in self.diagnostics.items() if values.ndim > 1})
        return {**term_columns(self.fit.names, per_term), **self.diagnostics, **super().bands()}


@dataclass(frozen=True, repr=False)
class LocalModel(Fitted):
    """A local model has local coefficients. A `Fit` is one that also has its results at every feature."""

    terms: tuple[Term, ...]
    varies: Array  # which terms are local
    diagnostics: Diagnostics
    test_levels: Array  # per term: the p value up to which an estimate is significant
    variation: Variation | None  # unless the test was turned off

    @abstractmethod
    def at_observations(self) -> ModelAtRows:
        """Return the model at the rows of its design."""

    @abstractmethod
    def at_places(self, places: Places, ticker: Ticker) -> ModelAtRows:
        """Return the model at places whose location, time and fields are all known."""

    @property
    @abstractmethod
    def effect_scale(self) -> EffectScale: ...

    @property
    @abstractmethod
    def term_effects(self) -> list[Effect]:
        """Every term but the intercept and the gradients has an effect in this list, with its verdicts."""

    @abstractmethod
    def evaluate(self, places: Places, ticker: Ticker, diagnosed: bool = False) -> LocalEvaluation: ...

    @property
    def smearing(self) -> float | None:
        return self.diagnostics.smearing

    @property
    def names(self) -> list[str]:
        return [term.name for term in self.terms]

    @property
    def aicc(self) -> float:
        return self.diagnostics.score.aicc

    @property
    def qaicc(self) -> float:
        """The AICc of counts that allows for this fit's own overdispersion."""
        score, family = self.diagnostics.score, self.design.family
        applies = family.checks_dispersion and math.isnan(family.shape)
        return score.allowing(score.overdispersion).qaicc if applies else math.nan

    @property
    def theta(self) -> float:
        """A negative binomial model's θ. It is NaN where the counts are not overdispersed, and the model is Poisson."""
        return float(ratio(self.design.family.shape, 1.0))

    @property
    def varying_fields(self) -> list[str]:
        """The fields whose effect is found to vary, if only slightly."""
        return self.variation.fields(VARIES) if self.variation else []

    @property
    def effect_fields(self) -> list[str]:
        """The fields that are found to have an effect."""
        return self.variation.with_effect if self.variation else []

    @property
    def r2(self) -> float:
        return self.diagnostics.r2

    @property
    def margin(self) -> float:
        """The critical value of an interval at 1 - α, with no correction for multiple tests."""
        return float(critical_t(self.options.alpha, self.diagnostics.residual_df))

    def signs(self, t: Array) -> Array:
        """Return -1, 0 or 1 for t values of shape (row, term), after the correction for multiple tests."""
        return signs(t, critical_t(self.test_levels, self.diagnostics.residual_df))

    def band_names(self, predictions: bool) -> list[str]:
        per_term = [f"{kind}_{term}" for term in self.names for kind in BAND_KINDS]
        return [*per_term, "local_r2", *(super().band_names(predictions) or ["outside"])]

    def figures(self) -> dict[str, Any]:
        overall = self.global_fit.diagnostics
        return {
            **self.diagnostics.figures(overall.score.aicc, overall.r2),
            **super().figures(),
            "qaicc": self.qaicc,
            "theta_used": self.theta,
            "varying_fields": ";".join(self.varying_fields),
            "effect_fields": ";".join(self.effect_fields),
        }
