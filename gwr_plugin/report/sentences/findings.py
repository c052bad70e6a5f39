"""A fit's findings for a reader who is no statistician: the effects, the goodness of fit, and what to check."""

from __future__ import annotations

from collections.abc import Iterable

from ...core.cautions import Advice
from ...core.data.outcome import COUNTED, LOG_SCALE, MEASUREMENT, OF_A_WHOLE, TWO_VALUED, WITH_ZEROS
from ...core.engine.runtime.monitor import Monitor
from ...core.estimators.local_fit import Fit
from ..estimators.catalogue import describe
from ..pages.document import whole_percent
from .accuracy import left_out_distance, typical_error
from .effect_sentences import Detail, field_sentences
from .verdicts import sample_sentences

MOST_CHECKS = 3
MOST_WORDS, WORDS_PER_FIELD = 150, 40  # for up to three fields, and for each further one
OUTCOME_WORDS = {
    MEASUREMENT: "as a plain measurement",
    LOG_SCALE: "on the log scale",
    COUNTED: "as counts",
    TWO_VALUED: "as yes or no",
    WITH_ZEROS: "as amounts with zeros",
    OF_A_WHOLE: "as shares",
}


def fit_findings(fit: Fit, unit: str) -> list[str]:
    return [*answer(fit, unit), *map(_check, things_to_check(fit, unit))]


def answer(fit: Fit, unit: str) -> list[str]:
    """Return the sentences on the effects and the goodness of fit, shortened if they exceed the word limit."""
    if fit.diagnostics.score.breakdown:
        return ["This fit gives no answer."]
    goodness = _goodness_of_fit(fit, unit)
    for detail in Detail:
        sentences = field_sentences(fit, detail)
        if word_count([*sentences, goodness, *map(_check, fit.advice[:1])]) <= most_words(fit):
            break
    return [*sentences, " ".join([goodness, *sample_sentences(fit.variation)])]


def things_to_check(fit: Fit, unit: str) -> list[Advice]:
    """Return the most serious advice, and as much more as the word limit allows. The warnings list it all."""
    pieces, room = list(fit.advice[:MOST_CHECKS]), most_words(fit) - word_count(answer(fit, unit))
    while len(pieces) > 1 and word_count(map(_check, pieces)) > room:
        pieces.pop()
    return pieces


def _check(piece: Advice) -> str:
    return f"Check: {piece}"


def word_count(sentences: Iterable[str]) -> int:
    return sum(len(sentence.split()) for sentence in sentences)


def most_words(fit: Fit) -> int:
    return MOST_WORDS + WORDS_PER_FIELD * max(len(fit.design.fields) - 3, 0)


def _goodness_of_fit(fit: Fit, unit: str) -> str:
    name, left_out = f"'{fit.design.response.name}'", describe(fit, unit).left_out
    local, overall = map(whole_percent, left_out or (fit.r2, fit.global_fit.diagnostics.r2))
    scale = " on the log scale" if fit.design.response.logged else ""
    share = f"{local} of the variation in {name}{scale}"
    sentences = [f"The model explains {share} (ordinary regression: {overall})."]
    if left_out:
        sentences = [
            f"At left-out places the model predicts {share} (ordinary regression: {overall}).",
            f"Those typically lie {left_out_distance(fit, unit)} from other data.",
            f"There {typical_error(fit, fit.cv_rmse(Monitor()))}.",
        ]
    if fit.outcome:
        taken = "as successes" if fit.design.response.trials else OUTCOME_WORDS[fit.outcome.kind]
        sentences.insert(0, f"The outcome is taken {taken}, {fit.outcome.reason}.")
    return " ".join(filter(None, [*sentences, _if_untested(fit)]))


def _if_untested(fit: Fit) -> str:
    variation = fit.variation
    if variation is None:
        return "Whether any effect varies was not tested."
    if variation.few_events is None and variation.untested and len(variation.untested) == len(variation.p_values):
        return "Whether any effect varies could not be tested."
    return ""
