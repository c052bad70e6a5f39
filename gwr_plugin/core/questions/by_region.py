"""A fitted model by region: the outcome that it expects in each, the average effects there, and which differ."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.special import ndtri

from ..arrays import Array, scatter
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimands.average_effect import Comparison
from ..estimands.effect_scale import POINTS
from ..estimands.effects import Effect
from ..estimands.protocol import ModelAtRows
from ..estimands.verdicts import SLIGHTLY, YES
from ..estimators.local_model import LocalModel
from ..estimators.protocol import Fitted
from ..limits import DOUBLE, require_memory
from ..tabular import Columns, Tabular
from ..words import PER_CENT, counted, listing
from .membership import Membership
from .simulation import (
    CENTRAL,
    MOST_JOINT_DRAWS,
    Interval,
    clear_differences,
    draw_count,
    drawn_means,
    require_local,
    row_chunks,
)

ADDING_UP, COMPARING = Stage("Adding up the regions", share=3, loops=4), Stage("Comparing their effects", share=1)
VALUES_PER_REGION = 6 * MOST_JOINT_DRAWS  # that are held at once


class RegionalEffect(NamedTuple):
    effect: Effect  # over the whole layer
    figures: Interval  # in the units of the table of effects
    differs: Array
    overall: float  # the whole layer's figure


@dataclass(frozen=True, repr=False)
class Regions(Tabular):
    """A table by region is a model's answer for each. NaN stands for an empty region, or a lacking interval."""

    fit: LocalModel
    membership: Membership  # of every input row
    n: Array
    observed: Array
    predicted: Interval
    rate: Interval | None  # with an exposure
    overall: float  # the whole layer's mean, or its rate
    differs: Array  # that figure in each region, against the rest
    threshold: float | None
    p_above: Array
    effects: Sequence[RegionalEffect]
    messages: Messages

    @property
    def names(self) -> Array:
        return self.membership.names

    @property
    def has_intervals(self) -> bool:
        return bool(np.isfinite(self.predicted.low).any())

    def columns(self) -> Columns:
        columns = {"region": self.names, "n": self.n, "observed": self.observed}
        columns.update(zip(("predicted", "pred_lo", "pred_hi"), self.predicted))
        for effect, figures, differs, _ in self.effects:
            named = zip(("effect", "lo", "hi", "differs"), (*figures, differs))
            columns.update({f"{kind}_{effect.term.name}": values for kind, values in named})
        columns.update(zip(("rate", "rate_lo", "rate_hi"), self.rate or ()))
        return {**columns, "differs": self.differs, **({} if self.threshold is None else {"p_above": self.p_above})}


@one_blas_thread()
def regions(
    fit: Fitted,
    region_field: str = "",
    monitor: Monitor | None = None,
    *,
    regions: Mapping[str, Any] | None = None,
    threshold: float | None = None,
) -> Regions:
    """Give each region's observed and expected outcome and its average effects, and tell which regions differ.

    Parameters
    ----------
    fit : fitted model
        One with local coefficients, from `analyse`, `fit` or `FittedModel.restore`.
    region_field : str
        The field of its data that names each feature's region.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.
    regions : dict, optional
        In place of that field: each region's name, with the numbers of its rows or a mask of them.
    threshold : float, optional
        Adds `p_above`, the probability that a region's expected outcome, or its rate, exceeds it.

    Returns
    -------
    Regions
        `columns()` has a row for each region. Counts are summed, and other outcomes averaged.

    Examples
    --------
    >>> result = analyse(Dataset.example())
    >>> regions(result, regions={"first": range(30), "others": range(30, 58)}).observed.round(3)
    array([0.253, 0.286])
    """
    model, monitor = require_local(fit, "a table by region"), monitor or Monitor()
    design, messages = model.design, model.messages.copy()
    if bool(region_field) == (regions is not None):
        raise Refusal("Give either a field that names the regions (REGION_FIELD) or their polygons (REGIONS).")
    threshold = model.options.with_threshold(threshold).threshold
    given = Membership.of_rows(regions, len(design.data)) if regions is not None else None
    given = given or Membership.of_field(design.data, region_field)
    require_memory(DOUBLE * VALUES_PER_REGION * len(given.names), "So many regions", "Give fewer at a time.")
    at_rows = model.at_observations()
    with monitor.plan(ADDING_UP, COMPARING) as plan:
        adding = plan.begin(ADDING_UP)
        expected = at_rows.expected(design.x, design.offset, adding)
        is_known = np.isfinite(expected.mean)
        members = given.among(design.rows).without(~is_known)
        messages.include(_coverage_messages(members, is_known, len(design.data)))
        mean, totals = np.nan_to_num(expected.mean), members.totals(design, design.rows)
        layer = Membership.of_all(len(design)).without(~is_known)
        levels = vstack([_levels(model, each) for each in (members, layer)]).tocsr()
        drawn = _drawn_sums(model, at_rows, expected.centre, vstack([totals, levels]).tocsr(), adding)
        drawn_totals, drawn_levels = (None, None) if drawn is None else np.split(drawn, [len(members.names)])
        (*by_region, overall), alpha = levels @ mean, model.options.alpha
        level, differs = np.array(by_region), np.full(len(members.names), np.nan)
        if drawn_levels is not None:
            drawn_levels, contrasts = drawn_levels[:-1], drawn_levels[:-1] - drawn_levels[-1]
            differs = _differences(members, level, overall, _at_face_value(contrasts, model.margin), alpha)
        predicted = Interval.of_draws(members.known(totals @ mean), drawn_totals)
        rate = Interval.of_draws(members.known(level), drawn_levels) if design.data.exposure else None
        p_above = np.full(len(level), np.nan)
        if threshold is not None and (drawn := drawn_levels if rate else drawn_totals) is not None:
            p_above = members.known(np.mean(_at_face_value(drawn, model.margin) > threshold, axis=1))
        effects = list(
            plan.begin(COMPARING).map(lambda effect: _regional(effect, model, at_rows, members), model.term_effects)
        )
    observed = members.known(totals @ np.nan_to_num(design.observed[design.rows]))
    return Regions(
        model, given, members.counts, observed, predicted, rate, overall, differs, threshold, p_above, effects, messages
    )


