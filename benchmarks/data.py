"""Seeded data for the benchmarks: the same arrays for us and for mgwr."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path

import numpy as np

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
PREDICTORS = ["x1", "x2", "x3", "x4"]

Table = dict[str, np.ndarray]


def clustered(count: int, varying: bool = True, poisson: bool = False, seed: int = 7, noise: bool = True) -> Table:
    """Four fifths of the points in 25 towns of different sizes, on 100 km at UTM-sized coordinates."""
    random = np.random.default_rng(seed)
    centres, spreads = random.uniform(0.1, 0.9, (25, 2)), random.uniform(0.01, 0.06, 25)
    town = random.choice(25, count, p=random.dirichlet(np.full(25, 2.0)))
    places = centres[town] + spreads[town, None] * random.normal(size=(count, 2))
    places[::5] = random.uniform(0, 1, (len(places[::5]), 2))
    u, v = places.T * varying
    x = random.normal(size=(4, count))
    mean = 2 + 2 * v + np.sin(6 * u) + (x * _slopes(u, v)).sum(axis=0)
    response = random.poisson(np.exp(1 + mean / 4)) * 1.0 if poisson else mean + random.normal(size=count)
    if not noise:
        response = mean
    east, north = (places * 1e5 + [5e5, 4.5e6]).T
    return {"east": east, "north": north, "y": response, **dict(zip(PREDICTORS, x))}


def _slopes(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    return np.array([1 + np.sin(5 * u) * np.cos(4 * v), 2 * u - v, np.full(len(u), 0.5), np.cos(9 * (u + v)) / 2])


def true_slopes(table: Table) -> np.ndarray:
    """(field, point), of the clustered points."""
    return _slopes((table["east"] - 5e5) / 1e5, (table["north"] - 4.5e6) / 1e5)


def three_fields(count: int) -> Table:
    table = clustered(count)
    table["y"] -= table.pop("x4") * true_slopes(table)[3]
    return table


def bumpy_slopes(table: Table) -> np.ndarray:
    """Return the slopes of `bumpy` as (field, point). The first has twelve narrow hills."""
    places = np.column_stack([table["east"] - 5e5, table["north"] - 4.5e6]) / 1e5
    hills = np.random.default_rng(3).uniform(0.1, 0.9, (12, 1, 2))
    bumps = np.exp(-np.square(places - hills).sum(axis=2) / (2 * 0.05**2)).sum(axis=0)
    return np.array([1 + bumps, *true_slopes(table)[1:3]])


def bumpy(count: int) -> Table:
    """Return even points with a bumpy slope, three fields that are rough over space, and correlated errors."""
    random = np.random.default_rng(10)
    places = random.uniform(0, 1, (count, 2))

    def rough() -> np.ndarray:
        waves = places @ random.normal(0, 25, (2, 100)) + random.uniform(0, 2 * np.pi, 100)
        return (np.cos(waves).sum(axis=1) / np.sqrt(50) + random.normal(size=count)) / np.sqrt(2)

    table = dict(zip(("east", "north"), (places * 1e5 + [5e5, 4.5e6]).T))
    x = np.array([rough() for _ in range(3)])
    return {**table, "y": (x * bumpy_slopes(table)).sum(axis=0) + rough(), **dict(zip(PREDICTORS, x))}


def many_fields(fields: int) -> Table:
    """Return the 400 clustered points with so many fields, of which the first four have an effect."""
    more = np.random.default_rng(11).normal(size=(fields - len(PREDICTORS), 400))
    return {**clustered(400), **{f"x{number}": values for number, values in enumerate(more, len(PREDICTORS) + 1)}}


def outcomes(count: int) -> Table:
    """The same places and fields, with an outcome for every family, weights, and y with one value in 100 wrong."""
    table, random = clustered(count), np.random.default_rng(8)
    eta = 1 + clustered(count, noise=False)["y"] / 4
    chance, trials = 1 / (1 + np.exp(3 - 2 * eta)), random.integers(5, 50, count)
    more = {
        "count": random.poisson(np.exp(eta)),
        "spread": random.poisson(np.exp(eta) * random.gamma(4, 1 / 4, count)),
        "event": random.random(count) < chance,
        "successes": random.binomial(trials, chance),
        "trials": trials,
        "weight": random.uniform(0.5, 1.5, count),
        "spoilt": table["y"] + 50 * (random.random(count) < 0.01),
    }
    return {**table, **{name: values * 1.0 for name, values in more.items()}}


def dated(count: int) -> Table:
    """The clustered points over 100 days, with a level and a slope that change with time."""
    table, time = clustered(count), np.random.default_rng(9).uniform(0, 100, count)
    return {**table, "y": table["y"] + np.sin(time / 15) + (time / 50 - 1) * table["x3"], "t": time}


def dated_lucas() -> Table:
    sales: np.ndarray = np.genfromtxt(SHARED / "lucas_house" / "house.csv", delimiter=",", names=True)
    sold = sales["sdate"].astype(int)
    days = [datetime.strptime(f"{packed:06}", "%y%m%d").toordinal() for packed in sold]
    return {**lucas(), "t": np.array(days, float)}


def dated_king_county() -> Table:
    sold = np.loadtxt(SHARED / "king_county" / "kc_house.csv", "U10", delimiter=",", skiprows=1, usecols=1)
    return {**king_county(), "t": sold.astype("datetime64[D]").astype(float)}


def correlated(count: int = 400, fields: int = 10, seed: int = 7) -> Table:
    """Fields that share a factor and are partly smooth in space, with slopes that all vary, each at its own scale."""
    random = np.random.default_rng(seed)
    places = random.uniform(size=(count, 2))

    def wave(frequency: float) -> np.ndarray:
        return np.sin(frequency * places @ random.normal(size=2) + random.uniform(0, 2 * np.pi))

    common = random.normal(size=count)
    x = [0.6 * common + 0.7 * wave(4) + 0.6 * random.normal(size=count) for _ in range(fields)]
    y = wave(4) + sum(own * (1 + 0.7 * wave(random.uniform(1.5, 6))) for own in x) + random.normal(size=count)
    east, north = (places * 1e5 + [5e5, 4.5e6]).T
    return {"east": east, "north": north, "y": y, **{f"x{number}": own for number, own in enumerate(x)}}


def king_county() -> Table:
    """Log price on log living area, grade and year built, with degrees taken to metres at that latitude."""
    sales: np.ndarray = np.genfromtxt(SHARED / "king_county" / "kc_house.csv", delimiter=",", names=True)
    x = [np.log(sales["sqft_living"]), sales["grade"], sales["yr_built"]]
    east, north = sales["long"] * 75_000 + 9.7e6, sales["lat"] * 111_200
    return {"east": east, "north": north, "y": np.log(sales["price"]), **dict(zip(PREDICTORS, x))}


def baltimore() -> Table:
    sales: np.ndarray = np.genfromtxt(SHARED / "baltimore" / "baltimore.csv", delimiter=",", names=True)
    x = [sales[name] for name in ("NROOM", "AGE", "SQFT", "LOTSZ")]
    return {"east": sales["X"], "north": sales["Y"], "y": sales["PRICE"], **dict(zip(PREDICTORS, x))}


def lucas() -> Table:
    """Log price on log living area, log lot size, age and bathrooms."""
    sales: np.ndarray = np.genfromtxt(SHARED / "lucas_house" / "house.csv", delimiter=",", names=True)
    x = [np.log(sales["TLA"]), np.log(sales["lotsize"]), sales["age"], sales["baths"]]
    return {"east": sales["x"], "north": sales["y"], "y": np.log(sales["price"]), **dict(zip(PREDICTORS, x))}


def georgia() -> Table:
    counties: np.ndarray = np.genfromtxt(SHARED / "georgia" / "GData_utm.csv", delimiter=",", names=True)
    x = [counties[name] for name in ("PctRural", "PctPov", "PctBlack")]
    return {"east": counties["X"], "north": counties["Y"], "y": counties["PctBach"], **dict(zip(PREDICTORS, x))}
