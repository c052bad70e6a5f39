"""Models side by side, judged by their errors on data that they have not seen."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data import checks
from ..data.building import build_design
from ..data.dataset import Dataset
from ..data.design import Design
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..errors import Refusal
from ..estimators.gwr.cautions import breakdown_warnings
from ..estimators.gwr.preparation import build_model
from ..estimators.gwr.solving.solution import solve
from ..estimators.gwr.tuning.quasi import dispersion_warnings, shared_phi
from ..estimators.gwr.tuning.robust import DEVIATIONS_PER_MEDIAN, WILD
from ..estimators.gwr.tuning.tune import tune
from ..estimators.kriging.variogram import Variogram
from ..estimators.multiscale.estimator import fit_multiscale
from ..exploration.moran import residual_moran
from ..families.family import Weights, weighted_mean
from ..inference.diagnostics import Diagnostics, in_users_units
from ..options import KRIGING_METHODS, MODEL_LABELS, MODELS, USUAL_MODELS, Options, require_choice
from ..tabular import Columns, Tabular, table_of
from ..words import counted
from .held_out import (
    autoregression_on_neighbours,
    by_autoregression,
    by_global_model,
    by_kriging,
    by_local_model,
    with_robust_weights,
)
from .trials import Trial, centred, fold_trials, validation_trial

AUTOREGRESSIONS = {"spatial_lag": "lag", "spatial_error": "error"}
ALL_DATA, HELD_OUT = Stage("", share=1, loops=3), Stage("", share=4)  # of each model's turn


@dataclass(frozen=True)
class Contender:
    name: str
    errors: Array  # observed less predicted, on the held-out data
    unpredicted: int  # held-out features for which the global model had to stand in
    bandwidth: float = math.nan
    diagnostics: Diagnostics | None = None
    residuals: Array | None = None
    moran_i: float = math.nan
    variogram: Variogram | None = None
    weights: Weights = 1.0  # of the errors
    time_bandwidth: float = math.inf

    @property
    def label(self) -> str:
        return MODEL_LABELS[self.name]

    @property
    def rmse(self) -> float:
        return math.sqrt(weighted_mean(self.errors**2, self.weights))

    def record(self) -> dict[str, Any]:
        own = self.diagnostics
        figures = (own.score.trace_s, own.score.aicc, own.r2, own.score.deviance) if own else (math.nan,) * 4
        return {
            "model": self.label,
            "bandwidth": self.bandwidth,
            **dict(zip(("trace_s", "aicc", "r2", "deviance"), figures)),
            "moran_i": self.moran_i,
            "rmse": self.rmse,
            "mae": weighted_mean(np.abs(self.errors), self.weights),
        }


@dataclass(frozen=True)
class Comparison(Tabular):
    design: Design
    options: Options
    contenders: tuple[Contender, ...]
    folds: int  # 0 where validation data were given
    messages: Messages

    @property
    def best(self) -> Contender:
        """The one with the lowest RMSE on held-out data."""
        return min(self.contenders, key=lambda contender: contender.rmse)

    @property
    def most_flexible(self) -> Diagnostics | None:
        """Its dispersion has the least lack of fit in it, and so serves all the models."""
        fitted = [contender.diagnostics for contender in self.contenders if contender.diagnostics]
        return max(fitted, key=lambda own: own.score.trace_s) if fitted else None

    def criterion(self, contender: Contender) -> float:
        """AICc, or with quasi errors QAICc."""
        if contender.diagnostics is None:
            return math.nan
        flexible = self.most_flexible or contender.diagnostics
        return contender.diagnostics.score.allowing(shared_phi(self.design.family, flexible.score)).qaicc

    def columns(self) -> Columns:
        return table_of(
            [
                {**own.record(), "qaicc": self.criterion(own) if self.design.family.quasi else math.nan}
                for own in self.contenders
            ]
        )


@one_blas_thread()
def compare(
    data: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    models: Sequence[str] = (),
    validation: Dataset | None = None,
    folds: int = 5,
) -> Comparison:
    """With no `models` named: all that suit the options, except multiscale GWR, cokriging, lag and error."""
    monitor, options = monitor or Monitor(), options or Options()
    design = build_design(data, replace(options, local_linear=False), monitor)
    messages = design.messages.copy()
    names = _applicable(models, options, messages)
    trials = (
        [validation_trial(design, validation, messages, monitor)]
        if validation is not None
        else fold_trials(design, folds, options.seed, monitor, options.fold_type)
    )
    if options.robust:
        design, trials = _robust(design, trials, options, monitor)
    contenders, failure = [], None
    for name in monitor.each(names):
        monitor.announce(f"Trying: {MODEL_LABELS[name]}")
        try:
            contenders.append(_contender(name, design, options, trials, monitor))
        except Refusal as error:
            failure = error
            messages.warnings.append(f"{MODEL_LABELS[name]} is left out. {error}")
    if failure and all(contender.name in ("global", *KRIGING_METHODS) for contender in contenders):
        raise failure
    messages.warnings += [
        f"{contender.label} could not predict {counted(contender.unpredicted, 'held-out feature')}; "
        "the global model's prediction stands in there."
        for contender in contenders
        if contender.unpredicted
    ]
    if options.robust:
        contenders = _without_outliers(contenders, messages)
    result = Comparison(design, options, tuple(contenders), 0 if validation is not None else len(trials), messages)
    if flexible := result.most_flexible:
        messages.warnings += dispersion_warnings(design.family, flexible.score)
    return result


def _robust(design: Design, trials: list[Trial], options: Options, monitor: Monitor) -> tuple[Design, list[Trial]]:
    whole = with_robust_weights(design, options, len(design), monitor)
    return whole, [
        replace(
            own,
            training=whole
            if own.training is design
            else with_robust_weights(own.training, options, len(design), monitor),
        )
        for own in trials
    ]


def _without_outliers(contenders: list[Contender], messages: Messages) -> list[Contender]:
    """What every model misses wildly would drown the differences between them."""
    sizes = np.abs([own.errors * np.sqrt(own.weights) for own in contenders])
    kept = sizes.min(axis=0) <= WILD * DEVIATIONS_PER_MEDIAN * np.median(sizes)
    if not kept.all():
        messages.notes.append(
            f"The errors leave out {counted(int((~kept).sum()), 'held-out feature')} that every model misses wildly."
        )
    return [replace(own, errors=own.errors[kept], weights=np.asarray(own.weights)[kept]) for own in contenders]


def _applicable(models: Sequence[str], options: Options, messages: Messages) -> list[str]:
    for name in models:
        require_choice("model", name, MODELS)
    names = []
    if tuple(models or USUAL_MODELS) == USUAL_MODELS:
        models = [*USUAL_MODELS, *["space_time"] * bool(options.time_field)]
    for name in [name for name in MODELS if name in models]:
        needs = "global terms (GLOBAL_TERMS)" if name.startswith("mixed") and not options.mixed else ""
        needs = options.unplain if name in (*KRIGING_METHODS, *AUTOREGRESSIONS) else needs
        needs = "ROBUST off" if name == "multiscale" and options.robust else needs
        needs = "a TIME_FIELD" if name == "space_time" and not options.time_field else needs
        if needs:
            messages.notes.append(f"{MODEL_LABELS[name]} is left out: it needs {needs}.")
        else:
            names.append(name)
    if not names:
        raise Refusal(f"None of the chosen MODELS applies. {messages.notes[-1]}")
    return names


def _options_for(name: str, options: Options) -> Options:
    if name == "space_time":
        return replace(options, local_linear=False, multiscale=False)
    options = replace(options, time_field="", time_bandwidth=None, past_only=False)
    if not name.startswith("mixed"):
        options = replace(options, global_terms=(), global_intercept=False)
    return replace(options, local_linear=name.endswith("local_linear"), multiscale=name == "multiscale")


def _contender(name: str, design: Design, options: Options, trials: Sequence[Trial], monitor: Monitor) -> Contender:
    options = _options_for(name, options)
    whole = Trial(design, design.points, design.x, design.offset, design.outcome, design.prior_weights)
    if options.local_linear:
        checks.require_free_gradients(design.terms, design.x, design.points)
    if options.multiscale:
        whole, trials = centred(whole), [centred(trial) for trial in trials]
    plan = monitor.plan(ALL_DATA, HELD_OUT)
    contender = _in_sample(name, whole.training, options, plan.begin(ALL_DATA))
    monitor = plan.begin(HELD_OUT)

    errors, unpredicted, variogram = [], 0, None
    for trial in monitor.each(trials):
        predicted = stand_in = by_global_model(trial, monitor)
        if name in KRIGING_METHODS:
            predicted, variogram = by_kriging(trial, name, options.variogram, monitor)
        elif name in AUTOREGRESSIONS:
            predicted = by_autoregression(trial, AUTOREGRESSIONS[name], monitor)
        elif name != "global":
            known = contender.bandwidth if trial.training is design else options.bandwidth
            own = replace(options, bandwidth=known)
            if trial.training is design and options.time_field:
                own = replace(own, time_bandwidth=contender.time_bandwidth)
            predicted = by_local_model(trial, own, len(design), monitor)
        unpredicted += int(np.isnan(predicted).sum())
        errors.append(trial.y - np.where(np.isnan(predicted), stand_in, predicted))
    weights = np.concatenate([trial.weights for trial in trials])
    return replace(
        contender, errors=np.concatenate(errors), unpredicted=unpredicted, variogram=variogram, weights=weights
    )


def _in_sample(name: str, design: Design, options: Options, monitor: Monitor) -> Contender:
    contender = Contender(name, np.empty(0), 0)
    if name in KRIGING_METHODS:
        return contender
    model = build_model(design, options, monitor)
    if name == "global":
        diagnostics, mean = model.overall.diagnostics, model.overall.fitted
    elif name in AUTOREGRESSIONS:
        fitted = autoregression_on_neighbours(design, AUTOREGRESSIONS[name], monitor)[0]
        diagnostics, mean = fitted.diagnostics, design.y - fitted.residuals
    elif options.multiscale:
        fit = fit_multiscale(model, options, monitor)
        diagnostics, mean = fit.diagnostics, fit.fitted[design.rows]
    else:
        tuned = tune(model, options.bandwidth_rule, monitor, keep_weights=True)
        solved = solve(tuned.model, tuned.bandwidth, monitor, with_cv=False)
        diagnostics, mean, timing = solved.diagnostics, solved.mean, tuned.model.weighting.timing
        contender = replace(contender, time_bandwidth=timing.bandwidth if timing else math.inf)
    if name != "global" and diagnostics.score.breakdown:
        raise Refusal(breakdown_warnings(diagnostics.score, searched=options.bandwidth is None)[0])
    bandwidth = diagnostics.score.bandwidth
    return replace(
        contender,
        bandwidth=bandwidth if math.isfinite(bandwidth) else math.nan,
        diagnostics=diagnostics,
        residuals=design.outcome - in_users_units(mean, diagnostics.smearing),
        moran_i=residual_moran(design, [mean], monitor)[0].value,
    )
