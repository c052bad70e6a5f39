"""How often the statements about effects are wrong: python3 -m benchmarks.effects [intervals] [outcomes]."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .simulation import arguments, fit, over_draws, print_header, print_shares, with_null_field

INTERVAL_WORLDS = (
    "plain strong bumps step correlated correlated+strong curved interacting unequal+strong heavy panel plain@60 "
    "correlated@Meuse correlated+weak@Georgia poisson+strong spread poisson+correlated binary trials+lumpy"
)


def intervals(name: str, seed: int) -> list[float]:
    """For each model: the share of the three intervals that hold the mean slope."""
    world = with_null_field(name, seed)
    a, b = world.fields["a"], world.fields["b"]
    link = {"poisson": 0.4, "logistic": 0.5 if "trials" in name else 1.0}.get(world.family, 1.0)
    # A curve or an interaction counts by the straight line through it.
    further = 0.3 * a**2 if "curved" in name else 0.3 * a * b if "interacting" in name else 0 * a
    line = np.linalg.lstsq(np.column_stack([np.ones(len(a)), *world.fields.values()]), further, rcond=None)[0][1:]
    truth = np.array([world.slope.mean(), 0.5 * link, 0.0]) + line
    counts = {"quasi": True} if world.family == "poisson" or "trials" in name else {}
    smooth, gwr = fit(world, estimator="smooth", test_variation=False), fit(world, **counts)
    shares = []
    for result in (smooth, gwr, replace(gwr, variation=None)):
        held = [
            effect.interval[0] <= slope * effect.per_coefficient <= effect.interval[1]
            for effect, slope in zip(result.term_effects, truth)
        ]
        shares.append(float(np.mean(held)))
    return shares


def main() -> None:
    given = arguments(__doc__, ["intervals"], draws=60)
    if "intervals" in given.parts:
        print_header("95% intervals that hold the mean slope", "world", "smooth", "GWR", "GWR without the test")
        for name in INTERVAL_WORLDS.split():
            print_shares(name, over_draws(intervals, name, given.draws).mean(axis=0))


if __name__ == "__main__":
    main()
