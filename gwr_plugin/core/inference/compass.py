"""Naming the side of the map, such as "north-east", on which a group of features lies."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array

DIRECTIONS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
OUTER_SHARE = 1 / 3  # a side holds this share of the features, the furthest in its direction
CLEAR_MAJORITY = 0.8  # the share of the chosen features that must lie on that side


def sides_of(places: Array, lowest: Array, highest: Array) -> tuple[str, str]:
    """Return the side of the map for each of two masks. Adjoining sides say little, and are left unnamed."""
    sectors = [_sector(places, chosen) for chosen in (lowest, highest)]
    low, high = ("" if sector is None else DIRECTIONS[sector] for sector in sectors)
    if sectors[0] is not None and sectors[1] is not None and (sectors[0] - sectors[1] + 1) % len(DIRECTIONS) <= 2:
        return "", ""
    return low, high


def _sector(places: Array, chosen: Array) -> int | None:
    """Return the index of the chosen features' direction, or None if they are central or scattered."""
    east, north = places[chosen].mean(axis=0) - np.median(places, axis=0)
    sector = round(math.atan2(north, east) / math.tau * len(DIRECTIONS)) % len(DIRECTIONS)
    angle = sector * math.tau / len(DIRECTIONS)
    along = places @ [math.cos(angle), math.sin(angle)]
    return sector if np.mean(along[chosen] > np.quantile(along, 1 - OUTER_SHARE)) >= CLEAR_MAJORITY else None
