"""Contributions: what each field, the place, the time and the groups add to a prediction, and their shares overall.

A field's part is what its terms add to the linear predictor, against the field's mean. The product of two fields is
split equally between them. Place, time and groups are measured from their means over the observations.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio, scatter
from ..data.cells import unique_name
from ..data.checks import unpredicted_warning
from ..data.dataset import OK, Dataset, add_status
from ..data.table import Messages
from ..engine.runtime.blas import one_blas_thread
from ..engine.runtime.monitor import Monitor, Stage
from ..engine.runtime.ticker import Ticker
from ..estimands.importance import shares_of_variance
from ..estimands.protocol import Level, Part, TermValues
from ..estimators.local_model import LocalModel
from ..estimators.protocol import Fitted
from ..families.links import Log
from ..inference.extrapolation import Extrapolation, extrapolation_warnings
from ..prediction.targets import places_of
from ..tabular import Columns, Summary, Tabular
from .simulation import FEWEST_JOINT_DRAWS, draw_count, model_where_known, require_local, row_chunks

SHARING, SPLITTING = (
    Stage("Sharing out the variation", share=1, loops=4),
    Stage("Splitting each prediction", 1, loops=4),
)
FEWER_DRAWS = 2  # than for a total, since each draw has a value for every part


@dataclass(frozen=True, repr=False)
class Contributions(Tabular):
    """Contributions are each prediction's parts, with their shares. With `base` they add up on the model's scale."""

    fit: LocalModel
    data: Dataset  # the features that are explained
    predicted: Array
    base: Array
    parts: Mapping[Part, Array]  # those that the model has
    main_factor: Array
    main_chance: Array
    summary: Summary  # the most important part first
    status: Array
    outside: Array
    messages: Messages

    @property
    def part_names(self) -> dict[Part, str]:
        return part_names(self.fit)

    def columns(self) -> Columns:
        parts = {f"part_{name}": self.parts.get(part, 0 * self.base) for part, name in self.part_names.items()}
        main = {"main_factor": self.main_factor, "main_chance": self.main_chance}
        return {
            "predicted": self.predicted,
            "base": self.base,
            **parts,
            **main,
            "status": self.status,
            "outside": self.outside,
        }


def part_names(model: LocalModel) -> dict[Part, str]:
    """Return the name of each part. A field that is called place, time or group gets a number."""
    taken = {level.value for level in Level}
    names: dict[Part, str] = {field: unique_name(field, taken) for field in model.design.fields}
    return {**names, **{level: level.value for level in Level}}


@one_blas_thread()
def contributions(fit: Fitted, targets: Dataset | None = None, monitor: Monitor | None = None) -> Contributions:
    """Split each prediction into what its fields, its place, its time and its groups add, and give their shares.

    Parameters
    ----------
    fit : fitted model
        One with local coefficients, from `analyse`, `fit` or `FittedModel.restore`.
    targets : Dataset, optional
        Other features to explain, with the model's fields. By default they are its own.
    monitor : Monitor, optional
        For progress, cancelling and the number of threads.

    Returns
    -------
    Contributions
        `columns()` has each feature's parts and main factor, and `summary` each part's share of the variation.

    Examples
    --------
    >>> contributions(analyse(Dataset.example())).summary["part"].tolist()
    ['clay', 'place']
    """
    model, monitor = require_local(fit, "a split into contributions"), monitor or Monitor()
    design, messages, names = model.design, model.messages.copy(), part_names(model)
    data = design.data if targets is None else targets.with_missing_values(model.options.missing_values)
    if targets is not None:
        messages.include(data.table.messages, "Targets: ")
    (places, status), means, observed = places_of(data, design), design.x.mean(axis=0), model.at_observations()
    with monitor.plan(SHARING, SPLITTING) as plan:
        ticker, count = plan.begin(SHARING), max(draw_count(len(design)) // FEWER_DRAWS, FEWEST_JOINT_DRAWS)
        at_observations, draws = observed.estimate.parts(means), observed.draws(count, ticker)
        summary = _summary(model, shares_of_variance(at_observations), _drawn_shares(draws, means, ticker))
        constant = float(np.nanmean(at_observations[Level.PLACE]))

        ticker = plan.begin(SPLITTING)
        rows, at_rows = model_where_known(model, places, targets is None, ticker)
        if len(rows) != len(design) or targets is not None:
            draws = at_rows.draws(min(count, draw_count(len(rows))), ticker)
        else:
            at_rows = observed
        predicted = at_rows.expected(at_rows.x, at_rows.offset, ticker).mean
        parts = {part: values[:, 0] for part, values in _parts(at_rows.estimate, means, constant).items()}
        stacked = np.array(list(parts.values()))
        main, is_known = np.abs(stacked).argmax(axis=0), np.isfinite(stacked).all(axis=0) & np.isfinite(predicted)
        chance = _main_chance(draws, means, constant, main, ticker)

    def full(values: Array) -> Array:
        return scatter(np.where(is_known, values, np.nan), rows, len(data))

    link = Log() if design.response.logged else design.family.link
    with np.errstate(divide="ignore"):
        base, main_factor = link.eta(predicted) - stacked.sum(axis=0), np.full(len(data), None, object)
    main_factor[rows[is_known]] = np.array([names[part] for part in parts], object)[main[is_known]]
    add_status(status, (status == OK) & np.isnan(full(base)), "no local estimate")
    messages.warnings += unpredicted_warning(status, status != OK, "feature")
    outside = Extrapolation.of_global(design, data.coordinates, places.x, full(predicted))
    messages.warnings += extrapolation_warnings(outside.counts(), design, "feature", "field")
    if (exposure := design.data.exposure) and not data.holds(exposure, design.data):
        messages.warnings.append(
            f"The targets have no field '{exposure}', so the predictions are rates per unit of it."
        )
    by_row = {part: full(values) for part, values in parts.items()}
    return Contributions(
        model,
        data,
        full(predicted),
        full(base),
        by_row,
        main_factor,
        full(chance),
        summary,
        status,
        full(outside.outside[rows]),
        messages,
    )


def _parts(values: TermValues, means: Array, constant: float) -> dict[Part, Array]:
    parts = values.parts(means)
    return {**parts, Level.PLACE: parts[Level.PLACE] - constant}


def _drawn_shares(draws: TermValues | None, means: Array, ticker: Ticker) -> Array | None:
    """Return each part's share of the variance, as (part, draw)."""
    if draws is None:
        return None
    count, first = len(draws.eta), np.array(list(draws.at(slice(1)).parts(means).values()))
    sums = squares = np.zeros_like(first[:, 0])
    for rows in ticker.each(row_chunks(count, draws.eta.shape[1])):
        values = np.array(list(draws.at(rows).parts(means).values())) - first  # which keeps the squares small
        sums, squares = sums + values.sum(axis=1), squares + np.square(values).sum(axis=1)
    variances = squares - np.square(sums) / count
    return ratio(variances, variances.sum(axis=0))


def _summary(model: LocalModel, shares: Mapping[Part, float], drawn: Array | None) -> Summary:
    share, names, alpha = np.array(list(shares.values())), part_names(model), model.options.alpha
    low = high = np.full(len(share), np.nan)
    if drawn is not None:
        low, high = np.quantile(drawn, [alpha / 2, 1 - alpha / 2], axis=1)
    order = np.argsort(-share, kind="stable")
    part = np.array([names[part] for part in shares], object)
    figures = {"part": part, "share": share, "lo": np.minimum(low, share), "hi": np.maximum(high, share)}
    return Summary({name: values[order] for name, values in figures.items()})


def _main_chance(draws: TermValues | None, means: Array, constant: float, main: Array, ticker: Ticker) -> Array:
    """Return the share of the draws in which each row's `main` part is the largest."""
    if draws is None:
        return np.full(len(main), np.nan)
    chances = []
    for rows in ticker.each(row_chunks(len(main), draws.eta.shape[1])):
        drawn = np.array(list(_parts(draws.at(rows), means, constant).values()))
        chances.append(np.mean(np.abs(drawn).argmax(axis=0) == main[rows, None], axis=1))
    return np.concatenate(chances)
