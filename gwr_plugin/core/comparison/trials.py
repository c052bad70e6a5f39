"""The splits of the data into training and test sets: random folds, spatial block folds, or a validation layer."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..data import checks
from ..data.dataset import Dataset
from ..data.design import Design
from ..data.table import Messages
from ..data.weights import read_weights
from ..engine.neighbours.blocks import spatial_blocks
from ..engine.neighbours.points import Points
from ..engine.runtime.ticker import Ticker
from ..errors import Refusal
from ..estimators.gwr.preparation import build_model
from ..estimators.gwr.tuning.robust import screened
from ..estimators.gwr.tuning.tune import ready_to_search
from ..estimators.protocol import Trial
from ..options import Options
from ..prediction.targets import places_of, true_values
from ..words import counted

MOST_FOLDS = 100  # each is a search of its own
BLOCKS_PER_FOLD = 3  # at least, so that no fold is one whole side of the map


def fold_trials(design: Design, folds: int, seed: int, ticker: Ticker, kind: str = "random") -> list[Trial]:
    """Return a trial for each fold. Locations are assigned whole, either singly at random or in spatial blocks."""
    group = design.points.locations
    most = min(design.points.location_count, MOST_FOLDS)
    if not 2 <= folds <= most:
        raise Refusal(f"FOLDS is {folds}. Give from 2 to {most} folds, or a validation layer.")
    if kind == "blocks":
        group = spatial_blocks(design.points, len(design) / (BLOCKS_PER_FOLD * folds))
    fold = (np.random.default_rng(seed).permutation(group.max() + 1) % folds)[group]
    if len(design) - np.bincount(fold).max() < len(design.terms) + 3:
        raise Refusal("Too few features are left to fit once a fold is held out. Use more FOLDS, or fewer fields.")
    return [Trial.of(design, fold == number, ticker) for number in range(folds)]


def validation_trial(design: Design, data: Dataset, messages: Messages, ticker: Ticker) -> Trial:
    data = data.with_missing_values(design.data.table.missing_values)
    (targets, status), y = places_of(data, design), true_values(data, design)
    lacking = [
        field
        for field in (design.data.dependent, design.data.exposure, design.response.trials)
        if field and not data.holds(field, design.data)
    ]
    if lacking or y is None:
        raise Refusal(f"The validation data have no field '{lacking[0]}'. Add it, or compare on folds instead.")
    weight_field = design.weight_field if data.holds(design.weight_field, design.data) else ""
    weights = read_weights(data.table, weight_field, design.response.trials, len(data))
    known = np.isfinite(np.column_stack([y, targets.offset, targets.x, data.coordinates])).all(axis=1)
    usable = np.flatnonzero(known & (weights > 0) & (True if targets.times is None else np.isfinite(targets.times)))
    if not len(usable):
        raise Refusal("No validation feature has a location and all the model's fields. Fill them in, or use folds.")
    messages.include(data.table.messages, "Validation data: ")
    if len(usable) < len(data):
        messages.warnings.append(
            f"{counted(len(data) - len(usable), 'validation feature')} could not be used: "
            f"{checks.skipped_reasons(status) or 'no weight, or missing ' + design.data.dependent}."
        )
    points, order = Points.ordered(data.coordinates[usable], data.geographic, ticker)
    rows = usable[order]
    return Trial(
        design,
        points.at_times(targets.times, rows),
        targets.x[rows],
        targets.offset[rows],
        y[rows],
        weights[rows],
        targets.coordinates[rows],
        targets.at(rows).named_groups,
    )


def with_robust_weights(design: Design, options: Options, full_count: int, ticker: Ticker) -> Design:
    """Return the design with the robust weights of plain GWR on these observations, for all models to share."""
    plain = replace(options, local_linear=False, global_terms=(), global_intercept=False)
    model = build_model(screened(design, ticker), plain, ticker)
    return ready_to_search(model, plain.within_reach(len(design), full_count).bandwidth_rule, ticker).design
