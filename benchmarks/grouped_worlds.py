"""Simulated data with districts, villages, years or a hidden regional cause. Field a has an effect, and c has none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from .worlds import Array, World, random_field, towns

TRAITS = {
    "districts": "so many districts, after the colon, have levels of their own, and c is constant in each",
    "policy": "c is yes or no",
    "villages": "ten people live in each of so many villages, which have levels; c belongs to the village",
    "years": "50 sites in so many years, each year with a level; c has one value a year",
    "drift": "50 sites in so many years; c and the outcome both drift upwards",
    "staggered": "100 sites in 12 districts and 6 years; c turns on in some, and each district and year has a level",
    "sales": "500 places on random days of four years; c and the outcome share a drift and a season",
    "hidden": "c is so many per cent smooth, and a hidden cause has a correlation of 0.7 with that part",
    "smooth": "the same c, with no hidden cause",
    "moving": "with years or drift: the sites are new each year",
    "serial": "with years or drift: each site's error, and its a and c, follow an AR(1) course of 0.8",
    "regional": "with years or drift: the errors have a smooth part that is new each year",
    "changing": "with times: a's slope goes from 0.67 to 1.33",
    "between": "with years or drift: a site's mean of a adds -2 times itself",
    "real": "c has an effect of 0.7",
    "binary": "yes or no",
    "counts": "Poisson counts",
    "named": "the model is told of the districts or villages",
    "timed": "the model is told of the time",
}
REAL_EFFECT, SITES, PLACES, VILLAGERS = 0.7, 50, 500, 10


def grouped_world(name: str, seed: int) -> World:
    """Return the world of traits joined by +, as districts:12+policy+named."""
    traits = {trait: int(size or 0) for trait, _, size in (part.partition(":") for part in name.split("+"))}
    random = np.random.default_rng([seed, *name.split("+")[0].encode()])
    kind, size = next(iter(traits.items()))
    if kind in ("districts", "villages"):
        places, c, e, others = _in_groups(kind, size, "policy" in traits, random)
    elif kind in ("hidden", "smooth"):
        places, others = towns(random, PLACES), {}
        broad, share = random_field(random, places, 0.2, rough=False), size / 100
        c = np.sqrt(share) * broad + np.sqrt(1 - share) * random.normal(size=PLACES)
        cause = 0.7 * broad * (kind == "hidden") + 0.7 * random_field(random, places, 0.2, rough=False)
        e = cause + random.normal(size=PLACES)
    else:
        places, c, e, others = _in_time(kind, size, traits, random)
    a = np.sqrt(0.5) * (random_field(random, places, 0.2, rough=False) + _noise(places, traits, random))
    slope = np.ones(len(a))
    if "changing" in traits:
        slope += (others["t"] - others["t"].mean()) / np.ptp(others["t"]) * 2 / 3
    if "between" in traits:
        e = e - 2 * np.tile(a.reshape(-1, SITES).mean(axis=0), size)
    y = slope * a + REAL_EFFECT * c * ("real" in traits) + e
    options = {"group_fields": "group"} if "named" in traits else {}
    options.update({"time_field": "t"} if "timed" in traits else {})
    world = World(places, y, {"a": a, "c": c}, {}, "gaussian", slope, options, others)
    if "binary" in traits:
        return replace(world, y=1.0 * (random.logistic(size=len(y)) < y - y.mean()), family="logistic")
    return (
        replace(world, y=1.0 * random.poisson(np.exp(2 + 0.4 * y)), family="poisson") if "counts" in traits else world
    )


Parts = tuple[Array, Array, Array, dict[str, Array]]  # the places, c, the errors, and the fields of groups or times


def _in_groups(kind: str, count: int, is_policy: bool, random: np.random.Generator) -> Parts:
    if kind == "villages":
        groups = np.repeat(np.arange(count), VILLAGERS)
        places = towns(random, count)[groups]
    else:
        places = towns(random, max(PLACES, 5 * count))
        groups = cKDTree(places[:count]).query(places)[1]
    values = random.permutation(count) % 2 * 2.0 if is_policy else random.normal(size=count)
    return (
        places,
        values[groups],
        random.normal(size=count)[groups] + random.normal(size=len(groups)),
        {"group": groups},
    )


def _in_time(kind: str, years: int, traits: dict[str, int], random: np.random.Generator) -> Parts:
    if kind == "sales":
        places, t = towns(random, PLACES), 2010 + 4 * random.random(PLACES)
        shared = (t - 2012) / 2 + np.sin(2 * np.pi * t)
        return places, shared + random.normal(size=PLACES), shared + random.normal(size=PLACES), {"t": t}
    sites, years = (100, 6) if kind == "staggered" else (SITES, years)
    year = np.repeat(np.arange(years), sites)
    places = towns(random, len(year)) if "moving" in traits else np.tile(towns(random, sites), (years, 1))
    e = _noise(places, traits, random) + (0 if "moving" in traits else np.tile(random.normal(size=sites), years) / 2)
    if "regional" in traits:
        e = e + np.concatenate([random_field(random, own, 0.3, rough=False) for own in np.split(places, years)])
    others = {"t": 2010.0 + year}
    if kind == "years":
        return places, random.normal(size=years)[year], e + random.normal(size=years)[year], others
    if kind == "staggered":
        groups = cKDTree(places[:12]).query(places)[1]
        levels = random.normal(size=12)[groups] + random.normal(size=(12, years)).cumsum(axis=1)[groups, year] / 3
        c = 2.0 * (year >= random.integers(1, 2 * years, 12)[groups])
        return places, c, e + levels + year / 3, {**others, "group": groups}
    own = np.sqrt(0.5) * (random_field(random, places, 0.2, rough=False) + _noise(places, traits, random))
    return places, own + 3 * year / years, e + 3 * year / years + random.normal(size=years)[year] / 3, others


def _noise(places: Array, traits: dict[str, int], random: np.random.Generator) -> Array:
    values = random.normal(size=len(places))
    if "serial" in traits:
        by_year = values.reshape(-1, SITES)
        for year in range(1, len(by_year)):
            by_year[year] = 0.8 * by_year[year - 1] + 0.6 * by_year[year]
    return values
