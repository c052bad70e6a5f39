"""Geographically weighted summary statistics (Brunsdon, Fotheringham and Charlton 2002).

With a location's kernel weights w scaled to sum to 1, and no small-sample correction,

    mean m = Σ w x,    variance s² = Σ w (x - m)²,    skewness = Σ w z³,    correlation = Σ w z₁z₂,

where z = (x - m) / s. The median and the quartiles come from the weighted empirical distribution.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ..arrays import Array, ratio, scatter
from ..data.cells import unique_name
from ..data.dataset import OK, Dataset, add_status
from ..data.table import Messages
from ..engine.neighbours.points import Points
from ..engine.neighbours.weighting import Neighbourhoods, Weighting
from ..engine.neighbours.windows import Window
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..limits import DOUBLE, require_memory, require_terms
from ..options import Options, one_or_several
from ..tabular import Columns, Tabular
from .sample import Sample

STATISTICS = ("mean", "sd", "skew", "cv", "median", "iqr")
SUMMING = Stage("Working out the local statistics", share=1, loops=2)
QUARTILES = (0.25, 0.75)
WEIGHT_TIE = 1e-12  # the rounding of a cumulative weight that should equal its share


@dataclass(frozen=True, repr=False)
class Summaries(Tabular):
    sample: Sample
    options: Options
    bandwidth: float
    subjects: dict[str, tuple[str, ...]]  # each column's statistic, then its field or fields
    values: Array  # (input row, column)
    status: Array
    places: Dataset  # whose rows these are: the data, or the targets

    @property
    def messages(self) -> Messages:
        return self.sample.messages

    def columns(self) -> Columns:
        return {**dict(zip(self.subjects, self.values.T)), "status": self.status}


@one_blas_thread()
def summarise(
    data: Dataset,
    fields: Sequence[str],
    options: Options | None = None,
    monitor: Monitor | None = None,
    *,
    targets: Dataset | None = None,
) -> Summaries:
    """Work out each field's local moments and quartiles, and each pair's local correlation.

    Parameters
    ----------
    data : Dataset
        The features, with their fields in their roles.
    fields : str or sequence of str
        Numeric fields.
    options : Options, optional
        How to fit.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    targets : Dataset, optional
        Other places at which to give the statistics. They need no fields.

    Returns
    -------
    Summaries
        `columns()`, with a row for each feature.

    Examples
    --------
    >>> list(summarise(Dataset.example(), "clay").columns())[:3]
    ['mean_clay', 'sd_clay', 'skew_clay']
    """
    monitor, options = monitor or Monitor(), options or Options()
    if not (fields := one_or_several(fields)):
        raise Refusal("There is nothing to summarise. Choose at least one field (FIELDS).")
    require_terms(len(fields))
    sample = Sample.of(data.with_missing_values(options.missing_values), fields, monitor)
    subjects = [(statistic, field) for field in sample.fields for statistic in STATISTICS]
    described = [*subjects, *(("corr", *pair) for pair in combinations(sample.fields, 2))]
    places = sample.data if targets is None else targets
    require_memory(
        3 * DOUBLE * len(places) * len(described), f"A table of {len(described):,} statistics", "Choose fewer fields."
    )
    weighting = Weighting.named(options.kernel, options.bandwidth_type)
    bandwidth = sample.bandwidth(weighting, options.bandwidth)
    below = np.column_stack([_next_below(column) for column in sample.values.T])
    table = np.hstack([sample.values, below])
    around, rows, status = _neighbourhoods(sample, weighting, targets, monitor)
    nearest = sample.values if targets is None else sample.values[sample.points.tree.query(around.targets.positions)[1]]
    with monitor.plan(SUMMING) as plan:
        parts = around.map(
            lambda w: _window_statistics(w, table, nearest, len(described)), bandwidth, plan.begin(SUMMING), keep=True
        )
        values = scatter(np.concatenate(list(parts)), rows, len(status))
    add_status(status, (status == OK) & np.isnan(values).all(axis=1), "no data in reach")
    add_status(status, (status == OK) & np.isnan(values).any(axis=1), "a field is constant or averages zero nearby")
    taken: set[str] = set()
    names = {unique_name("_".join(subject), taken): subject for subject in described}
    return Summaries(sample, options, bandwidth, names, values, status, places)


def _neighbourhoods(
    sample: Sample, weighting: Weighting, targets: Dataset | None, ticker: Ticker
) -> tuple[Neighbourhoods, Array, Array]:
    """Return the neighbourhoods to summarise, each one's row in the result, and every row's status."""
    if targets is None:
        return Neighbourhoods(weighting, sample.points), sample.rows, sample.status.copy()
    sample.data.require_alike_coordinates(targets)
    status = targets.row_status({})
    if not len(located := np.flatnonzero(status == OK)):
        raise Refusal("None of the TARGETS has a location. Check their geometry and their CRS.")
    if targets.table is not sample.data.table:
        sample.messages.include(targets.table.messages, "Targets: ")
    points, order = Points.ordered(targets.coordinates[located], targets.geographic, ticker)
    return Neighbourhoods(weighting, sample.points, points), located[order], status


def _next_below(column: Array) -> Array:
    """Return, for each value, the entry before its last occurrence in the sorted column."""
    ascending = np.sort(column)
    return ascending[np.maximum(np.searchsorted(ascending, column, "right") - 2, 0)]


def _window_statistics(window: Window, table: Array, nearest: Array, width: int) -> Array:
    """Return the statistics at a window's locations. `nearest` has each one's nearest observation's values."""
    result, fields = np.full((len(window), width), np.nan), table.shape[1] // 2
    for patch in (tile for stack in window.whole_rows().patches(table.__getitem__) for tile in stack.tiles()):
        if not patch.weights.size:
            continue
        weights = ratio(np.maximum(patch.weights, 0.0), patch.weights.sum(axis=1, keepdims=True))
        of_patch = nearest[window.rows][patch.rows]
        columns, z_scores = [], []
        for field in range(fields):
            # Centring on a nearby value avoids cancellation, and gives a constant field exactly zero variance.
            deviations = patch.table[:, field] - of_patch[:, field, None]
            shift = np.einsum("ij,ij->i", weights, deviations)
            deviations -= shift[:, None]
            mean, sd = of_patch[:, field] + shift, np.sqrt(np.einsum("ij,ij,ij->i", weights, deviations, deviations))
            deviations *= ratio(1.0, sd)[:, None]
            skew = np.einsum("ij,ij,ij->i", weights * deviations, deviations, deviations)
            columns += [
                mean,
                sd,
                skew,
                ratio(sd, mean),
                *_quartiles(weights, patch.table[:, field], patch.table[:, fields + field]),
            ]
            z_scores.append(deviations)
        columns += [np.clip(np.einsum("ij,ij,ij->i", weights, a, b), -1, 1) for a, b in combinations(z_scores, 2)]
        result[patch.rows] = np.where(np.isfinite(weights[:, :1]), np.column_stack(columns), np.nan)
    return result


def _quartiles(weights: Array, values: Array, below: Array) -> tuple[Array, Array]:
    """Return the weighted median, and the interquartile range as GWmodel defines it.

    GWmodel's quartile is the last value, in the whole layer's order, at which the cumulative weight has not passed its
    share. Here it never falls below the neighbourhood's own least value.
    """
    order = np.argsort(values)
    values, below, cumulative = values[order], below[order], np.cumsum(weights[:, order], axis=1)

    def passing(share: float) -> Array:
        return (cumulative > share).argmax(axis=1)

    median = (values[passing(0.5 - WEIGHT_TIE)] + values[passing(0.5 + WEIGHT_TIE)]) / 2
    first, third = (np.maximum(below[passing(share + WEIGHT_TIE)], values[passing(WEIGHT_TIE)]) for share in QUARTILES)
    return median, third - first
