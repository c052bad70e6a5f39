"""The comparison of models by their prediction error, in k-fold cross-validation or on validation data.

Each fold repeats the bandwidth search, so that the held-out data take no part in tuning. Models are ranked by the root
mean square error. AICc, R² and the residuals' Moran's I come from a fit to all the data.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.building import build_design
from ..data.dataset import Dataset
from ..data.design import Design
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimators.gwr.preparation import panel_notes
from ..estimators.gwr.tuning.quasi import dispersion_cautions, shared_phi
from ..estimators.gwr.tuning.robust import DEVIATIONS_PER_MEDIAN, WILD
from ..estimators.ordinary.estimator import OrdinaryRegression
from ..estimators.protocol import InSample, Trial, VariogramFigures
from ..exploration.moran import residual_moran
from ..families.family import Weights, weighted_mean
from ..inference.diagnostics import Diagnostics, in_users_units
from ..options import MODEL_LABELS, Options, one_or_several
from ..tabular import Columns, Tabular, table_of
from ..words import counted
from .candidates import CANDIDATES, applicable
from .trials import fold_trials, validation_trial, with_robust_weights

ALL_DATA, HELD_OUT = Stage("", share=1, loops=3), Stage("", share=4)  # of each model's turn


@dataclass(frozen=True)
class Contender:
    """One model's held-out errors, and the diagnostics of its fit to all the data."""

    name: str
    errors: Array = field(default_factory=lambda: np.empty(0))  # observed less predicted, on the held-out data
    unpredicted: int = 0  # held-out features for which the global model had to stand in
    bandwidth: float = math.nan
    diagnostics: Diagnostics | None = None
    residuals: Array | None = None
    moran_i: float = math.nan
    variogram: VariogramFigures | None = None
    weights: Weights = 1.0  # of the errors

    @property
    def label(self) -> str:
        return MODEL_LABELS[self.name]

    @property
    def is_spatial_regression(self) -> bool:
        return self.diagnostics is not None and self.name != "global"

    @property
    def has_local_coefficients(self) -> bool:
        return CANDIDATES[self.name].estimator.LOCAL_COEFFICIENTS

    @property
    def rmse(self) -> float:
        return math.sqrt(weighted_mean(self.errors**2, self.weights))

    def record(self) -> dict[str, Any]:
        diagnostics = self.diagnostics
        figures = (
            (diagnostics.score.trace_s, diagnostics.score.aicc, diagnostics.r2, diagnostics.score.deviance)
            if diagnostics
            else (math.nan,) * 4
        )
        return {
            "model": self.label,
            "bandwidth": self.bandwidth,
            **dict(zip(("trace_s", "aicc", "r2", "deviance"), figures)),
            "moran_i": self.moran_i,
            "rmse": self.rmse,
            "mae": weighted_mean(np.abs(self.errors), self.weights),
        }


