"""Naming where some features lie: by the side of the map, such as "north-east", or by a place's own name."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Array

DIRECTIONS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
OUTER_SHARE = 1 / 3  # a side holds this share of the features, the furthest in its direction
CLEAR_MAJORITY = 0.8  # the share of the chosen features that must lie on that side
NEARLY_THE_VALUE = 0.1  # of the values' standard deviation


def place_with(names: Array, values: Array, wanted: float) -> str:
    """Return the quoted name whose features have about this value, the one with most features first, or "" if none."""
    distinct, codes, counts = np.unique(names.astype(str), return_inverse=True, return_counts=True)
    gaps = np.sqrt(np.bincount(codes, np.square(values - wanted)) / counts)
    means = np.abs(np.bincount(codes, values) / counts - wanted)
    # A name that several far-off places share has values that differ, even where their mean fits.
    near = np.flatnonzero((means <= NEARLY_THE_VALUE * values.std()) & (gaps <= values.std() / 2) & (distinct != ""))
    return f"'{distinct[near[np.lexsort([means[near], -counts[near]])[0]]]}'" if len(near) else ""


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
