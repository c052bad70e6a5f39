"""Ordinary regression as a first step: one generalised linear model for the whole area, with residual diagnostics.

With the leverage h, the dispersion φ, p terms, and the deviance and Pearson residuals d and r, the standardised
residual is d / √(φ (1 - h)), and Cook's (1977) distance is r² h / (φ p (1 - h)²). Moran's I tests the residuals for
spatial autocorrelation.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .advice import rank_cautions
from .arrays import ratio, root
from .cautions import LOGARITHM, SANDWICH_ERRORS, SMOOTH_MODEL, Caution, Harm
from .data.building import log_exposure
from .data.dataset import Dataset
from .data.encoding import encode
from .data.screening import variance_inflation
from .engine.runtime.blas import one_blas_thread
from .engine.runtime.monitor import Monitor
from .errors import Refusal
from .estimands.effect_scale import EffectScale
from .estimands.effects import Effect
from .estimators.cautions import perfect_fit_caution
from .estimators.gwr.tuning.quasi import dispersion_cautions
from .estimators.ordinary.estimator import OrdinaryFit, OrdinaryRegression
from .estimators.ordinary.global_model import LEVERAGE_MARGIN, fit_global
from .estimators.ordinary.scales import logarithm_fits_better
from .exploration.moran import residual_moran
from .inference.autocorrelation import Statistic
from .inference.diagnostics import in_users_units, least_deviance
from .inference.significance import critical_t, p_values
from .options import Options
from .tabular import Columns, Summary, Tabular
from .variation.causes import repeated_locations, terms_with_unequal_variance
from .words import listing


@dataclass(frozen=True, repr=False)
class GlobalRegression(OrdinaryFit, Tabular):
    moran_i: Statistic  # of the residuals

    @property
    def aicc(self) -> float:
        return self.global_fit.diagnostics.score.aicc

    @property
    def r2(self) -> float:
        return self.global_fit.diagnostics.r2

    @property
    def theta(self) -> float:
        """The negative binomial θ, which is NaN if the counts are not overdispersed."""
        return float(ratio(self.design.family.shape, 1.0))

    @property
    def _test_df(self) -> float:
        family = self.design.family
        return self.global_fit.diagnostics.residual_df if family.estimates_dispersion else np.inf

    @cached_property
    def summary(self) -> Summary:
        overall, t = self.global_fit, self.global_fit.t_values
        return Summary(
            term=np.array([term.name for term in self.design.terms], object),
            estimate=overall.reported,
            se=overall.standard_errors,
            t=t,
            p=p_values(t, self._test_df),
            vif=np.r_[np.nan, variance_inflation(self.design.x)],
        )

    @property
    def effect_scale(self) -> EffectScale:
        return EffectScale.of(self.design, self.global_fit.fitted)

    @property
    def term_effects(self) -> list[Effect]:
        overall, margin = self.global_fit, float(critical_t(self.options.alpha, self._test_df))
        design, scale = self.design, self.effect_scale
        return [
            Effect.of(design, column, np.full(len(design), slope), overall.average_effect(column, error), margin, scale)
            for column, (slope, error) in enumerate(zip(overall.reported, overall.standard_errors))
            if column
        ]

    def columns(self) -> Columns:
        design, overall, full = self.design, self.global_fit, self.design.in_input_order
        mean, weightless = full(overall.fitted), design.zero_weight_rows
        if len(weightless):
            x, offset = encode(design.data, design.terms, weightless)[0], log_exposure(design.data)[weightless]
            mean[weightless] = design.family.mean(overall.linear_predictor(x, offset)[0])
        predicted, leverage = in_users_units(mean, self.smearing), overall.leverage
        one_minus_leverage = np.where(1 - leverage > LEVERAGE_MARGIN, 1 - leverage, np.nan)
        errors, variance = design.y - overall.fitted, overall.diagnostics.scale * one_minus_leverage
        pearson_squares = design.weights * ratio(errors**2, design.family.variance(overall.fitted) * variance)
        return {
            "predicted": predicted,
            "residual": design.observed - predicted,
            "std_resid": full(np.sign(errors) * root(ratio(design.deviances(overall.fitted), variance))),
            "influence": full(leverage),
            "cooks_d": full(pearson_squares * leverage / one_minus_leverage / len(design.terms)),
            "status": design.status,
        }

    def figures(self) -> dict[str, Any]:
        deviance, pattern = self.global_fit.diagnostics.score.deviance, self.moran_i
        own = {"aicc": self.aicc, "r2": self.r2, "deviance": deviance, "moran_i": pattern.value, "p_moran": pattern.p}
        return {**super().figures(), **own}


@one_blas_thread()
def global_regression(
    data: Dataset, options: Options | None = None, monitor: Monitor | None = None
) -> GlobalRegression:
    """Fit one regression for the whole area, in any family, and test its residuals for a spatial pattern.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.

    Returns
    -------
    GlobalRegression
        `summary`, `r2`, `aicc`, `moran_i`, and `columns()` with the residuals. `predict` can use it.

    Examples
    --------
    >>> round(global_regression(Dataset.example()).r2, 4)
    0.7138
    """
    monitor, estimator = monitor or Monitor(), OrdinaryRegression(options or Options())
    if estimator.options.variance == "local":
        raise Refusal(
            "An ordinary regression has no local VARIANCE. Choose one for the whole area, or sandwich errors."
        )
    design = estimator.design(data, monitor)
    overall = replace(fit_global(design, monitor), robust=estimator.options.variance == "robust")
    if not overall.converged:
        raise Refusal(
            f"The regression has no finite estimates: among {listing(design.fields)}, a field separates the outcomes "
            "perfectly, or marks a group whose counts are all zero. Remove that field, or merge its levels."
        )
    pattern = residual_moran(overall.design, [overall.fitted], monitor)[0]
    result = GlobalRegression(estimator, overall.design, overall, design.messages.copy(), pattern)
    result.messages.notes += estimator.unused_option_notes
    result.messages.warn(caution.without(SMOOTH_MODEL) for caution in _cautions(result))
    rank_cautions(result.messages, estimator.options)
    return result


def _cautions(result: GlobalRegression) -> list[Caution]:
    design, overall = result.design, result.global_fit
    if not design.family.linear:
        return dispersion_cautions(design.family, overall.diagnostics.score)
    if overall.diagnostics.score.deviance <= least_deviance(design):
        return [perfect_fit_caution(design)]
    cautions, residuals = [], np.sqrt(design.weights) * (design.y - overall.fitted)
    if logarithm_fits_better(design):
        seen = f"The logarithm of '{design.response.name}' fits better."
        cautions.append(Caution(Harm.WRONG_OUTCOME, seen, remedies=[LOGARITHM]))
    if repeated_locations(design.points, residuals):
        seen = "Many features share a location and their errors are alike, so the standard errors are too small."
        cautions.append(Caution(Harm.WRONG_INTERVALS, seen, remedies=[SANDWICH_ERRORS]))
    if names := terms_with_unequal_variance(design, residuals):
        seen = f"The size of the errors changes with {listing(names)}, so the standard errors may be too small."
        cautions.append(Caution(Harm.WRONG_INTERVALS, seen, remedies=[SANDWICH_ERRORS]))
    return cautions
