"""Builds a regression's design from a data set: the fields' roles, the usable rows, the terms and their checks."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from ..arrays import Array
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..families.family import Family
from ..limits import DOUBLE, MOST_LEVELS, SPARE_COLUMNS, require_memory, require_terms
from ..options import INTERCEPT, DesignOptions
from ..words import counted, listing
from . import checks
from .cells import match_name
from .clock import Clock
from .dataset import OK, Dataset, add_status
from .design import Design
from .disguised_outcomes import outcome_cautions
from .encoding import Term, dummy_terms, encode, numbers_of, with_unique_names
from .groups import require_groups, resolved_group_fields
from .numbers import NotANumber
from .response import read_response, require_uncensored, response_warnings, with_limits
from .screening import screen_design
from .table import Messages, Table
from .unlocated import Unlocated
from .weights import read_weights, scale_warnings


def build_design(data: Dataset, options: DesignOptions, ticker: Ticker, needs_locations: bool = True) -> Design:
    """Return the checked design matrix, response, weights and offset of the usable rows, in k-d tree order."""
    family = options.family
    data, role_notes = _resolve_roles(
        data.with_missing_values(options.missing_values).named_by(options.name_field),
        options.global_terms,
        options.log_fields,
        family,
    )
    if not (needs_locations or np.isfinite(data.coordinates).all(axis=1).any()):
        data = replace(data, coordinates=np.zeros_like(data.coordinates), coordinate_fields=())
    table = data.table
    require_terms(1 + len(data.explanatory) + len(data.categorical))
    weight_field, trials = (name and table.resolve(name) for name in (options.weight_field, options.trials))
    response = Term(data.dependent, data.dependent, logged=options.transform == "log", trials=trials)
    response = with_limits(response, options.lower_limit, options.upper_limit)
    y, response = read_response(table, response, family, options.event)
    weights, logged = read_weights(table, weight_field, trials, len(data)), set(map(table.resolve, options.log_fields))
    clock = Clock.of(table, options.time_field) if options.time_field else None
    taken = [data.dependent, *data.explanatory, *data.categorical, clock.field if clock else ""]
    groups = resolved_group_fields(data, options.group_fields, taken)
    status = _status(data, y, logged, [data.exposure, weight_field, trials], clock, groups)
    skipped, zero_weight_rows = checks.skipped_warning(status), (status == OK) & (weights == 0)
    for name in filter(None, [weight_field, trials]):
        add_status(status, zero_weight_rows & (table.numbers(name) == 0), f"left out of the fit: {name} is 0")
    checks.require_rows(status, 4 + len(data.explanatory) + len(data.categorical))
    used = np.flatnonzero(status == OK)
    for field in groups:
        require_groups(data, field, used)
    ticker.tick()

    family = family.suited_to(y[used])
    terms = _terms(data, used, options.standardize, options.base_levels, logged)
    _require_room(terms, status, options.local_linear)
    x, y, weights, offset = encode(data, terms, used)[0], y[used], weights[used], log_exposure(data)[used]
    require_uncensored(response, y, len(terms))
    if np.ptp(offset) == 0 or not y.any():
        checks.require_variation(
            f"{data.dependent} / {trials}" if trials else data.dependent,
            np.exp(y) if response.logged else y,
            "There is nothing to explain: choose another dependent field.",
        )
    checks.require_independent(terms, x)
    ticker.tick()
    if options.standardize and family.linear:
        response = replace(response, mean=float(y.mean()), scale=float(y.std()))

    times = clock.read(table) if clock else None
    further = [*([] if times is None else [times]), *(table.levels(field).codes for field in groups)]
    ties = tie_breaker([y, offset, *x.T[1:], weights, *(column[used] for column in further)])
    points, order = Points.ordered(data.coordinates[used], data.geographic, ticker, ties)
    if needs_locations:
        checks.require_spread(points)
    elif checks.is_one_location(points):
        points = Unlocated(points.positions)
    x, y, weights, offset, used = x[order], y[order], weights[order], offset[order], used[order]
    points = points.at_times(times, used)
    if options.local_linear:
        checks.require_free_gradients(terms, x, points)
    response_cautions = response_warnings(table, response, family, y)
    messages = _messages(data, terms, response, int(zero_weight_rows.sum()))
    messages.include(Messages(role_notes, [*skipped, *response_cautions]))
    if family.linear:
        weights /= weights.mean()
    elif weight_field:
        messages.warnings += scale_warnings(weight_field, table.numbers(weight_field)[used])
    design = Design(
        data,
        terms,
        family,
        points,
        x,
        y,
        offset,
        used,
        status,
        messages,
        response,
        weights,
        weight_field,
        np.flatnonzero(zero_weight_rows),
        clock=clock,
        group_fields=groups,
    )
    messages.include(screen_design(design, ticker))
    messages.warn(outcome_cautions(design, options.event, ticker))
    if clock and not points.duration:
        messages.notes.append(f"Every feature has the same time in '{clock.field}', so time plays no part.")
    if options.fitted_on and (changes := design.changes_since(options.fitted_on)):
        messages.warnings.append(
            f"The data have changed since the model was fitted: {'; '.join(changes)}. The results are for the data as "
            "they are now, with the model's settings. If the change is large, fit the model again."
        )
    return design


def _status(
    data: Dataset, y: Array, logged: Collection[str], amounts: Sequence[str], clock: Clock | None, groups: Sequence[str]
) -> Array:
    """Return 'ok' for each row, or the reason why it cannot be used."""
    table, missing = data.table, {data.dependent: np.isnan(y)}
    missing.update({name: np.isnan(_measurements(table, name, name in logged)) for name in data.explanatory})
    missing.update({name: table.levels(name).codes < 0 for name in (*data.categorical, *groups)})
    missing.update({name: np.isnan(table.numbers(name)) for name in amounts if name})
    missing.update({clock.field: np.isnan(clock.read(table))} if clock else {})
    return data.row_status(missing)


def _require_room(terms: Sequence[Term], status: Array, local_linear: bool) -> None:
    """Refuse a model with too many terms for the limit, for the usable rows or for the free memory."""
    size, count = len(terms) * (3 if local_linear else 1), int((status == OK).sum())
    require_terms(len(terms))
    checks.require_rows(status, size + 3)
    require_memory(
        DOUBLE * count * (4 * len(terms) + 8 * size + SPARE_COLUMNS),
        f"A model of {counted(size, 'term')} on {counted(count)}",
        "Use fewer fields or fewer features.",
    )


def log_exposure(data: Dataset) -> Array:
    """Return the offset of a count model, ln(exposure), or zeros if there is no exposure."""
    if not data.exposure:
        return np.zeros(len(data))
    exposure = data.table.numbers(data.exposure)
    checks.require_exposure(data, exposure)
    return np.log(exposure)


def _resolve_roles(
    data: Dataset, global_terms: Sequence[str], log_fields: Sequence[str], family: Family
) -> tuple[Dataset, list[str]]:
    """Return the data with each field in exactly one role, and a note on each role that was changed."""
    if not data.dependent:
        raise Refusal("There is no dependent field. Choose the field to explain (DEPENDENT), or give a fitted model.")
    categorical = tuple(dict.fromkeys(data.categorical))
    global_fields, logged = ([data.table.resolve(name) for name in names] for names in (global_terms, log_fields))
    if data.dependent in logged:
        raise Refusal(
            f"LOG_FIELDS names the dependent field '{data.dependent}'. Take it out, and set TRANSFORM instead."
        )
    if classes := [name for name in logged if name in categorical]:
        raise Refusal(f"LOG_FIELDS names {listing(classes)}, but categories have no logarithm. Take it out.")
    explanatory = tuple(
        name for name in dict.fromkeys([*data.explanatory, *global_fields, *logged]) if name not in categorical
    )
    if data.dependent in explanatory + categorical:
        raise Refusal(
            f"'{data.dependent}' is both the dependent field and an explanatory one, so it would explain itself. "
            "Remove it from the explanatory fields."
        )
    if data.exposure and not family.takes_exposure:
        raise Refusal(f"The exposure '{data.exposure}' is for counts. Choose a family for counts, or clear EXPOSURE.")
    notes = [f"'{name}' is used as a categorical field only." for name in categorical if name in data.explanatory]
    joined = [name for name in explanatory if name not in data.explanatory]
    notes += [
        f"'{name}' joins the model as a {'global term' if name in global_fields else 'logarithm'}." for name in joined
    ]
    return replace(data, explanatory=explanatory, categorical=categorical), notes


def _measurements(table: Table, name: str, logged: bool) -> Array:
    if logged and table.days(name) is not None:
        raise Refusal(f"LOG_FIELDS names '{name}', but dates have no logarithm. Move it to EXPLANATORY.")
    try:
        return table.measurements(name)
    except NotANumber as refusal:
        count = len(table.levels(name).names)
        move = "choose it as a categorical field (CATEGORICAL)" + (", and take it out of LOG_FIELDS" if logged else "")
        if count > MOST_LEVELS:
            move = f"merge its {count:,} levels into {MOST_LEVELS} or fewer, and then {move}"
        raise Refusal(f"{refusal}" + (f" If the field holds categories, {move}." if count > 1 else "")) from None


def _terms(
    data: Dataset, used: Array, standardize: bool, base_levels: Mapping[str, str], logged: Collection[str]
) -> tuple[Term, ...]:
    """Return the intercept, a term for each numeric field, and the dummies of each categorical field."""
    terms = [Term(INTERCEPT)]
    for name in data.explanatory:
        term = Term(f"ln_{name}", name, logged=True) if name in logged else Term(name, name)
        if (days := data.table.days(name)) is not None:
            term = replace(term, since=date.fromordinal(max(1, int(days[used].min()))))
        values = numbers_of(data.table, term)[used]
        checks.require_variation(
            name,
            np.exp(values) if term.logged else values,
            "It explains nothing: remove it from the explanatory fields.",
        )
        if standardize and not np.isin(values, (0, 1)).all():
            ordered = np.sort(values)  # so that row order cannot change the last digit
            term = replace(term, mean=float(ordered.mean()), scale=float(ordered.std()))
        terms.append(term)
    bases = {}
    for name, level in base_levels.items():
        field = match_name(name, data.categorical)
        if field is None:
            raise Refusal(f"BASE_LEVELS names '{name}', which is not a categorical field. Add it there, or remove it.")
        bases[field] = str(level)
    for name in data.categorical:
        terms += dummy_terms(data.table, name, used, bases.get(name))
    return with_unique_names(terms)


def tie_breaker(columns: Sequence[Array]) -> Array:
    """Return a sort key made of each row's values, so that input order cannot decide the order at one location."""
    mix = np.zeros(len(columns[0]))
    for index, column in enumerate(columns):
        mix += (column - column.min()) * (np.log(index + np.pi) / (np.ptp(column) or 1.0))
    return mix


def _messages(data: Dataset, terms: Sequence[Term], response: Term, zero_weight_rows: int) -> Messages:
    messages = data.table.messages.copy()
    if zero_weight_rows:
        messages.notes.append(
            f"No weight or no trials keep {counted(zero_weight_rows)} out of the fit. Their results are predictions."
        )
    bases = {term.field: term.base for term in terms if term.base is not None}
    messages.notes += [f"The base level of '{field}' is '{base}'." for field, base in bases.items()]
    messages.notes += [f"The dates in '{term.field}' count as days since {term.since}." for term in terms if term.since]
    renamed = [term for term in terms[1:] if term.level is None and term.name != term.field]
    messages.notes += [f"The term of field '{term.field}' is called '{term.name}'." for term in renamed]
    if response.level is not None:
        messages.notes.append(f"The event is {response.name} = '{response.level}', against '{response.base}'.")
    return messages
