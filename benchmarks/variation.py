"""How often a fit's conclusions about variation are wrong: python3 -m benchmarks.variation [PART ...]."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .real_tables import TABLES
from .simulation import arguments, core, dataset, fit, over_draws, print_header, print_shares, with_null_field, world_of

# By name, since the benchmarks also run as a package outside the plugin's.
assessment = import_module("gwr_plugin.core.variation.assessment")
block_p_values = import_module("gwr_plugin.core.variation.classic.block_test").block_p_values
fit_global = import_module("gwr_plugin.core.estimators.ordinary.global_model").fit_global
kernel_design = import_module("gwr_plugin.core.estimators.gwr.preparation").kernel_design
rejected_by_holm = import_module("gwr_plugin.core.estimands.verdicts").rejected_by_holm
CAUSES = {
    "level": "a level that differs by region",
    "curve": "a curved relation",
    "correlated": "correlated errors",
    "unequal": "unequal variance",
    "repeated": "repeated locations",
    "skew": "a skewed outcome",
    "survey": "survey weights",
    "interaction": "an interaction",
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
    "mimics": "interacting interacting+correlated skewed+smooth",
    "detectable": "plain correlated unequal curved+trend panel heavy plain@100 correlated@Boston",
    "disputes": "plain strong bumps correlated strong+curved step+panel",
    "counts": "poisson poisson+rare mild spread strong+spread",
}
SLOW_SHARE = 4  # a search gets a quarter of the draws


def tested(data: Any, options: Any, with_blocks: bool = False) -> tuple[Any, dict[str, tuple[float, float]]]:
    """The tests as a fit runs them, without the fit, on which they do not depend. Then any block sign test."""
    monitor, design = core.Monitor(threads=1), kernel_design(data, options, core.Monitor(threads=1))
    overall = fit_global(design, monitor)
    design, is_global = overall.design, np.zeros(len(design.terms), bool)
    variation = assessment.assess_variation(design, overall, is_global, options.alpha, monitor)
    if not with_blocks:
        return variation, {}
    return variation, block_p_values(*assessment.tested_part(design, is_global, monitor), options.alpha, 1, monitor)


def conclusions(name: str, seed: int) -> list[float]:
    """Whether any field is said to vary, whether c, which has no effect, is said to have one, and each check."""
    world = with_null_field(name, seed)
    variation = tested(dataset(world), core.Options(**world.model))[0]
    causes = {cause.name for cause in variation.causes}
    claims = [bool(variation.fields("varies")), "c" in variation.with_effect]
    return [*claims, *(cause in causes for cause in CAUSES.values())]


def power(name: str, seed: int) -> list[float]:
    """Whether a is said to vary, by the score test and by the block sign test; and whether b is, wrongly."""
    world = world_of(name, seed)
    variation, blocks = tested(dataset(world), core.Options(**world.model), with_blocks=True)
    by_blocks = rejected_by_holm({field: both[0] for field, both in blocks.items()}, variation.alpha)
    return ["a" in variation.fields("varies"), "a" in by_blocks, "b" in variation.fields("varies")]


def detectable(name: str, seed: int) -> list[float]:
    """Whether a slope that is as variable as `detectable` is found, once it is added to the same data."""
    world = world_of(name, seed)
    options, wave = core.Options(**world.model), np.cos(np.pi * world.places[:, seed % 2])
    size = tested(dataset(world), options)[0].detectable["a"]
    planted = replace(world, y=world.y + size * (wave - wave.mean()) / wave.std() * world.fields["a"])
    return ["a" in tested(dataset(planted), options)[0].fields("varies")]


def disputes(name: str, seed: int) -> list[float]:
    """Whether GWR's map of a is disputed; that, though it is the closer one; and not, though twice as far off."""
    world = world_of(name, seed)
    gwr, smooth = fit(world), fit(world, estimator="smooth", test_variation=False)
    errors = [np.sqrt(np.nanmean((result.coefficients[:, 1] - world.slope) ** 2)) for result in (gwr, smooth)]
    disputed = "a" in gwr.variation.disputed
    return [disputed, disputed and errors[0] < errors[1], not disputed and errors[0] > 2 * errors[1]]


