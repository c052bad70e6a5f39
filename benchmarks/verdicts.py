"""How often the verdicts and the average effects are wrong: python3 -m benchmarks.verdicts [PART ...]."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .simulation import (
    arguments,
    core,
    dataset,
    print_part,
    print_shares,
    with_null_field,
    world_of,
)
from .worlds import Array, World, added_by_curves

CONSTANT_WORLDS = (
    "plain unequal curved correlated panel heavy kinked levelling logarithmic lognormal collinear interacting "
    "interacting+correlated curved+correlated+unequal classes poisson spread+correlated binary trials+lumpy plain@60 "
    "correlated@Georgia correlated@Boston"
)
LARGE_WORLDS = "plain@4000 curved+correlated+unequal@4000 lognormal+heavy@4000 spread+smooth@4000 binary@4000"
LARGEST_WORLDS = "plain@20000 curved+correlated+unequal@20000"
VARYING_WORLDS = "weak weak+unequal weak+correlated strong+panel strong+binary strong@60 weak@150"


def fitted(world: World) -> Any:
    options = core.Options(**world.model, estimator="smooth", interactions=True)
    return core.fit(dataset(world), options, core.Monitor(threads=1))


def true_changes(name: str, world: World, steps: list[float]) -> list[float]:
    """Return the true average change in the linear predictor for the steps of a, b and c."""
    traits = set(name.partition("@")[0].split("+"))
    link = {"poisson": 0.4, "logistic": 0.5 if "trials" in traits else 1.0}.get(world.family, 1.0)

    def eta(given: Array, b: Array) -> float:
        a = np.log(given) if "logarithmic" in traits else given
        return float(np.mean(world.slope * a + link * (b / 2 + added_by_curves(traits, a, b))))

    a, b = world.fields["a"], world.fields["b"]
    return [eta(a + steps[0], b) - eta(a, b), eta(a, b + steps[1]) - eta(a, b), 0.0]


def claims(name: str, seed: int) -> list[float]:
    """Return the false claims and the intervals that hold, in a world where nothing varies and c has no effect."""
    world = with_null_field(name, seed)
    result = fitted(world)
    effects, variation = result.term_effects[:3], result.variation
    truths = true_changes(name, world, [effect.step.in_term for effect in effects])
    held = [effect.interval[0] <= truth <= effect.interval[1] for effect, truth in zip(effects, truths)]
    pairs = {frozenset((each.term.field, each.moderator.field)) for each in variation.moderations}
    true_pairs = {frozenset("ab")} if "interacting" in name else set()
    return [
        bool(result.varying_fields),
        effects[2].has_effect == "yes",
        effects[2].has_effect == "no",
        "no" in (effects[0].has_effect, effects[1].has_effect),
        float(np.mean(held)),
        held[0],
        bool(pairs - true_pairs),
        bool(pairs & true_pairs),
        effects[0].shape is not None,
        effects[1].shape is not None,
        any("alone changes" in warning for warning in result.messages.warnings),
    ]


def power(name: str, seed: int) -> list[float]:
    """Return whether a is said to vary, whether only slightly, and whether b is said to vary, wrongly."""
    varies = fitted(world_of(name, seed)).variation.varies
    return [varies["a"] in ("yes", "slightly"), varies["a"] == "slightly", varies["b"] in ("yes", "slightly")]


def chances(name: str, seed: int) -> list[float]:
    """Return whether the interval of the average change in the probability holds, for a and for b."""
    world = with_null_field(name, seed)
    effects, traits, held = fitted(world).term_effects[:2], set(name.split("+")), []

    def probability(a: Array, b: Array) -> float:
        return 100 * float(np.mean(1 / (1 + np.exp(-(world.slope * a + b / 2 + added_by_curves(traits, a, b))))))

    a, b = world.fields["a"], world.fields["b"]
    for effect, moved in zip(effects, [(a + effects[0].step.size, b), (a, b + effects[1].step.size)]):
        held.append(effect.points[1] <= probability(*moved) - probability(a, b) <= effect.points[2])
    return held


def twins(name: str, seed: int) -> list[float]:
    """Return the verdicts on a weak field and a near copy of it: "no effect", a joint effect, and one for each."""
    world = world_of(name, seed)
    a = world.fields["a"]
    twin = a + 0.1 * np.random.default_rng(seed).normal(size=len(a))
    variation = fitted(replace(world, y=world.y - 0.7 * a, fields={**world.fields, "twin": twin})).variation
    answers = variation.has_effect["a"], variation.has_effect["twin"]
    return ["no" in answers, bool(variation.joint_effects), answers[0] == "yes", answers[1] == "yes"]


def typing_error(name: str, seed: int) -> list[float]:
    """Return whether the feature is named when one value of a field near 5 is 100 times too large, or 10 times."""
    world, named = world_of(name, seed), list[float]()
    for factor in (100, 10):
        a = (5 + world.fields["a"]) * np.r_[factor, np.ones(len(world.y) - 1)]
        options = core.Options(**world.model, estimator="global")
        result = core.fit(dataset(replace(world, fields={**world.fields, "a": a})), options)
        named.append(any("alone changes" in warning and "row 0," in warning for warning in result.messages.warnings))
    return named


CLAIMS = (
    "something varies, c has an effect, c has none, a or b has none, intervals hold, a's holds, a false interaction, "
    "the true one, a is curved, b is curved, a stray value"
)
PARTS: dict[str, tuple[Any, str, str]] = {
    "constant": (claims, CONSTANT_WORLDS, CLAIMS),
    "large": (claims, LARGE_WORLDS, CLAIMS),
    "largest": (claims, LARGEST_WORLDS, CLAIMS),
    "power": (power, VARYING_WORLDS, "a varies, only slightly, b varies"),
    "faint": (power, "faint@30000", "a varies, only slightly, b varies"),
    "chances": (chances, "binary binary+curved binary+strong binary+interacting", "a's holds, b's holds"),
    "twins": (twins, "plain correlated", "one has no effect, they matter together, a has one, the twin has one"),
    "typing": (typing_error, "plain correlated poisson plain@60 plain@5000", "100 times, 10 times"),
}


def main() -> None:
    given = arguments(__doc__, list(PARTS), draws=100)
    for part in given.parts:
        print_shares("mean", print_part(part, PARTS[part], given.draws).mean(axis=0))


if __name__ == "__main__":
    main()
