"""Recognises an outcome that is not what it seems: a rate, a percentage, a code, a token value or a detection limit."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..cautions import SMOOTH_MODEL, Caution, Harm, Remedy
from ..engine.runtime.ticker import Ticker
from ..engine.solvers.glm import fit_glm
from ..families import AMOUNTS, family_named
from ..missing_values import entry_for
from ..words import PER_CENT, counted, joined_by
from .design import Design
from .missing_codes import SHORT_CODES

LEAST_ELASTICITY, ELASTICITY_Z = 0.4, 5.0  # of a count in its exposure, which is 1; and how surely it must be less
LEAST_SIZE_SPREAD = 0.05  # of an exposure's logarithm
ANSWER_CODES, ANSWER_PAIRS = (7, 8, 9, 999, 9999, -999, -9999, *SHORT_CODES), ([0, 1], [1, 2])
MOST_CODED_ANSWERS = 0.2
LEAST_HEAP, FEWEST_IN_HEAP, HEAP_OVER_TIES, NEAREST_VALUES = 0.05, 8, 5, 10
SUBSTITUTION_GAP = 3.0  # times the range of the nearest values: a heap so far off stands for values beyond a limit
MOST_TOKENS, TOKEN_RATIO, TOKEN_GAP = 0.03, 20.0, 2.5  # their share; and how far below the rest, as a ratio and in logs
CLASS_NAME = re.compile(r"(.*[^a-z])?(class|type|code|category|kind|land_?(use|cover)|lulc|zone)([^a-z].*)?")
MOST_CLASSES, ROWS_PER_CLASS, LEAST_OCCUPANCY = 30, 10, 0.5


def outcome_cautions(design: Design, event: str | None, ticker: Ticker) -> list[Caution]:
    """Return a warning for each disguise. `event` is the one that the user named, if any."""
    family, response = design.family, design.response
    found = [_already_a_rate(design, ticker), _without_events(design)]
    if family.binary:
        found.append(_one_and_two(design) if not event else None)
    elif not response.trials:
        found.append(_coded_answers(design) or _class_codes(design))
    if family.linear:
        found += [_token_values(design), _heap(design)]
    return [caution for caution in found if caution]


def ignores_its_size(design: Design, ticker: Ticker) -> bool:
    """Return whether the outcome clearly fails to grow with its exposure or trials, as a rate or a percentage does."""
    name = design.data.exposure or design.response.trials
    if not name:
        return False
    sizes, y = (design.data.table.numbers(field)[design.rows] for field in (name, design.response.field))
    if np.log(sizes).std() < LEAST_SIZE_SPREAD or len(y) < 2 * len(design.terms) + ROWS_PER_CLASS:
        return False
    x, family = np.column_stack([design.x, np.log(sizes)]), family_named(AMOUNTS)
    x[:, 1:] -= x[:, 1:].mean(axis=0)
    fit = fit_glm(family, x, y, np.zeros(len(y)), ticker, np.ones(len(y)))
    dispersion = family.pearson(y, family.mean(x @ fit.beta)).sum() / (len(y) - x.shape[1])
    error = math.sqrt(max(dispersion * fit.information.solve(np.eye(x.shape[1])[:, -1:])[-1, 0], 0.0))
    return bool(fit.converged and error > 0 and fit.beta[-1] < min(LEAST_ELASTICITY, 1 - ELASTICITY_Z * error))


def _already_a_rate(design: Design, ticker: Ticker) -> Caution | None:
    if not ignores_its_size(design, ticker):
        return None
    name, trials = design.response.field, design.response.trials
    if trials:
        if np.max(design.y * design.data.table.numbers(trials)[design.rows]) > PER_CENT * (
            1 + np.finfo(np.float32).eps
        ):
            return None
        seen = f"The values of '{name}' look like percentages: they do not grow with '{trials}'."
        return Caution(
            Harm.WRONG_DATA, seen, 'Give the number of successes, or clear "Trials" and take them as shares.'
        )
    seen = f"'{name}' looks like a rate already: it does not grow with '{design.data.exposure}'."
    return Caution(
        Harm.WRONG_DATA, seen, 'The model would divide it again. Give the count, or clear "Exposure for counts".'
    )


def _without_events(design: Design) -> Caution | None:
    if not (design.family.has_likelihood or design.family.probability):
        return None
    named = [f"'{design.terms[column].field}' is '{_class_of(design, column)}'" for column in design.without_events]
    times = design.points.times
    if design.clock and times is not None:
        distinct, codes = np.unique(times, return_inverse=True)
        is_empty = (np.bincount(codes, design.y) == 0) & (np.bincount(codes) * design.y.mean() > ROWS_PER_CLASS)
        is_empty &= np.bincount(codes) > ROWS_PER_CLASS
        named += [f"'{design.clock.field}' is {design.clock.text(time)}" for time in distinct[is_empty]]
    if not named:
        return None
    explanation = (
        "If nothing was recorded there, leave those features out. Otherwise only a bound of the effect is known."
    )
    return Caution(Harm.WRONG_DATA, f"There are no events at all where {joined_by(named[:3], 'or')}.", explanation)


def _class_of(design: Design, column: int) -> str:
    return design.terms[column].level or "1"


def _one_and_two(design: Design) -> Caution | None:
    response = design.response
    if (response.base, response.level) != ("1", "2"):
        return None
    seen = f"'{response.field}' is 1 or 2, and 2 was taken as the event, though surveys often write 1 for yes."
    remedy = Remedy("Take 1 as the event", {"event": "1"}, ["Value that counts as the event"])
    return Caution(Harm.WRONG_OUTCOME, seen, "If 1 is yes, every effect is the wrong way round.", [remedy])


def answer_codes(values: Array) -> list[float]:
    """Return the few codes, such as 9 for "don't know", without which the values are yes or no."""
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    is_code = np.isin(distinct, ANSWER_CODES)
    is_pair = distinct[~is_code].tolist() in ANSWER_PAIRS
    return distinct[is_code].tolist() if is_pair and counts[is_code].sum() <= MOST_CODED_ANSWERS * counts.sum() else []


def coded_answer_words(field: str, values: Array, codes: list[float]) -> str:
    spelt, count = joined_by([f"{code:g}" for code in codes], "or"), counted(int(np.isin(values, codes).sum()))
    return f"'{field}' is yes or no, except that it is {spelt} at {count}: that looks like a code for no answer."


def _coded_answers(design: Design) -> Caution | None:
    if not (codes := answer_codes(design.outcome)):
        return None
    seen = coded_answer_words(design.response.field, design.outcome, codes)
    return Caution(Harm.WRONG_OUTCOME, seen, '"Analyse" leaves those out, and models the rest as yes or no.')


def _class_codes(design: Design) -> Caution | None:
    """Class codes are whole numbers that are each common, and that are spaced oddly or named as classes."""
    distinct, counts = np.unique(design.outcome, return_counts=True)
    if (
        design.data.exposure
        or (distinct % 1).any()
        or not 2 < len(distinct) <= min(MOST_CLASSES, counts.sum() / ROWS_PER_CLASS)
    ):
        return None
    gaps = np.diff(distinct[counts >= counts.mean() / ROWS_PER_CLASS]).astype(int)
    is_sparse = len(gaps) > 1 and np.gcd.reduce(gaps) * len(gaps) < LEAST_OCCUPANCY * gaps.sum()
    is_odd = is_sparse and np.diff(gaps).min() < 0 and np.median(counts) >= ROWS_PER_CLASS
    if not (is_odd or CLASS_NAME.fullmatch(design.response.field.casefold())):
        return None
    shown = ", ".join(f"{code:g}" for code in distinct[:4])
    seen = f"'{design.response.field}' looks like the codes of {len(distinct)} classes ({shown}), which have no size."
    explanation = 'In "Analyse", give one of them as "Value that counts as the event", to model it against the rest.'
    return Caution(Harm.WRONG_OUTCOME, seen, explanation)


def _token_values(design: Design) -> Caution | None:
    values, table = design.outcome, design.data.table
    if values.min() <= 0 or design.censoring.any():
        return None
    order = np.argsort(values, kind="stable")
    below = np.log(np.median(values) / values[order[: math.ceil(MOST_TOKENS * len(values)) + 1]])
    steps = np.flatnonzero((below[:-1] > TOKEN_GAP * below[1:]) & (below[:-1] - below[1:] > math.log(TOKEN_RATIO)))
    if not len(steps):
        return None
    tokens, name = order[: steps[-1] + 1], design.response.field
    if any(float(f"{value:.2g}") != value for value in values[tokens]):  # a token is a round sum
        return None
    rows = [table.name_row(row) for row in np.sort(design.rows[tokens])[:4]]
    seen = (
        f"'{name}' is {values[tokens[-1]]:,g} or less at {joined_by(rows)} ({counted(len(tokens))} in all), while "
        f"the rest start at {values[order[len(tokens)]]:,g}: those look like token values."
    )
    entries = (*table.missing_values, *(entry_for(name, value) for value in np.unique(values[tokens])))
    remedy = Remedy("Leave them out", {"missing_values": entries}, ["Numbers that mean missing"])
    return Caution(Harm.WRONG_DATA, seen, "They widen every interval, and distort the effects.", [remedy])


class Heap(NamedTuple):
    """Many equal values at one end of an outcome that otherwise seldom repeats."""

    option: str  # lower_limit or upper_limit
    value: float
    features: int
    limit: float  # that they stand for

    def words(self, field: str) -> str:
        what = "detection limit" if self.option == "lower_limit" else "ceiling"
        return f"'{field}' is {self.value:,g} at {counted(self.features)}: that looks like a {what} of {self.limit:,g}."


def heaps(values: Array) -> list[Heap]:
    """Return the heaps at either end. One at zero is left to the kind of outcome."""
    distinct, counts = np.unique(values, return_counts=True)
    found = []
    for option, way in (("lower_limit", 1), ("upper_limit", -1)) if len(distinct) > 2 * NEAREST_VALUES else ():
        (end, *near), (count, *ties) = (each[::way][: 1 + NEAREST_VALUES] for each in (distinct, counts))
        if end != 0 and count >= max(LEAST_HEAP * len(values), FEWEST_IN_HEAP, HEAP_OVER_TIES * np.mean(ties)):
            # Half the limit is often written for a value below it. The limit then lies just short of the next value.
            spacing, is_substitute = (
                (near[-1] - near[0]) / len(near),
                abs(near[0] - end) > SUBSTITUTION_GAP * np.ptp(near),
            )
            limit = round(near[0] - spacing / 2, 1 - math.floor(math.log10(abs(spacing)))) if is_substitute else end
            found.append(Heap(option, float(end), int(count), float(limit)))
    return found


def _heap(design: Design) -> Caution | None:
    if design.censoring.any() or not (found := heaps(design.outcome)):
        return None
    change = {**SMOOTH_MODEL.change, **{heap.option: heap.limit for heap in found}}
    remedy = Remedy('Treat them as censored, in "Smooth coefficients"', change)
    seen = " ".join(heap.words(design.response.field) for heap in found)
    return Caution(
        Harm.WRONG_OUTCOME, seen, "Taken as they are, they flatten the effects, and make them seem to vary.", [remedy]
    )