def _levels(model: LocalModel, members: Membership) -> csr_matrix:
    """Return the matrix that gives the figure by which regions are compared: a rate, or else a mean."""
    design = model.design
    if design.family.counts or design.data.exposure:
        return members.per(np.exp(design.offset))
    return members.totals(design, design.rows)


def _drawn_sums(
    model: LocalModel, at_rows: ModelAtRows, centre: Array, weights: csr_matrix, ticker: Ticker
) -> Array | None:
    """Return draws of weighted sums of the observations' means, as (sum, draw)."""
    count = draw_count(len(centre))
    if (draws := at_rows.draws(count, ticker)) is None:
        return None
    by_column, sums = weights.tocsc(), np.zeros((weights.shape[0], 2 * count))
    for rows in ticker.each(row_chunks(len(centre), count)):
        deviations = draws.eta[rows] - at_rows.estimate.eta[rows]
        sums += by_column[:, rows] @ drawn_means(model.design, centre[rows], deviations, model.margin)
    return sums


def _at_face_value(draws: Array, critical_value: float) -> Array:
    """Undo the scaling with which the draws were made for an interval."""
    middle = np.median(draws, axis=1, keepdims=True)
    return middle + (draws - middle) * (ndtri(CENTRAL[1]) / critical_value)


def _differences(members: Membership, values: Array, overall: float, draws: Array, alpha: float) -> Array:
    filled = np.flatnonzero(members.counts)
    return scatter(clear_differences(values[filled], overall, draws[filled], alpha), filled, len(values))


def _regional(effect: Effect, model: LocalModel, at_rows: ModelAtRows, members: Membership) -> RegionalEffect:
    """Return a term's average effect in each region, which over the whole layer is that of the table of effects."""
    design, posterior, link = model.design, at_rows.posterior, model.design.family.link
    comparison = Comparison.of_step(design, design.terms.index(effect.term), effect.step)
    before, after = (at_rows.estimate.change(x)[:, 0] for x in (comparison.before, comparison.after))
    eta, in_points = at_rows.estimate.eta[:, 0], effect.scale.kind == POINTS
    changes = after - before
    if in_points:
        changes = PER_CENT / design.family.whole * (link.mean(eta + after) - link.mean(eta + before))
    is_known = np.isfinite(changes)
    members = members.without(~is_known)
    by = vstack([each.means() for each in (members, Membership.of_all(len(design)).without(~is_known))]).tocsr()
    means, unknown = by @ np.nan_to_num(changes), np.full(len(members.names), np.nan)
    values, margins, differs = members.known(means[:-1]), unknown, unknown
    if effect.has_no_events:  # only a bound is known, which holds for the whole layer
        values = members.known(np.full(len(values), effect.typical))
    elif posterior is not None:
        if in_points:
            loadings = comparison.loadings_of_the_mean(posterior, eta + before, eta + after, by)
            loadings *= PER_CENT / design.family.whole
        else:
            loadings = comparison.loadings(posterior, by=by)
        margins = effect.critical_value * posterior.estimate(loadings[:-1]).standard_error
        contrasts = posterior.deviations(loadings[:-1] - loadings[-1], MOST_JOINT_DRAWS)
        differs = _differences(members, means[:-1], means[-1], contrasts, model.options.alpha) * _may_differ(
            effect, model
        )
    shown: Callable[[Array], Array] = np.asarray if in_points else effect.scale.effect
    figures = Interval(shown(values), shown(values - margins), shown(values + margins))
    return RegionalEffect(effect, figures, differs + 0, float(shown(means[-1])))


def _may_differ(effect: Effect, model: LocalModel) -> bool:
    """Return whether the fit's verdicts let an effect differ by region, so that the two never disagree."""
    if model.variation is None:
        return True
    interacts = any(each.term.field == effect.term.field for each in model.variation.moderations)
    is_nonlinear = effect.scale.kind == POINTS and effect.has_effect == YES
    return effect.varies in (YES, SLIGHTLY) or bool(effect.shape) or interacts or is_nonlinear


def _coverage_messages(members: Membership, is_known: Array, row_count: int) -> Messages:
    messages, used = Messages(), int(is_known.sum())
    if not members.matrix.nnz:
        raise Refusal("No region holds any feature of the fit. Check that both layers have the right CRS, and overlap.")
    if used < row_count:
        messages.notes.append(f"The table leaves out {counted(row_count - used)} for which the fit has no result.")
    if outside := used - int(np.count_nonzero(members.matrix.getnnz(axis=0))):
        messages.warnings.append(f"No region holds {counted(outside)} of the fit, so no row counts them.")
    if members.names[-1] is None:
        messages.warnings.append(f"Some features have no '{members.source}'. The last row, with no name, has them.")
    if empty := [name for name in members.names[members.counts == 0] if name is not None]:
        messages.warnings.append(f"No feature of the fit lies in {listing(empty)}, so the results there are NULL.")
    return messages
