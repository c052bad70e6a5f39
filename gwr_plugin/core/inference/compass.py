"""On which side of the map some features lie."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array

DIRECTIONS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
OUTER_SHARE = 1 / 3  # of all the features, in one direction: those that lie on that side
CLEAR_MAJORITY = 0.8  # of the chosen features must be among them


def side_of(places: Array, chosen: Array) -> str:
    """A point of the compass, or nothing if the chosen features are central or scattered."""
    east, north = places[chosen].mean(axis=0) - np.median(places, axis=0)
    sector = round(math.atan2(north, east) / math.tau * len(DIRECTIONS))
    angle = sector * math.tau / len(DIRECTIONS)
    along = places @ [math.cos(angle), math.sin(angle)]
    on_that_side = along[chosen] > np.quantile(along, 1 - OUTER_SHARE)
    return DIRECTIONS[sector % len(DIRECTIONS)] if on_that_side.mean() >= CLEAR_MAJORITY else ""