@dataclass(frozen=True, repr=False)
class Comparison(Tabular):
    design: Design
    options: Options
    contenders: tuple[Contender, ...]
    folds: int  # 0 where validation data were given
    messages: Messages

    @property
    def best(self) -> Contender:
        """The model with the lowest RMSE on held-out data."""
        return min(self.contenders, key=lambda contender: contender.rmse)

    @property
    def most_flexible(self) -> Diagnostics | None:
        """The diagnostics of the model with the most effective parameters, whose dispersion QAICc uses for all."""
        fitted = [contender.diagnostics for contender in self.contenders if contender.diagnostics]
        return max(fitted, key=lambda diagnostics: diagnostics.score.trace_s) if fitted else None

    def criterion(self, contender: Contender) -> float:
        """Return a model's AICc, or its QAICc under quasi-likelihood."""
        if contender.diagnostics is None:
            return math.nan
        flexible = self.most_flexible or contender.diagnostics
        return contender.diagnostics.score.allowing(shared_phi(self.design.family, flexible.score)).qaicc

    def columns(self) -> Columns:
        return table_of(
            [
                {**contender.record(), "qaicc": self.criterion(contender) if self.design.family.quasi else math.nan}
                for contender in self.contenders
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
    """Judge models by their errors on data that they have not seen.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    models : sequence of str
        By default all that suit the options, except multiscale GWR, cokriging, lag and error.
    validation : Dataset, optional
        Data to predict, in place of folds.
    folds : int
        How many parts to hold out in turn.

    Returns
    -------
    Comparison
        `best`, and `columns()` with a row for each model.

    Examples
    --------
    >>> compare(Dataset.example(), models=["global", "gwr"]).best.label
    'GWR'
    """
    monitor, options = monitor or Monitor(), options or Options()
    design = build_design(data, replace(options.for_design, local_linear=False), monitor)
    messages = design.messages.copy()
    messages.notes += panel_notes(design.points, options.bandwidth_rule)
    names = applicable(one_or_several(models), options, messages)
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
    if failure and not any(contender.is_spatial_regression for contender in contenders):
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
        messages.warn(dispersion_cautions(design.family, flexible.score))
    return result


def _robust(design: Design, trials: list[Trial], options: Options, monitor: Monitor) -> tuple[Design, list[Trial]]:
    whole = with_robust_weights(design, options, len(design), monitor)
    return whole, [
        replace(
            trial,
            training=whole
            if trial.training is design
            else with_robust_weights(trial.training, options, len(design), monitor),
        )
        for trial in trials
    ]


def _without_outliers(contenders: list[Contender], messages: Messages) -> list[Contender]:
    """Drop the held-out features that are gross outliers under every model, since they would dominate the RMSE."""
    sizes = np.abs([contender.errors * np.sqrt(contender.weights) for contender in contenders])
    kept = sizes.min(axis=0) <= WILD * DEVIATIONS_PER_MEDIAN * np.median(sizes)
    if not kept.all():
        messages.notes.append(
            f"The errors leave out {counted(int((~kept).sum()), 'held-out feature')} that every model misses wildly."
        )
    return [
        replace(contender, errors=contender.errors[kept], weights=np.asarray(contender.weights)[kept])
        for contender in contenders
    ]


def _contender(name: str, design: Design, options: Options, trials: Sequence[Trial], monitor: Monitor) -> Contender:
    candidate = CANDIDATES[name]
    options = candidate.options(options)
    with monitor.plan(ALL_DATA, HELD_OUT) as plan:
        fitting = plan.begin(ALL_DATA)
        whole = candidate.estimator(options).in_sample(design, fitting)
        contender = _described(name, design, whole, fitting) if whole else Contender(name)
        errors, unpredicted, trying = [], 0, plan.begin(HELD_OUT)
        for trial in trying.each(trials):
            # A search sees the training data alone, and need not be repeated where those are all the data.
            found = whole.found if whole and trial.training is design else {}
            fold_options = replace(options, **found).within_reach(len(trial.training), len(design))
            held_out = candidate.estimator(fold_options).held_out(trial, trying)
            stand_in, missed = OrdinaryRegression(Options()).held_out(trial, trying), np.isnan(held_out.predicted)
            unpredicted += int(missed.sum())
            errors.append(trial.y - np.where(missed, stand_in.predicted, held_out.predicted))
    weights = np.concatenate([trial.weights for trial in trials])
    return replace(
        contender, errors=np.concatenate(errors), unpredicted=unpredicted, variogram=held_out.variogram, weights=weights
    )


def _described(name: str, design: Design, whole: InSample, ticker: Ticker) -> Contender:
    bandwidth = whole.diagnostics.score.bandwidth
    return Contender(
        name,
        bandwidth=bandwidth if math.isfinite(bandwidth) else math.nan,
        diagnostics=whole.diagnostics,
        residuals=design.outcome - in_users_units(whole.mean, whole.diagnostics.smearing),
        moran_i=residual_moran(design, [whole.mean], ticker)[0].value,
    )
