"""What if: how a model's predictions change when some fields do, at each feature and added up by region.

Every feature keeps its place, its time and its groups. So both sides share the correlated errors and the levels.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, vstack

from ..arrays import Array, scatter
from ..data.building import log_exposure
from ..data.checks import unpredicted_warning
from ..data.dataset import OK, Dataset, add_status
from ..data.design import Design
from ..data.encoding import encode
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimands.protocol import Expected, ModelAtRows
from ..estimators.local_model import LocalModel
from ..estimators.protocol import Fitted
from ..prediction.targets import places_of
from ..tabular import Columns, Summary, Tabular
from ..words import counted
from .membership import Membership
from .scenario import as_scenario, with_new_values
from .simulation import Interval, draw_count, drawn_means, model_where_known, require_local, row_chunks

PREDICTING, DRAWING = Stage("Predicting both sides", share=1, loops=3), Stage("Finding the intervals", share=1, loops=4)
IN_THE_SCENARIO = " in the scenario"  # ends the status of a row that only the scenario leaves without a value
UNCHANGED = 1e-6  # of a value: saving it in single precision changes it less


@dataclass(frozen=True)
class Changes:
    """A scenario's changes are the predictions before and after it, and their difference, by feature or region."""

    baseline: Array
    scenario: Array
    change: Interval
    outside: Array  # the number of features that the scenario takes beyond the data

    def columns(self) -> Columns:
        change = dict(zip(("change", "change_lo", "change_hi"), self.change))
        return {"baseline": self.baseline, "scenario": self.scenario, **change, "outside": self.outside}


@dataclass(frozen=True, repr=False)
class WhatIf(Tabular):
    """A what-if result is the change in the predictions under a scenario. `columns()` has every input row."""

    fit: LocalModel
    scenario: Dataset
    fields: Sequence[str]  # that differ in it
    is_changed: Array  # for every row
    features: Changes
    status: Array
    membership: Membership
    by_region: Changes
    overall: Changes  # with one row: the layer's sum for counts, and else its mean
    messages: Messages

    @property
    def change(self) -> float:
        return float(self.overall.change.value[0])

    @property
    def change_lo(self) -> float:
        return float(self.overall.change.low[0])

    @property
    def change_hi(self) -> float:
        return float(self.overall.change.high[0])

    @property
    def totals(self) -> Summary:
        return Summary(region=self.membership.names, n=self.membership.counts, **self.by_region.columns())

    def columns(self) -> Columns:
        return {**self.features.columns(), "status": self.status}


