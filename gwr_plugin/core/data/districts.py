"""The simulated example: rents in the districts of an imaginary island, whose true effects are known."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array
from ..words import PER_CENT

COUNT, SEED = 400, 2
RADIUS, FLATTENING, COAST_POINTS = 20_000.0, 0.72, 240  # metres
BAYS = ((2, 0.08, 0.5), (3, 0.12, 2.0), (5, 0.06, 1.0), (9, 0.025, 4.0), (17, 0.012, 0.0))  # count, depth and phase
PLACES_PER_DISTRICT, LLOYD_STEPS = 60, 3

TYPICAL_RENT, NOISE, REGIONAL_AMPLITUDE = 900.0, 0.05, 0.06
AREA_MEAN, AREA_DEVIATION, AREA_STEP = 70.0, 14.0, 20  # square metres
FLOOR_AREA_SLOPE, FLOOR_AREA_AMPLITUDE = 0.008, 0.005  # in the logarithm of the rent
GREEN_RANGE, GREEN_SLOPE = (5.0, 45.0), 0.004  # per cent of the district
WALK_RANGE, WALK_PREMIUM, WALK_DECAY = (1.0, 30.0), 0.3, 7.0  # minutes
TREES_MEAN, TREES_DEVIATION = 40.0, 12.0


@dataclass(frozen=True)
class Districts:
    coast: Array
    centres: Array
    fields: dict[str, Array]


def simulate_districts(seed: int = SEED) -> Districts:
    """Simulate the districts and their rents.

    The effect of floor_area varies, that of green_share is constant, and that of station_walk is curved.
    Trees have none.
    """
    draws = np.random.RandomState(seed)  # whose numbers, unlike a Generator's, are the same in every numpy
    centres = _centres(draws)
    east, north = (centres / RADIUS).T
    area = (AREA_MEAN + AREA_DEVIATION * draws.standard_normal(COUNT)).round()
    green, walk = (draws.uniform(*limits, COUNT).round() for limits in (GREEN_RANGE, WALK_RANGE))
    trees = np.abs(TREES_MEAN + TREES_DEVIATION * draws.standard_normal(COUNT)).round()
    slope = FLOOR_AREA_SLOPE + FLOOR_AREA_AMPLITUDE * np.sin(2 * east + north)
    log_rent = (
        slope * (area - AREA_MEAN)
        + GREEN_SLOPE * (green - green.mean())
        + WALK_PREMIUM * np.exp(-walk / WALK_DECAY)
        + REGIONAL_AMPLITUDE * np.cos(4 * north - east)
        + NOISE * draws.standard_normal(COUNT)
    )
    fields = {
        "rent": (TYPICAL_RENT * np.exp(log_rent)).round(),
        "floor_area": area,
        "green_share": green,
        "station_walk": walk,
        "trees": trees,
        "true_slope": slope,
        "true_effect": PER_CENT * np.expm1(AREA_STEP * slope),
    }
    angles = np.linspace(0, 2 * np.pi, COAST_POINTS, endpoint=False)
    return Districts(_on_island(angles, np.ones(COAST_POINTS)), centres, fields)


def _centres(draws: np.random.RandomState) -> Array:
    """Return district centres that Lloyd's algorithm has spread evenly, and that lie a little closer inland."""
    count = PLACES_PER_DISTRICT * COUNT
    places = _on_island(draws.uniform(0, 2 * np.pi, count), draws.uniform(size=count) ** (2 / 3))
    centres = places[:COUNT]
    for _ in range(LLOYD_STEPS):
        nearest = cKDTree(centres).query(places)[1]
        centres = np.column_stack([np.bincount(nearest, axis) for axis in places.T]) / np.bincount(nearest)[:, None]
    return centres


def _on_island(angles: Array, shares_of_the_way: Array) -> Array:
    """Return the points that lie these shares of the way from the island's middle to its coast."""
    coast = RADIUS * (1 + sum(depth * np.sin(count * angles + phase) for count, depth, phase in BAYS))
    return (coast * shares_of_the_way)[:, None] * np.column_stack([np.cos(angles), FLATTENING * np.sin(angles)])
