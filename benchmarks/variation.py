"""How often a fit's conclusions about variation are wrong: python3 -m benchmarks.variation [PART ...]."""

from __future__ import annotations

from importlib import import_module

import numpy as np

from .simulation import arguments, fit, over_draws, print_header, print_shares, world_of

CAUSES = {
    "level": "a level that differs by region",
    "curve": "a curved relation",
    "correlated": "correlated errors",
    "unequal": "unequal variance",
    "repeated": "repeated locations",
    "skew": "a skewed outcome",
    "survey": "survey weights",
}
WORLDS = {
    "constant": "plain trend unequal curved correlated panel poisson spread binary",
    "combined": "trend+unequal+curved curved+correlated correlated+unequal curved+correlated+unequal "
    "panel+curved+correlated panel+unequal poisson+panel spread+curved spread+correlated binary+trend+curved",
    "other": "heavy patchy kinked levelling logarithmic skewed jittered classes many exact+trend+smooth "
    "poisson+large+trend+smooth poisson+rare plain@60",
    "power": "weak weak+unequal weak+correlated weak+poisson strong+panel strong+spread strong+binary strong@150 "
    "strong@60 weak@150 strong+collinear",
    "real": "correlated@Georgia trend+curved@Georgia correlated@Meuse correlated@Boston trend+unequal@Boston "
    "spread+trend@Boston",
    "large": "plain@10000 curved+correlated@10000 spread+trend+smooth@10000 correlated@Lucas trend+unequal@King",
    "families": "spread+nb poisson+nb spread+trend+curved+nb spread+correlated+nb trials trials+lumpy+trend+curved "
    "probit probit+trend+curved precise survey survey+correlated survey+poisson robust wild+robust heavy+robust "
    "wild+trend+unequal+robust",
    "family power": "strong+spread+nb weak+trials strong+probit weak+precise weak+wild weak+wild+robust",
    "searches": "plain spread+nb poisson+nb trials trials+lumpy trials+lumpy+quasi probit precise survey wild+robust",
    "time": "dated dated+panel dated+panel+serial dated+panel+serial+shocks dated+shocks dated+seasonal "
    "dated+spreading+trend+curved dated+correlated+unequal dated+poisson+shocks dated+binary dated+weak "
    "dated+strong+spreading dated+drifting dated+drifting+spreading dated+drifting+panel+serial dated+moving",
    "mimics": "interacting skewed+smooth correlated+unequal@10000",
    "counts": "poisson poisson+rare mild spread strong+spread",
}
SLOW_SHARE = 4  # a large layer, or a search, gets a quarter of the draws


def conclusions(name: str, seed: int) -> list[float]:
    """Whether any field is said to vary, whether a and the last field are significant alone, and each check."""
    world = world_of(name, seed)
    # The test does not depend on the bandwidth, so none is searched.
    variation = fit(world, bandwidth=min(len(world.y), 250)).variation
    p_values, causes = list(variation.p_values.values()), {cause.name for cause in variation.causes}
    claims = [bool(variation.fields("varies")), p_values[0] <= 0.05, p_values[-1] <= 0.05]
    return [*claims, *(cause in causes for cause in CAUSES.values())]


def rankings(name: str, seed: int) -> list[float]:
    """After a search: the warning of overdispersion, and the claim of a better fit without and with QUASI."""
    headline = import_module("gwr_plugin.report.headline").headline
    plain, quasi = (fit(world_of(name, seed), quasi=on, test_variation=False) for on in (False, True))
    warned = any("over-dispersed" in warning for warning in plain.messages.warnings)
    return [warned, *("better than the global" in " ".join(headline(own, "GWR")) for own in (plain, quasi))]


def searches(name: str, seed: int) -> list[float]:
    """Under the world's own model: the warning of overdispersion, the claim of a better fit, and no θ."""
    own = fit(world_of(name, seed))
    findings = " ".join([*import_module("gwr_plugin.report.headline").headline(own, "GWR"), *own.messages.notes])
    warned = any("over-dispersed" in warning for warning in own.messages.warnings)
    return [warned, "better than the global" in findings, "not overdispersed" in findings]


def directions(name: str, seed: int) -> list[float]:
    """Whether any field is said to vary; a over space, and over time; and b at all."""
    world = world_of(name, seed)
    variation = fit(world, bandwidth=250, time_bandwidth=2.0).variation
    varying = variation.fields("varies")
    where = variation.where("a") * ("a" in varying)
    return [bool(varying), "space" in where, "time" in where, "b" in varying]


SEARCHED = {
    "counts": (rankings, ["warned", "better", "better with QUASI"]),
    "searches": (searches, ["warned", "better", "Poisson fit"]),
}


def main() -> None:
    given = arguments(__doc__, list(WORLDS))
    for part in given.parts:
        measure, names = SEARCHED.get(part, (conclusions, ["claims", "a", "b", *CAUSES]))
        if part == "time":
            measure, names = directions, ["claims", "a over space", "a over time", "b"]
        print_header(part, "world", *names)
        shares = []
        for name in WORLDS[part].split():
            draws = given.draws // SLOW_SHARE if part in SEARCHED or len(world_of(name, 0).y) > 1000 else given.draws
            shares.append(over_draws(measure, name, draws).mean(axis=0))
            print_shares(name, shares[-1])
        print_shares("mean", np.mean(shares, axis=0))


if __name__ == "__main__":
    main()
