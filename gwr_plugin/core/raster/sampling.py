"""The sampling of raster values, to look for missing-value codes that are not declared as NoData."""

from __future__ import annotations

import numpy as np

from ..arrays import Array
from ..data.missing_codes import likely_missing_codes
from ..missing_values import code_text

BLOCK_SAMPLE = 509  # values kept of each block; a prime does not follow the grid's columns


def sample_with_extremes(values: Array) -> Array:
    """Thin valid values given as (raster, cell). The extremes are kept, since a single cell may hold a code."""
    if not values.size:
        return values
    some = values[:, :: max(1, values.shape[1] // BLOCK_SAMPLE)]
    return np.column_stack([some, values.min(axis=1), values.max(axis=1)])


def raster_code_warnings(name: str, sample: Array) -> list[str]:
    return [
        f"Raster '{name}' holds {code_text(code)}, which looks like a code for a missing value, but was "
        "used as a number. If it is a code, set it as the raster's NoData value."
        for code in likely_missing_codes(sample)
    ]
