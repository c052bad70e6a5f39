"""How often the intervals of Effects by region, What if and What matters where hold a known truth.

    python3 -m benchmarks.questions [intervals] [claims] [--draws 100]

A world is named by its outcome and any traits, joined by +, and after an @ a number of features or a real data set.
"""

from __future__ import annotations

from typing import Any, Callable, NamedTuple

import numpy as np
from scipy.special import expit

from .simulation import REAL, Part, core, print_parts, real_places_and_fields
from .worlds import random_field, towns

Array = np.ndarray

REGIONS_ACROSS, LOG_NOISE, THETA = 4, 0.4, 8
OUTCOMES = {"measurement": "measurement", "log": "log", "counts": "counts", "binary": "yes_or_no"}


class Truth(NamedTuple):
    data: Any
    regions: Array
    slope: Array
    parts: Array  # (part, feature): of a, b and place
    mean: Callable[[Array], Array]  # of the outcome, given the values of a
    outcome: str


def truth_of(name: str, seed: int) -> Truth:
    """Return a world whose errors are correlated, and whose fields are half smooth in space.

    Its traits are a slope that `varies` or takes a `step`, `heavy` tails, and `districts` with unnamed levels.
    """
    traits, _, where = name.partition("@")
    kind, random = traits.split("+")[0], np.random.default_rng([seed, *name.encode()])
    places = real_places_and_fields(where)[0] if where in REAL else towns(random, int(where or 520))
    count, (east, north) = len(places), places.T
    a, b = ((random.normal(size=count) + random_field(random, places, 0.2, False)) / np.sqrt(2) for _ in range(2))
    if where in REAL:
        a, b = real_places_and_fields(where)[1].T
    ranks = [np.argsort(np.argsort(axis)) * REGIONS_ACROSS // count for axis in (east, north)]
    regions, size = ranks[0] * REGIONS_ACROSS + ranks[1], {"measurement": 1.0, "binary": 1.0}.get(kind, 0.4)
    slope = size * (1 + 0.6 * np.cos(np.pi * east) * ("varies" in traits) + 0.8 * (east > 0.5) * ("step" in traits))
    place = size * 0.7 * random_field(random, places, 0.1, True)
    place += size * 0.5 * random.normal(size=REGIONS_ACROSS**2)[regions] * ("districts" in traits)
    exposure = random.lognormal(0, 0.7, count) if kind == "counts" else None

    def eta(values: Array) -> Array:
        return slope * values + size * b / 2 + place

    means: dict[str, Callable[[Array], Array]] = {
        "measurement": eta,
        "log": lambda values: np.exp(eta(values) + LOG_NOISE**2 / 2),
        "counts": lambda values: 8 * np.asarray(exposure) * np.exp(eta(values)),
        "binary": lambda values: expit(eta(values)),
    }
    noise = random.standard_t(3, count) / np.sqrt(3) if "heavy" in traits else random.normal(size=count)
    outcomes: dict[str, Callable[[], Array]] = {
        "measurement": lambda: eta(a) + 0.7 * noise,
        "log": lambda: np.exp(eta(a) + LOG_NOISE * noise),
        "counts": lambda: 1.0 * random.poisson(means[kind](a) * random.gamma(THETA, 1 / THETA, count)),
        "binary": lambda: 1.0 * (random.random(count) < means[kind](a)),
    }
    fields = {"a": a, "b": b}
    data = core.Dataset.from_arrays(places, outcomes[kind](), fields, exposure=exposure, others={"region": regions})
    own = np.array([slope * (a - a.mean()), size * (b - b.mean()) / 2])
    rest = eta(a) - own.sum(axis=0)
    return Truth(data, regions, slope, np.vstack([own, rest - rest.mean()]), means[kind], OUTCOMES[kind])


def fitted(truth: Truth) -> Any:
    return core.analyse(truth.data, monitor=core.Monitor(threads=1), outcome=truth.outcome)


def by_region(truth: Truth, values: Array, summed: bool = False) -> Array:
    codes = np.unique(truth.regions, return_inverse=True)[1]
    return np.bincount(codes, values) / (1 if summed else np.bincount(codes))


def holds(low: Array, true: Array, high: Array) -> float:
    return float(np.mean((low <= true) & (true <= high)))


def intervals(name: str, seed: int) -> list[float]:
    """The coverage of regional effects and totals, and of the changes when a falls by half its deviation."""
    truth, monitor = truth_of(name, seed), core.Monitor(threads=1)
    fit, a, summed = fitted(truth), truth.data.table.numbers("a"), truth.outcome == "counts"
    table, effect = core.regions(fit, "region", monitor).columns(), fit.term_effects[0]
    effects = effect.scale.effect(effect.step.size * by_region(truth, truth.slope))
    scenario, change = (
        core.whatif(fit, "a", a - 0.5, monitor, region_field="region"),
        truth.mean(a - 0.5) - truth.mean(a),
    )
    features, totals = scenario.columns(), scenario.totals
    return [
        holds(table["lo_a"], effects, table["hi_a"]),
        holds(table["pred_lo"], by_region(truth, truth.mean(a), summed), table["pred_hi"]),
        holds(features["change_lo"], change, features["change_hi"]),
        holds(totals["change_lo"], by_region(truth, change, summed), totals["change_hi"]),
        holds(scenario.change_lo, change.sum() if summed else change.mean(), scenario.change_hi),
    ]


def claims(name: str, seed: int) -> list[float]:
    """Whether a region's effect is said to differ, rightly or not, and how shares, main factors and p_above hold."""
    truth, monitor = truth_of(name, seed), core.Monitor(threads=1)
    fit, a, data = fitted(truth), truth.data.table.numbers("a"), truth.data
    differs = core.regions(fit, "region", monitor).columns()["differs_a"]
    side = np.sign((by_region(truth, truth.slope) - truth.slope.mean()).round(9))
    split, shares = core.contributions(fit, monitor=monitor), truth.parts.var(axis=1) / truth.parts.var(axis=1).sum()
    names, summary = np.array(["a", "b", "place"]), split.summary
    rows = [summary["part"].tolist().index(part) for part in names]
    is_main, is_sure = split.main_factor == names[np.abs(truth.parts).argmax(axis=0)], split.main_chance >= 0.8
    value = truth.mean(a) / (data.table.numbers("exposure") if data.exposure else 1)
    if fit.design.family.linear:  # for which it is of a new measurement at the same place
        noise = np.random.default_rng(seed).normal(size=len(a))
        factor = np.exp(LOG_NOISE * noise - LOG_NOISE**2 / 2)
        value = value + 0.7 * noise if truth.outcome == "measurement" else value * factor
    limit = float(np.quantile(value, 0.7))
    p_above = core.predict(fit, data, monitor, threshold=limit).p_above
    return [
        float(((differs != 0) & (differs != side)).any()),
        float(((differs != 0) & (differs == side)).any()),
        holds(summary["lo"][rows], shares, summary["hi"][rows]),
        float(split.main_chance[is_sure].mean()),
        float(is_main[is_sure].mean()),
        float(p_above[p_above > 0.5].mean()),
        float((value > limit)[p_above > 0.5].mean()),
    ]


PARTS: dict[str, Part] = {
    "intervals": (
        intervals,
        "measurement measurement+varies log log+varies counts counts+varies binary binary+varies "
        "measurement+heavy+step counts+districts counts+varies@Georgia measurement+varies@Boston",
        "regional effect, regional total, change at a feature, in a region, in all",
    ),
    "claims": (
        claims,
        "measurement measurement+varies counts counts+varies binary measurement+heavy+districts",
        "a false difference, a true one, share held, main_chance where sure, right there, "
        "p_above over a half, above there",
    ),
}


if __name__ == "__main__":
    print_parts(__doc__, PARTS, draws=100)
