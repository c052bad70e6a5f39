"""The kernel weights as explicit pairs, for the few methods that need a sparse weights matrix."""

from __future__ import annotations

import numpy as np

from ...arrays import Array
from ..runtime.ticker import Ticker
from .weighting import Neighbourhoods
from .windows import Window, no_table

LEAST_NEIGHBOUR_WEIGHT = 1e-12  # less would store pairs that change no digit


def weighted_pairs(neighbourhoods: Neighbourhoods, bandwidth: float, ticker: Ticker) -> tuple[Array, Array, Array]:
    """Return the weights matrix in coordinate form: the targets, the observations, and the weights."""

    def work(window: Window) -> list[tuple[Array, Array, Array]]:
        entries = []
        for patch in window.patches(no_table):
            for tile in patch.tiles():
                row, column = np.nonzero(tile.weights > LEAST_NEIGHBOUR_WEIGHT)
                origins = (tile.rows[row] + window.rows.start).astype(np.int32)
                entries.append((origins, tile.sources[column].astype(np.int32), tile.weights[row, column]))
        return entries

    parts = [entry for part in neighbourhoods.map(work, bandwidth, ticker) for entry in part]
    origins, neighbours, weights = map(np.concatenate, zip(*parts))
    return origins, neighbours, weights
