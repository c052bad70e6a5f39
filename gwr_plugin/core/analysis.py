"""From a data set to an answer in one call: decides what the outcome is, and fits and tests the model for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .api import fit
from .data.building import build_design
from .data.dataset import Dataset
from .data.design import Design
from .data.numbers import NotANumber
from .data.outcome import COUNTED, DECIDE, LOG_SCALE, MEASUREMENT, TWO_VALUED, Outcome
from .engine.runtime.blas import one_blas_thread
from .engine.runtime.monitor import Monitor, Stage
from .engine.runtime.ticker import Ticker
from .errors import Refusal
from .estimators.catalogue import CATALOGUE, estimator_class
from .estimators.local_fit import Fit
from .estimators.ordinary.global_model import fit_global
from .estimators.ordinary.log_scale import logarithm_fits_better
from .families import COUNTS, MEASUREMENTS, OVERDISPERSED_COUNTS, YES_OR_NO, family_named
from .options import ANALYSIS_MODELS, OUTCOMES, Options, require_choice
from .words import counted

DECIDING, FITTING = Stage("Looking at the outcome", share=2), Stage("", share=98)
# Prices and ages are whole numbers too. Counts start near zero, and are mostly small.
LARGEST_LEAST_COUNT, LARGEST_MEDIAN_COUNT = 5, 30
LEAST_DISPERSION = 0.6  # ratings and numbers of rooms vary less than any count of events does


@one_blas_thread()
def analyse(
    data: Dataset,
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    outcome: str | int = DECIDE,
    model: str | int = "smooth",
    trials: str = "",
) -> Fit:
    """Decide the outcome's kind and scale, fit a model with local coefficients, and test it.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    options : Options, optional
        For the rest, such as `time_field`, `group_fields` or `alpha`; not the family, transform or estimator.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    outcome : str
        decide, measurement, log, counts or yes_or_no; or its number in the dialog.
    model : str
        smooth, gwr, local_linear or multiscale; or its number in the dialog.
    trials : str
        The field with the number tried, if the outcome counts successes.

    Returns
    -------
    Fit
        Its `outcome` has the `kind` that was taken, and the `reason`.

    Examples
    --------
    >>> analyse(Dataset.example()).outcome.kind
    'measurement'
    """
    kind, model = _word("kind of outcome", outcome, OUTCOMES), _word("model", model, ANALYSIS_MODELS)
    options = options or Options()
    if (options.family, options.transform, options.estimator_name) != (Options.family, "none", Options.estimator):
        raise Refusal("analyse sets the family, the transform and the estimator. Give outcome= and model=, or use fit.")
    data = data.with_missing_values(options.missing_values)
    options = replace(options, family=YES_OR_NO, trials=trials) if trials else options
    with (monitor or Monitor()).plan(DECIDING, FITTING) as plan:
        deciding = plan.begin(DECIDING)
        _require_possible(kind, data, options)
        taken = decide_outcome(data, options, deciding) if kind == DECIDE else Outcome(kind, "as you chose")
        chosen = replace(options, **_for_model(model))
        chosen = replace(chosen, **_for_outcome(taken.kind, chosen))
        chosen = replace(
            chosen, interactions=options.interactions is not False, find_groups=options.find_groups is not False
        )
        return replace(fit(data, chosen, plan.begin(FITTING)), outcome=taken)


def _word(what: str, given: str | int, words: Sequence[str]) -> str:
    word = words[given] if isinstance(given, int) and given in range(len(words)) else str(given)
    require_choice(what, word, words)
    return word


def _require_possible(kind: str, data: Dataset, options: Options) -> None:
    if not data.dependent:
        raise Refusal("There is no outcome. Choose the field to explain.")
    if data.exposure and options.trials:
        raise Refusal("An exposure is for counts, and trials are for successes. Clear one of the two.")
    for field, needed, noun in ((data.exposure, COUNTED, "counts"), (options.trials, TWO_VALUED, "successes")):
        if field and kind not in (DECIDE, needed):
            raise Refusal(f"'{field}' is given for {noun}. Clear it, or change \"Kind of outcome\".")
    if kind == LOG_SCALE and len(bad := np.flatnonzero(data.table.numbers(data.dependent) <= 0)):
        raise Refusal(
            f"Only positive values have a logarithm, but '{data.dependent}' is zero or less at "
            f'{data.table.name_row(bad[0])} ({counted(len(bad))} in all). Correct that, or change "Kind of outcome".'
        )


def decide_outcome(data: Dataset, options: Options, ticker: Ticker) -> Outcome:
    if options.trials:
        return Outcome(TWO_VALUED, "since you gave the trials")
    if data.exposure:
        return Outcome(COUNTED, "since you gave an exposure")
    if _has_two_values(data):
        return Outcome(TWO_VALUED, "since it has two values")
    design = build_design(data, options.for_design, ticker)
    if _looks_counted(design, ticker):
        return Outcome(COUNTED, "since it holds small whole numbers")
    if logarithm_fits_better(design):
        return Outcome(LOG_SCALE, "which fits clearly better", by_likelihood=True)
    if design.can_be_logged(design.response):
        return Outcome(MEASUREMENT, "since its logarithm fits little or no better", by_likelihood=True)
    return Outcome(MEASUREMENT, "since not all its values have a logarithm")


def _has_two_values(data: Dataset) -> bool:
    try:
        values = data.table.numbers(data.dependent)
    except NotANumber as refusal:
        count = len(data.table.levels(data.dependent).names)
        if count != 2:
            raise Refusal(f"{refusal} An outcome that is text must have two values, and this has {count:,}.") from None
        return True
    return len(np.unique(values[np.isfinite(values)])) == 2


def _looks_counted(design: Design, ticker: Ticker) -> bool:
    y = design.y
    if (y % 1).any() or not 0 <= y.min() <= LARGEST_LEAST_COUNT or np.median(y) > LARGEST_MEDIAN_COUNT:
        return False
    return fit_global(replace(design, family=family_named(COUNTS)), ticker).diagnostics.dispersion >= LEAST_DISPERSION


def _for_model(model: str) -> dict[str, Any]:
    if model == "local_linear":
        return {"local_linear": True}
    return {"estimator": model, "standardize": True} if CATALOGUE[model].BANDWIDTH_PER_TERM else {"estimator": model}


def _for_outcome(kind: str, options: Options) -> dict[str, Any]:
    """Real counts are nearly always overdispersed. The smooth model allows for that by itself."""
    if kind == COUNTED:
        return {"family": COUNTS if estimator_class(options).OWN_OVERDISPERSION else OVERDISPERSED_COUNTS}
    if kind == TWO_VALUED:
        return {"family": YES_OR_NO, "quasi": bool(options.trials)}
    return {"family": MEASUREMENTS, "transform": "log" if kind == LOG_SCALE else "none"}
