"""What wrong outcomes cost the slopes, with the bandwidth searched: python3 -m benchmarks.outliers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .simulation import arguments, fit, over_draws, print_header, world_of
from .worlds import World

WORLDS = ["strong@1200", "strong+trend", "strong+trend+smooth", "strong+exact", "strong+unequal", "plain", "strong@150"]
KINDS = ("none", "wild", "5 σ", "high leverage", "together")


def spoilt(world: World, kind: str, seed: int) -> World:
    """One outcome in a hundred: at random, at the largest values of a, or all in one place."""
    random, count = np.random.default_rng(seed), len(world.y)
    orders = {
        "high leverage": np.argsort(-np.abs(world.fields["a"])),
        "together": np.argsort(np.hypot(*(world.places - world.places[0]).T)),
    }
    wrong = orders.get(kind, random.permutation(count))[: round(count / 100)]
    y = world.y.copy()
    y[wrong] += {"none": 0, "5 σ": 5, "wild": 10 ** random.uniform(1, 6, len(wrong))}.get(kind, 30)
    return replace(world, y=y)


def squared_errors(name: str, seed: int) -> list[float]:
    """Of both slopes: plain GWR on the clean data, and then ROBUST under each kind of fault."""
    world = world_of(name, seed)
    truth = np.column_stack([world.slope, np.full(len(world.y), 0.5)])
    fits = [fit(world, test_variation=False)]
    fits += [fit(spoilt(world, kind, seed), robust=True, test_variation=False) for kind in KINDS]
    return [float(np.mean(np.square(own.coefficients[:, 1:3] - truth))) for own in fits]


def main() -> None:
    given = arguments(__doc__, WORLDS)
    print_header("The slopes' error with ROBUST, over plain GWR's on clean data", "world", *KINDS)
    for name in given.parts:
        errors = np.sqrt(over_draws(squared_errors, name, given.draws).mean(axis=0))
        print(f"| {name} | {' | '.join(f'{own / errors[0]:.2f}' for own in errors[1:])} |", flush=True)


if __name__ == "__main__":
    main()
