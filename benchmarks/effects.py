"""How often the statements about effects are wrong: python3 -m benchmarks.effects [PART ...]."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module

import numpy as np

from .simulation import (
    core,
    dataset,
    fit,
    print_parts,
    with_null_field,
    world_of,
)
from .verdicts import true_changes

INTERVAL_WORLDS = (
    "plain strong bumps step correlated correlated+strong curved interacting unequal+strong heavy panel plain@60 "
    "correlated@Meuse correlated+weak@Georgia poisson+strong spread poisson+correlated binary trials+lumpy"
)
SCALE_WORLDS = "plain strong curved correlated interacting heavy unequal plain@60 plain@5000"
COUNT_WORLDS = "poisson spread poisson+rare poisson+large"
SHAPE_WORLDS = "strong weak bumps step correlated+strong curved levelling kinked"


def intervals(name: str, seed: int) -> list[float]:
    """Return the share of the three fields' intervals that hold their true average effect, for each model."""
    world = with_null_field(name, seed)
    counts = {"quasi": True} if world.family == "poisson" or "trials" in name else {}
    smooth, gwr = fit(world, estimator="smooth", test_variation=False), fit(world, **counts)
    shares = []
    for result in (smooth, gwr, replace(gwr, variation=None)):
        truths = true_changes(name, world, [effect.step.in_term for effect in result.term_effects])
        held = [effect.interval[0] <= truth <= effect.interval[1] for effect, truth in zip(result.term_effects, truths)]
        shares.append(float(np.mean(held)))
    return shares


def kind_of(name: str, seed: int, y: np.ndarray) -> str:
    decide = import_module("gwr_plugin.core.analysis").decide_outcome
    return str(decide(dataset(replace(world_of(name, seed), y=y)), core.Options(), core.Monitor(threads=1)).kind)


def scales(name: str, seed: int) -> list[float]:
    """Whether the logarithm is chosen: for an additive outcome near zero and far from it, and for two that multiply."""
    y = world_of(name, seed).y
    z = (y - y.mean()) / y.std()
    outcomes = (z - z.min() + 1, z - z.min() + 10, np.exp(0.15 * z), np.exp(0.4 * z))
    return [kind_of(name, seed, outcome) == "log" for outcome in outcomes]


def counts(name: str, seed: int) -> list[float]:
    """Whether counts are chosen: for counts with no exposure, for ages, and for ratings from 1 to 5."""
    y, z = world_of(name, seed).y, world_of("plain", seed).y / 1.5
    outcomes = (y, (40 + 12 * z).round().clip(18), (2.5 + z).round().clip(1, 5))
    return [kind_of(name, seed, outcome) == "counts" for outcome in outcomes]


def shapes(name: str, seed: int) -> list[float]:
    """Whether a is called curved, whether b is, whether a side is named for a, and whether such a side is wrong."""
    world = world_of(name, seed)
    a, b = fit(world, estimator="smooth").term_effects
    compass, wrong = import_module("gwr_plugin.core.inference.compass").DIRECTIONS, []
    for sign, side in zip((-1, 1), a.sides if a.verdict == "varies" else ()):
        if side:
            angle = compass.index(side.removeprefix("the ")) * 2 * np.pi / len(compass)
            along = world.places @ [np.cos(angle), np.sin(angle)]
            wrong.append(sign * (world.slope[along > np.quantile(along, 2 / 3)].mean() - world.slope.mean()) <= 0)
    return [bool(a.shape), bool(b.shape), bool(wrong), any(wrong)]


def example(_: str, seed: int) -> list[float]:
    """Whether each field of the simulated districts gets its true verdict."""
    districts = import_module("gwr_plugin.core.data.districts").simulate_districts(seed)
    names = ["floor_area", "green_share", "station_walk", "trees"]
    fields = {name: districts.fields[name] for name in names}
    result = core.analyse(core.Dataset.from_arrays(districts.centres, districts.fields["rent"], fields))
    area, green, walk, trees = result.term_effects
    right = [area.verdict == "varies", green.verdict == "constant", walk.verdict == "constant" and bool(walk.shape)]
    return [*right, trees.verdict == "none", result.outcome.kind == "log"]


PARTS = {
    "intervals": (intervals, INTERVAL_WORLDS, "smooth, GWR, GWR without the test"),
    "scales": (scales, SCALE_WORLDS, "adds near zero, adds far from it, multiplies by 15%, multiplies by 40%"),
    "counts": (counts, COUNT_WORLDS, "counts, ages, ratings"),
    "shapes": (shapes, SHAPE_WORLDS, "a curved, b curved, a side named, a side wrong"),
    "example": (example, "districts", "varies, constant, curved, absent, log scale"),
}


if __name__ == "__main__":
    print_parts(__doc__, PARTS, draws=60)
