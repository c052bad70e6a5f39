"""Simulated outcomes of every kind. On its own scale each is a/2 - 0.4 b plus a smooth level, and c has no effect."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from .worlds import Array, World, random_field, towns

COUNT, SLOPE = 500, 0.5
# Each world's kind of outcome. A number after a colon is its parameter.
KINDS = {
    "counts": "counts",  # negative binomial, with that θ and a median mean of 12
    "rare": "counts",  # the same, with a median mean of 0.6
    "tweedie": "amounts",  # with the power 1.5 and that dispersion: 4 gives about 45% zeros
    "hurdle": "amounts",  # zero or log-normal, which is no Tweedie
    "beta": "shares",  # with that precision
    "percent": "shares",  # the same, from 0 to 100
    "ends": "shares",  # successes out of 12, with some overdispersion, as a share
    "censored": "log",  # that many per cent are recorded as half the detection limit
    "ceiling": "measurement",  # that many per cent are at a top code
    "lognormal": "log",  # whose errors have that standard deviation, in per cent
    "tokens": "log",  # the same, with four values of 1
    "additive": "measurement",
    "growing": "measurement",  # additive, with noise that grows with the mean
    "heavy": "measurement",  # additive, with Student's t on 3 degrees of freedom
}


class OutcomeWorld(NamedTuple):
    world: World  # with the options of the right model
    mean: Array  # the outcome's true mean
    eta: Array


def outcome_world(name: str, seed: int) -> OutcomeWorld:
    kind, _, given = name.partition(":")
    random, size = np.random.default_rng([seed, *name.encode()]), float(given or 0)
    places = towns(random, COUNT)
    a, b, c = (np.sqrt(0.5) * (random.normal(size=COUNT) + random_field(random, places, 0.2, False)) for _ in range(3))
    eta, noise = SLOPE * a - 0.4 * b + 0.4 * random_field(random, places, 0.25, False), random.normal(size=COUNT)

    def made(y: Array, mean: Array, eta: Array = eta, family: str = "gaussian", **options: object) -> OutcomeWorld:
        fields = {"a": a, "b": b, "c": c}
        return OutcomeWorld(World(places, 1.0 * y, fields, {}, family, np.full(COUNT, SLOPE), options), mean, eta)

    if kind in ("counts", "rare"):
        mean = (12 if kind == "counts" else 0.6) * np.exp(eta)
        return made(random.poisson(mean * random.gamma(size, 1 / size, COUNT)), mean, family="poisson")
    if kind == "tweedie":
        mean = 2.5 * np.exp(eta)
        events = random.poisson(2 * np.sqrt(mean) / size)
        return made(random.gamma(events, size * np.sqrt(mean) / 2), mean, family="tweedie")
    if kind == "hurdle":
        chance = np.minimum(0.5 * np.exp(eta / 3), 1.0)
        y = (random.random(COUNT) < chance) * np.exp(eta + 0.8 * noise - 0.32) / chance
        return made(y, np.exp(eta), family="tweedie")
    if kind in ("beta", "percent", "ends"):
        mean, whole = expit(eta + 0.7), 100 if kind == "percent" else 1
        y = random.beta(size * mean, size * (1 - mean))
        return made(random.binomial(12, y) / 12 if kind == "ends" else whole * y, whole * mean, eta + 0.7, "shares")
    if kind == "censored":
        y = np.exp(eta + 0.5 * noise)
        limit = float(np.quantile(y, size / 100))
        return made(np.where(y < limit, limit / 2, y), np.exp(eta + 0.125), transform="log", lower_limit=limit)
    if kind == "ceiling":
        limit = float(np.quantile(y := 5 + eta + 0.5 * noise, 1 - size / 100))
        return made(np.minimum(y, limit), 5 + eta, upper_limit=limit)
    if kind in ("lognormal", "tokens"):
        y = 1e5 * np.exp(eta + size / 100 * noise)
        y[: 4 * (kind == "tokens")] = 1
        return made(y, 1e5 * np.exp(eta + (size / 100) ** 2 / 2), transform="log")
    errors = {"additive": 0.5 * noise, "growing": 0.1 * (4 + eta) * noise, "heavy": 0.2 * random.standard_t(3, COUNT)}
    return made(4 + eta + errors[kind], 4 + eta)
