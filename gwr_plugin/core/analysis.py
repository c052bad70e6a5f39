"""From a data set to an answer in one call: decides what the outcome is, and fits and tests the model for it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .advice import advice_from, rank_cautions
from .api import fit
from .cautions import Caution, Harm
from .data.building import build_design
from .data.dataset import Dataset
from .data.disguised_outcomes import answer_codes, coded_answer_words, heaps, ignores_its_size
from .data.outcome import COUNTED, DECIDE, LOG_SCALE, MEASUREMENT, OF_A_WHOLE, TWO_VALUED, WITH_ZEROS, Outcome
from .engine.runtime.blas import one_blas_thread
from .engine.runtime.monitor import Monitor, Stage
from .engine.runtime.ticker import Ticker
from .errors import Refusal
from .estimands.verdicts import YES
from .estimators.catalogue import CATALOGUE, estimator_class
from .estimators.local_fit import Fit
from .families import AMOUNTS, COUNTS, MEASUREMENTS, OVERDISPERSED_COUNTS, SHARES, YES_OR_NO
from .missing_values import entry_for
from .options import ANALYSIS_MODELS, OUTCOMES, Options, require_choice
from .outcome_choice import decide_outcome, whole_of
from .words import counted, listing

DECIDING, FITTING = Stage("Looking at the outcome", share=2), Stage("", share=90)
DOUBTING = Stage("Trying the other scale", share=8)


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
        decide, measurement, log, counts, yes_or_no, amounts or shares; or its number in the dialog.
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
    data = data.with_missing_values(options.missing_values).named_by(options.name_field)
    options = replace(options, family=YES_OR_NO, trials=trials) if trials else options
    any_kind = CATALOGUE.get(model, CATALOGUE[Options.estimator]).REFERENCE_MODEL
    with (monitor or Monitor()).plan(DECIDING, FITTING, DOUBTING) as plan:
        deciding, taken = plan.begin(DECIDING), None if kind == DECIDE else Outcome(kind, "as you chose")
        _require_possible(kind, data, options)
        if taken is None:
            data, options, taken = _undisguised(data, options, any_kind, deciding)
        taken = taken or decide_outcome(data, options, deciding, any_kind)
        switches: dict[str, Any] = {
            name: getattr(options, name) is not False for name in ("interactions", "find_groups")
        }
        options = replace(options, **_for_model(model), **switches)
        chosen = replace(options, **_for_outcome(taken.kind, options))
        result = replace(fit(data, chosen, plan.begin(FITTING)), outcome=taken)
        return _against_rival(result, data, options, plan.begin(DOUBTING))


def _word(what: str, given: str | int, words: Sequence[str]) -> str:
    word = words[given] if isinstance(given, int) and given in range(len(words)) else str(given)
    require_choice(what, word, words)
    return word


def _require_possible(kind: str, data: Dataset, options: Options) -> None:
    if not data.dependent:
        raise Refusal("There is no outcome. Choose the field to explain.")
    if data.exposure and options.trials:
        raise Refusal("An exposure is for counts, and trials are for successes. Clear one of the two.")
    for field, needed, noun in (
        (data.exposure, (COUNTED, WITH_ZEROS), "counts"),
        (options.trials, (TWO_VALUED,), "successes"),
    ):
        if field and kind not in (DECIDE, *needed):
            raise Refusal(f"'{field}' is given for {noun}. Clear it, or change \"Kind of outcome\".")
    if (
        kind == LOG_SCALE
        and options.lower_limit is None
        and len(bad := np.flatnonzero(data.table.numbers(data.dependent) <= 0))
    ):
        raise Refusal(
            f"Only positive values have a logarithm, but '{data.dependent}' is zero or less at "
            f'{data.table.name_row(bad[0])} ({counted(len(bad))} in all). Correct that, or change "Kind of outcome".'
        )


def _undisguised(
    data: Dataset, options: Options, any_kind: bool, ticker: Ticker
) -> tuple[Dataset, Options, Outcome | None]:
    """Return the data and the options for what the outcome really is, and its kind if that follows."""
    name, table = data.dependent, data.table
    if options.event or options.limits or not table.is_measurement(name) or table.days(name) is not None:
        return data, options, None
    values = table.numbers(name)
    known = values[np.isfinite(values)]
    if size := data.exposure or options.trials:
        sized = options if options.trials else replace(options, family=COUNTS, quasi=True)
        is_rate = bool(data.exposure) and np.mean(known % 1 > 0) > 0.5
        is_percentage = any_kind and bool(options.trials) and whole_of(known) is not None
        if not ((is_rate or is_percentage) and ignores_its_size(build_design(data, sized.for_design, ticker), ticker)):
            return data, options, None
        what = "looks like a rate already" if is_rate else "looks like percentages"
        warning = f"'{name}' {what}, as it does not grow with '{size}', so that was left out. A count is better."
        taken = Outcome(COUNTED, "since it is a rate") if is_rate else Outcome(OF_A_WHOLE, "since it holds percentages")
        return _warned(replace(data, exposure=""), warning), replace(options, family=Options.family, trials=""), taken
    if codes := answer_codes(values):
        entries = (*options.missing_values, *(entry_for(name, code) for code in codes))
        warning = f"{coded_answer_words(name, values, codes)} Those features were left out."
        return _warned(data.with_missing_values(entries), warning), replace(options, missing_values=entries), None
    if any_kind and len(known) and (found := [heap for heap in heaps(known) if heap.value != whole_of(known)]):
        seen = " ".join(heap.words(name) for heap in found)
        warning = f"{seen[:-1]}, so they were taken as censored. If you know the limit, give it."
        limits: dict[str, Any] = {heap.option: heap.limit for heap in found}
        return _warned(data, warning), replace(options, **limits), None
    return data, options, None


def _warned(data: Dataset, warning: str) -> Dataset:
    table = data.table.with_columns({})
    table.messages.warnings.append(warning)
    return replace(data, table=table)


def _against_rival(result: Fit, data: Dataset, options: Options, monitor: Monitor) -> Fit:
    """Return the fit with a warning, if a scale that predicts about as well gives other verdicts."""
    claims = _claims(result)
    if not (result.outcome and result.outcome.rival and claims):
        return result
    rival = result.outcome.rival
    if not (doubtful := sorted(claims - _claims(fit(data, replace(options, **_for_outcome(rival, options)), monitor)))):
        return result
    other = {MEASUREMENT: "the plain scale", LOG_SCALE: "the log scale", OF_A_WHOLE: "the scale of shares"}[rival]
    seen = (
        f"On {other}, which fits about as well, the effect of {listing(doubtful)} is not found to vary or to interact."
    )
    result.messages.warn([Caution(Harm.WRONG_OUTCOME, seen, "So that finding may only reflect the scale.")])
    rank_cautions(result.messages, result.options)
    return replace(result, advice=advice_from(result.messages, result.options))


def _claims(result: Fit) -> set[str]:
    """Return the fields whose effect is said to vary or to depend on another's, as a wrong scale makes it seem to."""
    if not (variation := result.variation):
        return set()
    varying = {field for field, answer in variation.varies.items() if answer == YES}
    return varying | {moderation.term.field for moderation in variation.moderations}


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
    if kind in (WITH_ZEROS, OF_A_WHOLE):
        return {"family": AMOUNTS if kind == WITH_ZEROS else SHARES}
    return {"family": MEASUREMENTS, "transform": "log" if kind == LOG_SCALE else "none"}
