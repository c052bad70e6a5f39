"""Simulated data whose truth is known: y = 1 + a + b / 2 + e, changed by any combination of traits."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any, Callable

import numpy as np

Array = np.ndarray

TOWNS, TOWN_SPREAD, IN_TOWNS = 12, 0.05, 0.7
VISITS = 10  # of each site in a panel
WAVES = 300  # of a random field: enough for it to be close to normal

TRAITS = {
    "trend": "add sin(2π north)",
    "unequal": "the independent part of e times exp(a/2 - 1/4)",
    "curved": "add 0.3 a²; a and b are smooth",
    "correlated": "half of e's variance has covariance exp(-d/0.1); a and b are smooth",
    "panel": "each place ten times; a, b and e are a site's own value plus noise of sd 0.5",
    "poisson": "counts with the mean exp(2 + 0.4 (y - e))",
    "spread": "the same, negative binomial of size 2",
    "mild": "the same, of size 20",
    "large": "counts a hundred times as large",
    "rare": "counts a twentieth as large",
    "binary": "yes or no, with the log odds y - e - 1",
    "faint": "a's slope is 1 + 0.05 cos(π east)",
    "weak": "a's slope is 1 + 0.4 cos(π east)",
    "strong": "a's slope is 1 + cos(π east)",
    "bumps": "a's slope is 1 + sin(8 east) sin(8 north)",
    "step": "a's slope is 0.5, and 1.5 where east + 0.3 north > 0.65",
    "random": "a's slope is 1 plus a field of sd 0.6 and covariance exp(-(d/0.25)²)",
    "rough": "a's slope is 1 plus a field of sd 0.5 and covariance exp(-d/0.2)",
    "hotspot": "a's slope is 1, and rises by 1.5 within about 0.12 of one feature",
    "ridge": "a's slope is 1, and rises by 1 within about 0.1 of the diagonal",
    "opposed": "b's slope varies too: it is 0.5 - 0.7 cos(π north)",
    "null": "add a field c, like b, with no effect",
    "smooth": "80% of the variance of a and of b has covariance exp(-(d/0.2)²)",
    "lognormal": "a and c are log-normal, and the relation is straight",
    "collinear": "b has a correlation of 0.8 with a",
    "heavy": "e is Student's t with 3 degrees of freedom",
    "exact": "e is a twentieth as large",
    "patchy": "e is three times as large in the east as in the west",
    "kinked": "add max(a, 0); a and b are smooth",
    "levelling": "a acts through 2 tanh(a); a and b are smooth",
    "logarithmic": "the field given is exp(a); a and b are smooth",
    "interacting": "add 0.3 ab; a and b are smooth",
    "skewed": "the outcome is exp(y / 2)",
    "jittered": "a panel whose coordinates differ by 1e-4 between visits",
    "classes": "add a field of four classes with constant effects, one of them rare",
    "many": "add eight more fields with constant effects",
    "trials": "successes out of 5 to 50 trials, with the log odds (y - e - 1) / 2",
    "lumpy": "with trials: e/2 joins the log odds, so the shares are overdispersed",
    "probit": "yes or no, with the probit (y - e - 1) × 0.6",
    "precise": "log-normal weights w are given, and e is over √w",
    "survey": "the same weights are given, but say nothing of e",
    "dated": "each feature has a time t from 0 to 1, which in a panel is its visit; the model is told of it",
    "serial": "with times: a site's errors follow an AR(1) course with a correlation of 0.8",
    "shocks": "with times: add a level for each tenth of t, and 2t; and a rises by t",
    "seasonal": "with times: add sin(8π t); and a follows that too",
    "spreading": "with times: features lie further east as t goes on",
    "drifting": "with times: a's slope gains t - 1/2",
    "moving": "with times: a's slope gains cos(π east) cos(π t)",
    "wild": "one outcome in a hundred is off by 10 to 1,000",
}
# These change the model that is fitted, not the data.
MODELS: dict[str, dict[str, Any]] = {
    "nb": {"family": "negative_binomial"},
    "quasi": {"quasi": True},
    "robust": {"robust": True},
}
SMOOTH_FIELDS = {"smooth", "curved", "correlated", "kinked", "levelling", "logarithmic", "interacting"}
NEGATIVE_BINOMIAL_SIZES = {"spread": 2, "mild": 20}


@dataclass(frozen=True)
class World:
    places: Array
    y: Array
    fields: dict[str, Array]
    classes: dict[str, Array]
    family: str
    slope: Array  # of a, on the scale of the link
    options: dict[str, Any] = field(default_factory=dict)
    others: dict[str, Array] = field(default_factory=dict)  # the fields that `options` names

    @property
    def model(self) -> dict[str, Any]:
        return {"family": self.family, **self.options}


def draw(traits: Collection[str], seed: int, count: int = 520, real: tuple[Array, Array] | None = None) -> World:
    """`real` gives the places, and a and b as two columns, in place of simulated ones."""
    of_data = set(traits) - {*MODELS, "wild"}
    random = np.random.default_rng([seed, *"+".join(sorted(of_data)).encode()])
    world = _world(of_data, random, count, real)
    if "wild" in traits:
        wrong = random.permutation(len(world.y)) < round(len(world.y) / 100)
        world = replace(
            world, y=world.y + wrong * random.choice([-1, 1], len(wrong)) * 10 ** random.uniform(1, 3, len(wrong))
        )
    return replace(world, options={**world.options, **{k: v for own in traits for k, v in MODELS.get(own, {}).items()}})


def _world(traits: set[str], random: np.random.Generator, count: int, real: tuple[Array, Array] | None) -> World:
    places, a, b, e = _ingredients(traits, random, count, real)
    east, north = places.T
    slope = 1 + (0.05 * ("faint" in traits) + 0.4 * ("weak" in traits) + ("strong" in traits)) * np.cos(np.pi * east)
    slope = slope + _further_variation(traits, random, places)
    times = _times(traits, random, east)
    if times is not None:
        a = a + times * ("shocks" in traits) + np.sin(8 * np.pi * times) * ("seasonal" in traits)
        slope = (
            slope
            + (times - 0.5) * ("drifting" in traits)
            + np.cos(np.pi * east) * np.cos(np.pi * times) * ("moving" in traits)
        )
    second = 0.5 - 0.7 * np.cos(np.pi * north) * ("opposed" in traits)
    mean = 1 + slope * a + second * b + added_by_curves(traits, a, b) + np.sin(2 * np.pi * north) * ("trend" in traits)
    fields, classes = {"a": np.exp(a) if "logarithmic" in traits else a, "b": b}, {}
    if "null" in traits:
        fields["c"] = _like_b(traits, random, places)
        if "lognormal" in traits:
            fields["c"] = np.exp(fields["c"])
    if "many" in traits:
        fields.update({f"x{number}": random.normal(size=len(a)) for number in range(8)})
        mean = mean + 0.3 * np.sum([fields[f"x{number}"] for number in range(8)], axis=0)
    if "classes" in traits:
        classes["kind"] = random.choice(4, len(a), p=[0.5, 0.3, 0.17, 0.03])
        mean = mean + np.array([0, 0.5, -0.5, 1])[classes["kind"]]

    if times is not None:
        mean = mean + (random.normal(size=VISITS + 1)[(times * VISITS).astype(int)] + 2 * times) * ("shocks" in traits)
        mean = mean + np.sin(8 * np.pi * times) * ("seasonal" in traits)
        dated = World(places, mean, fields, classes, "gaussian", slope, {"time_field": "t"}, {"t": times})
        return _outcome(dated, _serial(random, len(e)) if "serial" in traits else e, traits, random)
    if not traits & {"precise", "survey"}:
        return _outcome(World(places, mean, fields, classes, "gaussian", slope), e, traits, random)
    weights = random.lognormal(-0.5, 1, len(a))
    weighted = World(places, mean, fields, classes, "gaussian", slope, {"weight_field": "w"}, {"w": weights})
    return _outcome(weighted, e / np.sqrt(weights) if "precise" in traits else e, traits, random)


def added_by_curves(traits: set[str], a: Array, b: Array) -> Array:
    changes = {
        "curved": 0.3 * a**2,
        "kinked": np.maximum(a, 0),
        "levelling": 2 * np.tanh(a) - a,
        "interacting": 0.3 * a * b,
    }
    return sum((change for trait, change in changes.items() if trait in traits), np.zeros(len(a)))


def _further_variation(traits: set[str], random: np.random.Generator, places: Array) -> Array:
    east, north = places.T
    shapes: dict[str, Callable[[], Array]] = {
        "bumps": lambda: np.sin(8 * east) * np.sin(8 * north),
        "step": lambda: (east + 0.3 * north > 0.65) - 0.5,
        "random": lambda: 0.6 * random_field(random, places, 0.25, rough=False),
        "rough": lambda: 0.5 * random_field(random, places, 0.2, rough=True),
        "hotspot": lambda: 1.5 * np.exp(-np.square((places - places[0]) / 0.12).sum(axis=1)),
        "ridge": lambda: np.exp(-np.square((east - north) / 0.14)),
    }
    return sum((shape() for trait, shape in shapes.items() if trait in traits), np.zeros(len(places)))


def _like_b(traits: set[str], random: np.random.Generator, places: Array) -> Array:
    values = random.normal(size=len(places))
    if traits & SMOOTH_FIELDS:
        return np.sqrt(0.2) * values + np.sqrt(0.8) * random_field(random, places, 0.2, rough=False)
    return values[::VISITS].repeat(VISITS) + 0.5 * random.normal(size=len(places)) if "panel" in traits else values


def _outcome(world: World, e: Array, traits: set[str], random: np.random.Generator) -> World:
    """`world.y` is so far without its error."""
    mean, slope, count = world.y, world.slope, len(e)
    if "trials" in traits:
        trials = random.integers(5, 51, count)
        y = random.binomial(trials, 1 / (1 + np.exp((1 - mean - e * ("lumpy" in traits)) / 2)))
        return replace(
            world, y=1.0 * y, family="logistic", slope=slope / 2, options={"trials": "n"}, others={"n": trials}
        )
    if "probit" in traits:
        events = random.normal(size=count) < 0.6 * (mean - 1)
        return replace(world, y=1.0 * events, family="logistic", slope=0.6 * slope, options={"link": "probit"})
    if "binary" in traits:
        return replace(world, y=1.0 * (random.logistic(size=count) < mean - 1), family="logistic")
    if traits & {"poisson", *NEGATIVE_BINOMIAL_SIZES}:
        # A site's own error, or one shared with its neighbours, acts on the rate.
        rate = np.exp(2 + 0.4 * (mean + e * bool(traits & {"panel", "correlated"})))
        rate = rate * (100 if "large" in traits else 1 / 20 if "rare" in traits else 1)
        for size in (size for trait, size in NEGATIVE_BINOMIAL_SIZES.items() if trait in traits):
            rate = rate * random.gamma(size, 1 / size, count)
        return replace(world, y=1.0 * random.poisson(rate), family="poisson", slope=0.4 * slope)
    return replace(world, y=np.exp((mean + e) / 2) if "skewed" in traits else mean + e)


def _ingredients(
    traits: set[str], random: np.random.Generator, count: int, real: tuple[Array, Array] | None
) -> tuple[Array, Array, Array, Array]:
    visits = VISITS if traits & {"panel", "jittered"} else 1
    places = towns(random, count // visits) if real is None else real[0]
    a, b, e = random.normal(size=(3, len(places)))
    if traits & SMOOTH_FIELDS:
        a, b = (np.sqrt(0.2) * own + np.sqrt(0.8) * random_field(random, places, 0.2, rough=False) for own in (a, b))
    if real is not None:
        a, b = real[1].T
    if "heavy" in traits:
        e = random.standard_t(3, len(e)) / np.sqrt(3)
    shared = np.zeros(len(e))
    if "correlated" in traits:
        shared = random_field(random, places, 0.1, rough=True) / np.sqrt(2)
        e = e / np.sqrt(2) + shared
    if visits > 1:
        shared = np.repeat(e, visits)
        a, b, e = (np.repeat(own, visits) + 0.5 * random.normal(size=len(own) * visits) for own in (a, b, e))
        places = np.repeat(places, visits, axis=0) + ("jittered" in traits) * 1e-4 * random.normal(size=(len(a), 2))
    if "lognormal" in traits:
        a = np.exp(a)
    if "collinear" in traits:
        b = 0.8 * a + 0.6 * b
    if "unequal" in traits:
        # A shared error times a function of a would be an effect of a that varies by region.
        e = shared + (e - shared) * np.exp(a / 2 - 1 / 4)
    if "exact" in traits:
        e = e / 20
    if "patchy" in traits:
        e = e * (0.5 + places[:, 0].clip(0, 1))
    return places, a, b, e


def _times(traits: set[str], random: np.random.Generator, east: Array) -> Array | None:
    if "dated" not in traits:
        return None
    if "panel" in traits:
        return np.arange(len(east)) % VISITS / (VISITS - 1)
    return (random.random(len(east)) + east.clip(0, 1) * ("spreading" in traits)) / (1 + ("spreading" in traits))


def _serial(random: np.random.Generator, count: int) -> Array:
    errors = random.normal(size=(VISITS, count // VISITS))
    for visit in range(1, VISITS):
        errors[visit] = 0.8 * errors[visit - 1] + 0.6 * errors[visit]
    return errors.T.ravel()


def towns(random: np.random.Generator, count: int) -> Array:
    centres = random.uniform(0.1, 0.9, (TOWNS, 2))[random.integers(0, TOWNS, count)]
    in_town = random.random((count, 1)) < IN_TOWNS
    return np.where(in_town, centres + TOWN_SPREAD * random.normal(size=(count, 2)), random.random((count, 2)))


def random_field(random: np.random.Generator, places: Array, reach: float, rough: bool) -> Array:
    """With the covariance exp(-d / reach) if rough, else exp(-(d / reach)²), as a sum of random waves."""
    waves = random.normal(size=(2, WAVES)) / reach
    waves = waves / np.abs(random.normal(size=WAVES)) if rough else waves * np.sqrt(2)
    phases = random.uniform(0, 2 * np.pi, WAVES)
    return np.sqrt(2 / WAVES) * sum(np.cos(places @ wave + phase) for wave, phase in zip(waves.T, phases))
