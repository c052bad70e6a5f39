"""What the tested model says beyond p values: each effect's size and shape, and which fields it cannot tell apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from ..estimands.average_effect import AverageEffect
from ..estimands.contrast import Contrast
from ..estimands.joint_effect import JointEffect, confounded_groups, confounded_pairs
from ..estimands.moderation import LEAST_MODERATION, Moderation
from ..estimands.steps import Step
from ..estimands.time_course import TimeCourse
from ..estimands.verdicts import UNCLEAR, YES, Variation
from ..estimators.smooth.partial_effects import curve_shapes, time_course
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.terms.interaction import Interaction
from ..inference.significance import critical_t
from .contrasts import Move, near_effects, within_effects
from .reference_model import ReferenceModel

# An effect is ruled out where its interval lies within these bounds, for one standard deviation of the field.
NEGLIGIBLE_EFFECT = 0.15  # standard deviations of the outcome: about 2% of its variance
NEGLIGIBLE_ON_A_LINK = 0.3  # and at most this, since rare events have a large deviation on that scale
SLIGHT_SPREAD = 0.1  # a step's standard deviation over the map, beside both its mean effect and the errors


def with_effect_sizes(variation: Variation, model: ReferenceModel, whole: Design, ticker: Ticker) -> Variation:
    """Return the result of the tests with each field's average effect, shape and spread. Steps are those of `whole`."""
    design, posterior = model.design, model.posterior
    columns = np.flatnonzero(np.ptp(design.x, axis=0) > 0).tolist()
    steps = {column: Step.of(whole.terms[column], whole.x[:, column]) for column in columns}

    def estimated(column: int) -> tuple[AverageEffect, Move, TimeCourse | None]:
        comparison = model.comparison(column, steps[column])
        move = Move(comparison.loadings(posterior), (comparison.after - comparison.before).mean(axis=0))
        return AverageEffect.of(posterior, comparison), move, time_course(posterior, comparison, move.loadings)

    found = dict(zip(columns, list(ticker.map(estimated, columns))))
    moves, bound = {column: move for column, (_, move, _) in found.items()}, _negligible_bound(posterior)
    variation = replace(variation, replication=posterior.model.replication)
    signed, may_matter, spread_matters = set(), set(), set()
    trends = {}
    for column, (effect, *_) in found.items():
        field, step = design.terms[column].field, steps[column]
        critical = variation.critical_value(field, _critical_value(posterior, variation.alpha))
        deviations = 0.5 if step.is_switch else design.x[:, column].std() / step.in_term  # of the field, in steps
        if effect.has_a_sign(critical) or (design.family.has_likelihood and column in design.without_events):
            signed.add(field)
        if np.abs(effect.change.interval(critical)).max() * deviations > bound:
            may_matter.add(field)
        surface = posterior.surface(column)
        if not step.is_switch and abs(surface.average.value) > critical * surface.average.standard_error:
            trends[field] = bool(surface.average.value > 0)
        spread = surface.spread(posterior.rows.basis) * step.in_term
        if spread > SLIGHT_SPREAD * min(abs(effect.change.value), posterior.error_sd):
            spread_matters.add(field)
    fields = frozenset(design.terms[column].field for column in columns)
    near = near_effects(posterior, moves, ticker) if columns else {}
    within = within_effects(posterior, moves) if columns and design.points.is_panel else {}
    return replace(
        variation,
        average_effects={design.terms[column].name: effect for column, (effect, *_) in found.items()},
        signed=frozenset(signed),
        trends=trends,
        negligible=fields - signed - may_matter,
        small_spread=fields - spread_matters,
        shapes=curve_shapes(posterior),
        courses={design.terms[column].name: course for column, (*_, course) in found.items() if course},
        conflicting=frozenset(
            design.terms[column].field for column, each in [*near.items(), *within.items()] if each.conflicts()
        ),
        near_effects=_by_term(design, near),
        within_effects=_by_term(design, within),
    )


def _by_term(design: Design, contrasts: Mapping[int, Contrast]) -> dict[str, Contrast]:
    return {design.terms[column].name: contrast for column, contrast in contrasts.items()}


def moderations(posterior: Posterior, interactions: Sequence[Interaction], ticker: Ticker) -> tuple[Moderation, ...]:
    """Return significant interactions as each of their two fields has them, where they change its effect enough."""
    pairs = [pair for term in interactions for pair in (term.pair, term.pair[::-1])]
    found = ticker.map(lambda pair: Moderation.of(posterior, *pair), pairs)
    return tuple(
        sorted((each for each in found if each.relative_gap > LEAST_MODERATION), key=lambda each: -each.relative_gap)
    )


def with_confounded_fields(variation: Variation, posterior: Posterior) -> Variation:
    """Return the verdicts with the fields that hide each other, and the joint effect of those that matter together."""
    design = posterior.design
    columns = [index for index, term in enumerate(design.terms) if term.level is None and np.ptp(design.x[:, index])]
    fields = np.array([design.terms[column].field for column in columns], object)
    is_open = np.array([variation.has_effect[field] != YES for field in fields], bool)
    if UNCLEAR not in variation.has_effect.values():
        return variation
    # Correlated fields hide each other only if that leaves one of them unclear.
    is_unclear = np.array([variation.has_effect[field] == UNCLEAR for field in fields], bool)
    pairs = confounded_pairs(posterior, columns) & (is_unclear[:, None] | is_unclear)
    groups = confounded_groups(pairs & np.outer(is_open, is_open))
    joint = [JointEffect.of(posterior, [columns[place] for place in group]) for group in groups]
    critical = _critical_value(posterior, variation.alpha / max(len(joint), 1))
    return replace(
        variation,
        joint_effects=tuple(each for each in joint if each.effect.has_a_sign(critical)),
        confounded_with={field: list(fields[row]) for field, row in zip(fields[is_open], pairs[is_open]) if row.any()},
    )


def _critical_value(posterior: Posterior, alpha: float) -> float:
    return float(critical_t(alpha, max(len(posterior.design) - len(posterior.design.terms), 1)))


def _negligible_bound(posterior: Posterior) -> float:
    regression = posterior.field_values(None, posterior.design.x)
    bound = NEGLIGIBLE_EFFECT * float(np.hypot(regression.std(), posterior.error_sd))
    return bound if posterior.design.family.linear else min(bound, NEGLIGIBLE_ON_A_LINK)