@one_blas_thread()
def whatif(
    fit: Fitted,
    field: str = "",
    expression: Any = None,
    monitor: Monitor | None = None,
    *,
    scenario: Dataset | None = None,
    region_field: str = "",
) -> WhatIf:
    """Give the change in the expected outcome that goes with other values of some fields.

    Parameters
    ----------
    fit : fitted model
        One with local coefficients, from `analyse`, `fit` or `FittedModel.restore`.
    field : str
        An explanatory or categorical field of the model, or its exposure.
    expression : value, array or callable
        Its new value: one for all features, one for each, or a function of the array of old ones.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    scenario : Dataset, optional
        In place of those two: the same features, with any fields changed.
    region_field : str
        A field that names regions, for which `totals` then has a row each.

    Returns
    -------
    WhatIf
        `change`, `change_lo` and `change_hi` are the layer's sum for counts, and else its mean.

    Examples
    --------
    >>> round(whatif(analyse(Dataset.example()), "clay", lambda clay: clay + 5).change, 3)
    0.016
    """
    model, monitor = require_local(fit, "What if"), monitor or Monitor()
    design, messages = model.design, model.messages.copy()
    if (scenario is None) != (bool(field) and expression is not None) or (scenario is not None and field):
        raise Refusal("Give either a FIELD and an EXPRESSION for its new value, or a SCENARIO layer.")
    changed = with_new_values(design, field, expression) if scenario is None else as_scenario(design, scenario)
    regions = Membership.of_field(design.data, region_field) if region_field else Membership.of_all(len(design.data))
    places, status = places_of(design.data, design)
    status = status.copy()  # the places keep that of the baseline
    new_x, new_offset = _encoded(changed, design, status)
    with monitor.plan(PREDICTING, DRAWING) as plan:
        ticker = plan.begin(PREDICTING)
        rows, at_rows = model_where_known(model, places, True, ticker)
        is_given = status[rows] == OK
        x = np.where(is_given[:, None] & _differ(new_x[rows], at_rows.x), new_x[rows], at_rows.x)
        offset = np.where(is_given & _differ(new_offset[rows], at_rows.offset), new_offset[rows], at_rows.offset)
        fields = _changed_fields(design, (x != at_rows.x).any(axis=0), (offset != at_rows.offset).any(), is_given)
        is_changed = (x != at_rows.x).any(axis=1) | (offset != at_rows.offset)
        before, after = at_rows.expected(at_rows.x, at_rows.offset, ticker), at_rows.expected(x, offset, ticker)
        # Rounding must not give a change to a feature that has none.
        after = Expected(*(np.where(is_changed, new, old) for new, old in zip(after, before)))
        is_known = is_given & np.isfinite(after.mean - before.mean)
        add_status(status, scatter(is_given & ~is_known, rows, len(status)) == 1, "no local estimate")
        regions, layer = (each.among(rows).without(~is_known) for each in (regions, Membership.of_all(len(status))))
        totals = [each.totals(design, rows) for each in (regions, layer)]
        critical = max(
            [model.margin, *(each.critical_value for each in model.term_effects if each.term.field in fields)]
        )
        at_features, drawn = _intervals(
            design, at_rows, x, (before, after), vstack(totals), critical, plan.begin(DRAWING)
        )
    outside = is_known & (((x < design.x.min(axis=0)) | (x > design.x.max(axis=0))) & (x != at_rows.x)).any(axis=1)

    def of_features(values: Array) -> Array:
        return scatter(np.where(is_known, values, np.nan), rows, len(status))

    def added_up(members: Membership, weights: csr_matrix, draws: Array | None) -> Changes:
        old, new = (members.known(weights @ np.where(is_known, each.mean, 0.0)) for each in (before, after))
        return Changes(old, new, Interval.of_draws(new - old, draws), members.matrix @ outside)

    features = Changes(
        scatter(before.mean, rows, len(status)),
        of_features(after.mean),
        Interval(*map(of_features, at_features)),
        of_features(outside),
    )
    messages.warnings += unpredicted_warning(status, np.isnan(features.scenario), "feature")
    if outside.any():
        messages.warnings.append(
            f"The scenario goes beyond the values of the data at {counted(int(outside.sum()))}, first at "
            f"{design.data.table.name_row(int(rows[outside].min()))}. The model supposes that each relation goes "
            "straight on there. The field 'outside' marks them."
        )
    by_region, overall = (None, None) if drawn is None else (drawn[:-1], drawn[-1:])
    return WhatIf(
        model, changed, fields, of_features(is_changed) == 1, features, status, regions,
        added_up(regions, totals[0], by_region), added_up(layer, totals[1], overall), messages,
    )  # fmt: skip


def _encoded(scenario: Dataset, design: Design, status: Array) -> tuple[Array, Array]:
    """Return the scenario's columns and offset, and add to the status why a row that had them has none now."""
    try:
        (x, own_status), offset = encode(scenario, design.terms), log_exposure(scenario)
    except Refusal as refusal:
        raise Refusal(f"In the scenario: {refusal}") from None
    add_status(own_status, np.isnan(offset), f"missing {scenario.exposure}")
    is_lost = (status == OK) & (own_status != OK)
    status[is_lost] = own_status[is_lost] + IN_THE_SCENARIO
    return x, offset


def _differ(new: Array, old: Array) -> Array:
    return np.abs(new - old) > UNCHANGED * np.minimum(np.abs(old), np.std(old, axis=0))


def _changed_fields(design: Design, columns: Array, exposure_changes: bool, is_given: Array) -> list[str]:
    if not is_given.any():
        raise Refusal(
            "The scenario gives no feature a usable value. Check that it is not NULL everywhere, and that any "
            "category is one that the data have."
        )
    fields = list(dict.fromkeys(term.field for term, changes in zip(design.terms, columns) if changes))
    return [*fields, *[design.data.exposure] * bool(exposure_changes)]


def _intervals(
    design: Design,
    at_rows: ModelAtRows,
    x: Array,
    sides: tuple[Expected, Expected],
    totals: csr_matrix,
    critical_value: float,
    ticker: Ticker,
) -> tuple[Interval, Array | None]:
    """Return each row's change with its interval, and draws of the totals of the changes."""
    (before, after), count = sides, draw_count(len(x))
    change = after.mean - before.mean
    if (draws := at_rows.draws(count, ticker)) is None:
        return Interval.of_draws(change, None), None
    by_column, sums, parts = totals.tocsc(), np.zeros((totals.shape[0], 2 * count)), []
    for rows in ticker.each(row_chunks(len(x), count)):
        drawn, estimate = draws.at(rows), at_rows.estimate.at(rows)
        shared, of_the_change = drawn.eta - estimate.eta, drawn.change(x[rows]) - estimate.change(x[rows])
        changes = drawn_means(design, after.centre[rows], shared + of_the_change, critical_value)
        changes -= drawn_means(design, before.centre[rows], shared, critical_value)
        sums += by_column[:, rows] @ changes
        parts.append(Interval.of_draws(change[rows], changes))
    return Interval(*np.hstack(parts)), sums
