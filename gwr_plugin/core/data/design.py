"""The usable rows of a data set as checked numbers, in tile order."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from ..arrays import Array, scatter
from ..engine.points import SMALLEST_TILE, Points, kd_order
from ..errors import Refusal
from ..families import family_named
from ..families.family import Family
from ..limits import DOUBLE, MOST_LEVELS, SPARE_COLUMNS, require_memory, require_terms
from ..options import INTERCEPT, Options
from ..ticker import Ticker
from ..words import counted, listing
from . import checks
from .cells import match_name
from .dataset import OK, Dataset
from .encoding import Term, dummy_terms, encode, numbers_of, with_unique_names
from .hashing import fingerprint_of
from .levels import choose_event
from .numbers import NotANumber
from .table import Messages, Table


@dataclass(frozen=True)
class Design:
    data: Dataset
    terms: tuple[Term, ...]  # the intercept first
    family: Family
    points: Points
    x: Array
    y: Array
    offset: Array  # log exposure, or 0
    rows: Array  # each observation's row in `data`
    status: Array  # for every row of `data`
    messages: Messages
    response: Term  # with the event as its level in a logistic model

    def __len__(self) -> int:
        return len(self.y)

    @property
    def fields(self) -> list[str]:
        return list(dict.fromkeys(term.field for term in self.terms[1:]))

    @property
    def outcome(self) -> Array:
        """The response in the user's units."""
        return self.data.table.numbers(self.response.field)[self.rows] if self.response.logged else self.y

    @property
    def jacobian(self) -> float:
        """2 Σ ln y for a model of ln y: it makes the information criteria comparable with those of a model of y."""
        return 2 * float(self.y.sum()) if self.response.logged else 0.0

    def can_be_logged(self, term: Term) -> bool:
        return not (term.logged or term.since) and not (self.data.table.numbers(term.field) <= 0).any()

    def in_input_order(self, values: Array) -> Array:
        return scatter(values, self.rows, len(self.status))

    def subset(self, chosen: Array, ticker: Ticker) -> Design:
        """The observations under a mask, in tile order. A term may be constant among them."""
        kept = np.flatnonzero(chosen)
        return self.at(kept[kd_order(self.points.positions[kept], SMALLEST_TILE, ticker)])

    def at(self, kept: Array) -> Design:
        points = Points(self.points.positions[kept])
        return replace(
            self, points=points, x=self.x[kept], y=self.y[kept], offset=self.offset[kept], rows=self.rows[kept]
        )

    def with_fields(self, fields: Sequence[str]) -> Design:
        kept = [index for index, term in enumerate(self.terms) if index == 0 or term.field in fields]
        return replace(self, terms=tuple(self.terms[index] for index in kept), x=self.x[:, kept])

    def shuffled(self, order: Array) -> Design:
        """Whole rows moved among the locations."""
        return replace(self, x=self.x[order], y=self.y[order], offset=self.offset[order])

    def terms_of(self, names: Sequence[str], intercept: bool = False) -> Array:
        """A mask of the terms that stand for these fields."""
        fields = {match_name(name, self.fields) for name in names}
        return np.array([intercept] + [term.field in fields for term in self.terms[1:]])


def build_design(data: Dataset, options: Options, ticker: Ticker) -> Design:
    family = family_named(options.family, options.quasi)
    data, role_notes = _settle_roles(data, options.global_terms, options.log_fields, family)
    table = data.table
    require_terms(1 + len(data.explanatory) + len(data.categorical))
    y, response = _response(data, family, options.event, options.transform == "log")
    logged = set(map(table.resolve, options.log_fields))
    missing = {data.dependent: np.isnan(y)}
    missing.update({name: np.isnan(_measurements(table, name, name in logged)) for name in data.explanatory})
    missing.update({name: table.levels(name).codes < 0 for name in data.categorical})
    if data.exposure:
        missing[data.exposure] = np.isnan(table.numbers(data.exposure))
    status = data.row_status(missing)
    checks.require_rows(status, 4 + len(data.explanatory) + len(data.categorical))
    used = np.flatnonzero(status == OK)
    ticker.tick()

    terms = _terms(data, used, options.standardize, options.base_levels, logged)
    size = len(terms) * (3 if options.local_linear else 1)
    require_terms(len(terms))
    checks.require_rows(status, size + 3)
    require_memory(
        DOUBLE * len(used) * (4 * len(terms) + 8 * size + SPARE_COLUMNS),
        f"A model of {counted(size, 'term')} on {counted(len(used))}",
        "Use fewer fields or fewer features.",
    )
    x, y = encode(data, terms, used)[0], y[used]
    offset = log_exposure(data)[used]
    if np.ptp(offset) == 0 or not y.any():
        checks.require_variation(
            data.dependent,
            np.exp(y) if response.logged else y,
            "There is nothing to explain: choose another dependent field.",
        )
    checks.require_independent(terms, x)
    if options.standardize and family.linear:
        response = replace(response, mean=float(y.mean()), scale=float(y.std()))

    points, order = Points.ordered(data.coordinates[used], data.geographic, ticker, tie_breaker([y, offset, *x.T[1:]]))
    checks.require_spread(points)
    if options.local_linear:
        checks.require_free_gradients(terms, x[order], points)
    messages = _messages(data, terms, response, status)
    messages.warnings += family.response_warnings(y, data.dependent)
    messages.notes += role_notes
    if options.fitted_on and (changes := fingerprint_of(data, used, family.binary).changes_since(options.fitted_on)):
        messages.warnings.append(
            f"The data have changed since the model was fitted: {'; '.join(changes)}. The results are for the data as "
            "they are now, with the model's settings. If the change is large, fit the model again."
        )
    return Design(
        data,
        terms,
        family,
        points,
        x[order],
        y[order],
        offset[order],
        used[order],
        status,
        messages,
        response,
    )


