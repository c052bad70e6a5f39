"""Further simulated data for the example's island, for the manual's tasks: a disease, five years of it, and rain."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from .districts import RADIUS, Districts

ISLAND_SEED, YEARS = 5, range(2019, 2024)
REGIONS = ("South-west", "North-west", "South", "North", "South-east", "North-east")
PEOPLE, PEOPLE_SPREAD, BASE_RATE = 4000, 0.5, 0.004
POVERTY_MEAN, POVERTY_DEVIATION, POVERTY_SLOPE = 18.0, 5.0, 0.04  # per cent; and in the logarithm of the rate
POLLUTION_MEAN, POLLUTION_DEVIATION, FIRST_POLLUTION_SLOPE, LAST_POLLUTION_SLOPE = 14.0, 3.0, 0.06, 0.01
HIDDEN_RISK = 0.3
GAUGES, PEAK, RAIN_AT_SEA_LEVEL, RAIN_PER_METRE, WESTERN_RAIN, GAUGE_NOISE = 90, 900.0, 800.0, 0.7, 200.0, 40.0
HILLS = ((-0.35, 0.1, 0.3, 1.0), (0.4, -0.15, 0.25, 0.7), (0.05, 0.35, 0.18, 0.5))  # east, north, width and height


def health_fields(districts: Districts) -> dict[str, Array]:
    """Simulate one year of a disease. Five points more poverty raise its rate by 22%, and the north-east has more."""
    draws, count = np.random.RandomState(ISLAND_SEED), len(districts.centres)
    east, north = (districts.centres / RADIUS).T
    people = draws.lognormal(np.log(PEOPLE), PEOPLE_SPREAD, count).round()
    poverty = np.abs(draws.normal(POVERTY_MEAN, POVERTY_DEVIATION, count)).round()
    region = np.array(REGIONS, object)[2 * np.digitize(east, [-1 / 3, 1 / 3]) + (north > 0)]
    cases = draws.poisson(people * _rates(poverty, east, north)).astype(float)
    return {"region": region, "population": people, "poverty": poverty, "cases": cases}


def panel_fields(districts: Districts) -> dict[str, Array]:
    """Simulate five years, one after the other. The effect of pollution fades over them."""
    draws, once = np.random.RandomState(ISLAND_SEED + 1), health_fields(districts)
    fields = {name: np.tile(once[name], len(YEARS)) for name in ("region", "population", "poverty")}
    year, places = (
        np.repeat(np.array(YEARS, float), len(districts.centres)),
        np.tile(districts.centres / RADIUS, (len(YEARS), 1)),
    )
    pollution = np.abs(draws.normal(POLLUTION_MEAN, POLLUTION_DEVIATION, len(year))).round(1)
    poverty = np.abs(fields["poverty"] + draws.normal(size=len(year))).round()
    slope = np.interp(year, [YEARS[0], YEARS[-1]], [FIRST_POLLUTION_SLOPE, LAST_POLLUTION_SLOPE])
    rates = _rates(poverty, *places.T) * np.exp(slope * (pollution - POLLUTION_MEAN))
    cases = draws.poisson(fields["population"] * rates).astype(float)
    return {"year": year, **fields, "poverty": poverty, "pollution": pollution, "cases": cases}


def _rates(poverty: Array, east: Array, north: Array) -> Array:
    return BASE_RATE * np.exp(POVERTY_SLOPE * (poverty - POVERTY_MEAN) + HIDDEN_RISK * np.sin(east + 2 * north))


def elevation(places: Array) -> Array:
    east, north = np.moveaxis(places / RADIUS, -1, 0)
    return PEAK * np.sum(
        [high * np.exp(-((east - x) ** 2 + (north - y) ** 2) / wide**2) for x, y, wide, high in HILLS], axis=0
    )


def rain_gauges(districts: Districts) -> tuple[Array, Array]:
    """Return the gauges' places, and their yearly rain. It grows with the height, and towards the west."""
    places = districts.centres[:GAUGES]
    rain = RAIN_AT_SEA_LEVEL + RAIN_PER_METRE * elevation(places) - WESTERN_RAIN * np.sin(2 * places[:, 0] / RADIUS)
    return places, (rain + np.random.RandomState(ISLAND_SEED).normal(0, GAUGE_NOISE, GAUGES)).round()
