"""Reading the dependent field as a family's response: a measurement, a count, 0 or 1, or a share of trials."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..arrays import TINY, Array, ratio
from ..errors import Refusal
from ..families.family import Family
from ..families.poisson import WHOLE_NUMBER_ROUNDING
from ..words import counted
from .encoding import Term, numbers_of
from .levels import choose_event
from .numbers import NotANumber
from .table import Table

LIMIT_ROUNDING = 1e-7  # of a limit: a field in single precision holds it no better
SPARE_UNCENSORED = 10
ANY_OTHER_CLASS = "any other class"


def read_response(table: Table, response: Term, family: Family, event: str | None) -> tuple[Array, Term]:
    """Return the response, NaN where it is missing, and its term.

    With trials, the response is the share of successes, and 0 where there are no trials.
    """
    field = response.field
    if family.binary:
        levels = table.levels(field)
        _refuse_shares(table, field)
        event = choose_event(field, levels, event)
        base = levels.names[1 - levels.names.index(event)] if len(levels.names) == 2 else ANY_OTHER_CLASS
        response = replace(response, level=event, base=base)
        return observed_outcome(table, response), response
    try:
        y = _censored(table, response)
    except NotANumber as refusal:
        two_values = len(table.levels(field).names) == 2
        remedy = "clear TRIALS" if response.trials else 'use "Logistic GWR"'
        raise Refusal(f"{refusal}" + (f" For an outcome with two values, {remedy}." if two_values else "")) from None
    family.require_valid(y, field, table.name_row)
    if response.trials:
        # A success that is missing for want of its trials is reported as missing trials.
        y = np.where(
            np.isnan(y) & (table.numbers(response.trials) != 0), np.nan, np.nan_to_num(_shares(table, response))
        )
    return y, response


def with_limits(response: Term, lower: float | None, upper: float | None) -> Term:
    """Return the response with the user's limits, on the scale on which it enters the model."""
    scale = math.log if response.logged else float
    return replace(
        response, limits=(-math.inf if lower is None else scale(lower), math.inf if upper is None else scale(upper))
    )


def _censored(table: Table, response: Term) -> Array:
    """Return the numbers with those beyond a limit put at it. So a non-detect of 0 needs no logarithm."""
    lower, upper = response.limits
    if response.logged and math.isfinite(lower):
        values = np.log(np.maximum(table.numbers(response.field), TINY))
    else:
        values = numbers_of(table, response, "set TRANSFORM to none")
    values = np.where(values <= lower + LIMIT_ROUNDING * abs(lower), lower, values) if math.isfinite(lower) else values
    return np.where(values >= upper - LIMIT_ROUNDING * abs(upper), upper, values) if math.isfinite(upper) else values


def require_uncensored(response: Term, y: Array, terms: int) -> None:
    count = int(np.sum((y > response.limits[0]) & (y < response.limits[1])))
    if count < len(y) and count < terms + SPARE_UNCENSORED:
        raise Refusal(
            f"Only {count:,} values of '{response.field}' lie within LOWER_LIMIT and UPPER_LIMIT, which is too few. "
            "Check that the limits are in the field's own units, or model whether it is beyond the limit, as yes or no."
        )


def observed_outcome(table: Table, response: Term) -> Array:
    """Return the outcome in the units of the predictions, from any table that has its fields."""
    if response.trials:
        return _shares(table, response)
    if response.level is None:
        return table.numbers(response.field)
    levels = table.levels(response.field)
    outcomes = np.r_[levels.places_among([response.base or "", response.level]), -1]
    if response.base == ANY_OTHER_CLASS:
        outcomes[:-1] = outcomes[:-1] == 1
    return np.where(outcomes < 0, np.nan, outcomes)[levels.codes]


def response_warnings(table: Table, response: Term, family: Family, y: Array) -> list[str]:
    if response.trials:
        successes = table.numbers(response.field)
        if np.nanmax(successes) <= 1 and (successes % 1 > 0).any():
            raise Refusal(
                f"'{response.field}' holds shares, but with TRIALS the dependent field counts the successes. "
                f"Multiply it by '{response.trials}' in the field calculator."
            )
        if fractions := int((np.abs(successes - np.round(successes)) > WHOLE_NUMBER_ROUNDING).sum()):
            return [
                f"'{response.field}' has non-integer values in {counted(fractions)}, but it should count the "
                "successes. If it is a percentage or a rate, give the count itself."
            ]
    return family.response_warnings(y, response.field)


def _shares(table: Table, response: Term) -> Array:
    successes, trials = table.numbers(response.field), table.numbers(response.trials)
    for name, values in ((response.trials, trials), (response.field, successes)):
        if len(bad := np.flatnonzero(values < 0)):
            raise Refusal(
                f"Trials and successes cannot be negative, but '{name}' is {values[bad[0]]:g} at "
                f"{table.name_row(bad[0])} ({counted(len(bad))} in all). Correct the value, or set it to NULL."
            )
    if len(bad := np.flatnonzero(successes > trials + WHOLE_NUMBER_ROUNDING)):
        raise Refusal(
            f"There are more successes than trials at {table.name_row(bad[0])} ({counted(len(bad))} in all): "
            f"'{response.field}' is {successes[bad[0]]:g} and '{response.trials}' is {trials[bad[0]]:g}. Correct "
            "the values. TRIALS is the whole number tried, successes included."
        )
    return np.minimum(ratio(successes, trials), 1.0)


def _refuse_shares(table: Table, field: str) -> None:
    names = table.levels(field).names
    try:
        values = np.array([name.replace(",", ".") for name in names], float)
    except ValueError:
        return
    if len(names) > 2 and values.min() >= 0 and values.max() <= 1:
        raise Refusal(
            f"'{field}' holds shares between 0 and 1, not two values, and a share says nothing of how many trials "
            "it rests on. Give the number of successes as DEPENDENT, and the number tried as TRIALS. Or take it as "
            'shares, in "Analyse".'
        )