def log_exposure(data: Dataset) -> Array:
    if not data.exposure:
        return np.zeros(len(data))
    exposure = data.table.numbers(data.exposure)
    checks.require_exposure(data, exposure)
    return np.log(exposure)


def _settle_roles(
    data: Dataset, global_terms: Sequence[str], log_fields: Sequence[str], family: Family
) -> tuple[Dataset, list[str]]:
    if not data.dependent:
        raise Refusal("There is no dependent field. Choose the field to explain (DEPENDENT), or give a fitted model.")
    categorical = tuple(dict.fromkeys(data.categorical))
    held, logged = ([data.table.resolve(name) for name in names] for names in (global_terms, log_fields))
    if data.dependent in logged:
        raise Refusal(
            f"LOG_FIELDS names the dependent field '{data.dependent}'. Take it out, and set TRANSFORM instead."
        )
    if classes := [name for name in logged if name in categorical]:
        raise Refusal(f"LOG_FIELDS names {listing(classes)}, but categories have no logarithm. Take it out.")
    explanatory = tuple(name for name in dict.fromkeys([*data.explanatory, *held, *logged]) if name not in categorical)
    if data.dependent in explanatory + categorical:
        raise Refusal(
            f"'{data.dependent}' is both the dependent field and an explanatory one, so it would explain itself. "
            "Remove it from the explanatory fields."
        )
    if data.exposure and not family.counts:
        raise Refusal(f"The exposure '{data.exposure}' is for counts. Choose the Poisson family, or clear EXPOSURE.")
    notes = [f"'{name}' is used as a categorical field only." for name in categorical if name in data.explanatory]
    joined = [name for name in explanatory if name not in data.explanatory]
    notes += [f"'{name}' joins the model as a {'global term' if name in held else 'logarithm'}." for name in joined]
    return replace(data, explanatory=explanatory, categorical=categorical), notes


def _response(data: Dataset, family: Family, event: str | None, logged: bool) -> tuple[Array, Term]:
    response = Term(data.dependent, data.dependent, logged=logged)
    if not family.binary:
        try:
            y = numbers_of(data.table, response, "set TRANSFORM to none")
        except NotANumber as refusal:
            two_values = len(data.table.levels(data.dependent).names) == 2
            raise Refusal(f"{refusal}" + ' For an outcome with two values, use "Logistic GWR".' * two_values) from None
        family.require_valid(y, data.dependent, data.table.name_row)
        return y, response
    levels = data.table.levels(data.dependent)
    event = choose_event(data.dependent, levels, event)
    place = levels.names.index(event)
    response = replace(response, level=event, base=levels.names[1 - place])
    return np.where(levels.codes < 0, np.nan, levels.codes == place), response


def _measurements(table: Table, name: str, logged: bool) -> Array:
    if logged and table.days(name) is not None:
        raise Refusal(f"LOG_FIELDS names '{name}', but dates have no logarithm. Move it to EXPLANATORY.")
    try:
        return table.measurements(name)
    except NotANumber as refusal:
        count = len(table.levels(name).names)
        move = "choose it as a categorical field (CATEGORICAL)" + ", and take it out of LOG_FIELDS" * logged
        if count > MOST_LEVELS:
            move = f"merge its {count:,} levels into {MOST_LEVELS} or fewer, and then {move}"
        raise Refusal(f"{refusal}" + f" If the field holds categories, {move}." * (count > 1)) from None


def _terms(
    data: Dataset, used: Array, standardize: bool, base_levels: Mapping[str, str], logged: Collection[str]
) -> tuple[Term, ...]:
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
    """One number per row, which orders rows that share a location."""
    mix = np.zeros(len(columns[0]))
    for index, column in enumerate(columns):
        mix += (column - column.min()) * (np.log(index + np.pi) / (np.ptp(column) or 1.0))
    return mix


def _messages(data: Dataset, terms: Sequence[Term], response: Term, status: Array) -> Messages:
    messages = data.table.messages.copy()
    messages.warnings += checks.skipped_warning(status)
    bases = {term.field: term.base for term in terms if term.base is not None}
    messages.notes += [f"The base level of '{field}' is '{base}'." for field, base in bases.items()]
    messages.notes += [f"The dates in '{term.field}' count as days since {term.since}." for term in terms if term.since]
    renamed = [term for term in terms[1:] if term.level is None and term.name != term.field]
    messages.notes += [f"The term of field '{term.field}' is called '{term.name}'." for term in renamed]
    if response.level is not None:
        messages.notes.append(f"The event is {response.name} = '{response.level}', against '{response.base}'.")
    return messages