def planted(name: str, number: int) -> list[float]:
    """In a real table, one standardised slope gains 0.7 residual deviations times a wave from the west or the south."""
    table, (index, axis) = TABLES[name], divmod(number, 2)
    frame, options = table.frame().copy(), core.Options(**table.options)
    overall = core.fit(table.dataset(), replace(options, estimator="global")).global_fit
    design, place = overall.design, frame[table.coordinates.split()[axis]].to_numpy()
    x = design.in_input_order(design.x[:, 1 + index])
    change = (
        0.7
        * overall.diagnostics.sigma
        * np.cos(np.pi * (place - place.min()) / np.ptp(place))
        * (x - x.mean())
        / x.std()
    )
    y = frame[table.dependent]
    frame[table.dependent] = y * np.exp(change) if design.response.logged else y + change
    variation, blocks = tested(table.dataset(frame=frame), options, with_blocks=True)
    field = design.fields[index]
    return [field in variation.fields("varies"), variation.p_values[field] <= 0.05, blocks[field][0] <= 0.05]


def print_planted() -> None:
    print_header("planted", "table", "slopes", "said to vary", "p ≤ 0.05", "block sign p ≤ 0.05")
    found = {name: over_draws(planted, name, 2 * len(table.explanatory.split())) for name, table in TABLES.items()}
    for name, rows in {**found, "all": np.vstack(list(found.values()))}.items():
        print(f"| {name} | {len(rows)} | {' | '.join(f'{count:.0f}' for count in rows.sum(axis=0))} |")
    county = TABLES["king_county"]
    parts = [slice(None), *(slice(start, None, 5) for start in range(5))]
    p_values = [tested(county.dataset(rows), core.Options())[0].p_values["sqft_living"] for rows in parts]
    print("\nKing County's sqft_living, whole and in fifths: p =", ", ".join(f"{p:.3f}" for p in p_values))


def rankings(name: str, seed: int) -> list[float]:
    """After a search: the warning of overdispersion, and the claim of a better fit without and with QUASI."""
    headline = import_module("gwr_plugin.report.sentences.headline").headline
    plain, quasi = (fit(world_of(name, seed), quasi=on, test_variation=False) for on in (False, True))
    warned = any("over-dispersed" in warning for warning in plain.messages.warnings)
    return [warned, *("better than the global" in " ".join(headline(own, "GWR")) for own in (plain, quasi))]


def searches(name: str, seed: int) -> list[float]:
    """Under the world's own model: the warning of overdispersion, the claim of a better fit, and no θ."""
    own = fit(world_of(name, seed))
    findings = " ".join(
        [*import_module("gwr_plugin.report.sentences.headline").headline(own, "GWR"), *own.messages.notes]
    )
    warned = any("over-dispersed" in warning for warning in own.messages.warnings)
    return [warned, "better than the global" in findings, "not overdispersed" in findings]


def directions(name: str, seed: int) -> list[float]:
    """Whether any field is said to vary; a over space, and over time; and b at all."""
    world = world_of(name, seed)
    variation = fit(world, bandwidth=250, time_bandwidth=2.0).variation
    varying = variation.fields("varies")
    where = variation.where("a") * ("a" in varying)
    return [bool(varying), "space" in where, "time" in where, "b" in varying]


MEASURES = {
    "counts": (rankings, ["warned", "better", "better with QUASI"]),
    "searches": (searches, ["warned", "better", "Poisson fit"]),
    "time": (directions, ["claims", "a over space", "a over time", "b"]),
    "power": (power, ["a", "a by blocks", "b"]),
    "family power": (power, ["a", "a by blocks", "b"]),
    "detectable": (detectable, ["found"]),
    "disputes": (disputes, ["disputed", "though closer", "missed"]),
}


def main() -> None:
    given = arguments(__doc__, [*WORLDS, "planted"], draws=300)
    for part in given.parts:
        if part == "planted":
            print_planted()
            continue
        measure, names = MEASURES.get(part, (conclusions, ["varies", "effect", *CAUSES]))
        print_header(part, "world", *names)
        shares = []
        for name in WORLDS[part].split():
            draws = given.draws // SLOW_SHARE if part in ("counts", "searches") else given.draws
            shares.append(over_draws(measure, name, draws).mean(axis=0))
            print_shares(name, shares[-1])
        print_shares("mean", np.mean(shares, axis=0))


if __name__ == "__main__":
    main()
