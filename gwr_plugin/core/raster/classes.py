"""Categorical rasters, such as land cover, as terms of a regression."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, ratio
from ..errors import Refusal
from ..limits import MOST_LEVELS, require_at_most
from ..missing_values import code_text
from ..words import listing

MOST_LIKELY_CLASSES = 45  # CORINE has 44
LEAST_JUMPS = 0.15  # of the changes between adjacent cells: a measurement passes through the values between


@dataclass(frozen=True)
class Classes:
    """The classes of one raster. Each but the commonest, the base, gets a term: its share of the cell."""

    raster: str
    base: float
    others: tuple[float, ...]
    unsampled: tuple[float, ...]  # on the map, but nowhere under a dependent value

    @classmethod
    def of(cls, raster: str, sampled_cells: Mapping[float, int]) -> Classes:
        require_classes(raster, len(sampled_cells))
        sampled = sorted(code for code, count in sampled_cells.items() if count)
        if len(sampled) < 2:
            raise Refusal(
                f"Raster '{raster}' has {'one class' if sampled else 'no value'} where the dependent raster has "
                "values. Check that they overlap, or leave it out."
            )
        base = max(sampled, key=sampled_cells.__getitem__)
        unsampled = sorted(sampled_cells.keys() - set(sampled))
        return cls(raster, base, tuple(code for code in sampled if code != base), tuple(unsampled))

    @property
    def term_names(self) -> list[str]:
        return [f"{self.raster}_{code_text(code)}" for code in self.others]

    def shares(self, codes: Array) -> Array:
        """Turn codes as (row, subrow, column, subcolumn) into shares as (class, row, column), NaN where unknown."""
        counts = np.array([(codes == code).sum(axis=(1, 3)) for code in (self.base, *self.others)])
        return ratio(counts[1:], counts.sum(axis=0))

    def warnings(self) -> list[str]:
        if not self.unsampled:
            return []
        return [
            f"Raster '{self.raster}' has classes that lie under no dependent value: "
            f"{listing(map(code_text, self.unsampled))}. Their cells get no prediction. Merge them with like classes."
        ]


def require_classes(raster: str, count: int) -> None:
    require_at_most(
        count,
        MOST_LEVELS,
        f"classes in raster '{raster}'",
        "Merge the rarer ones, or choose it as an explanatory raster.",
    )


def looks_like_classes(cells: Array) -> bool:
    """Guess whether a raster is categorical.

    It must hold few whole numbers. They must be unevenly spaced, or lie in patches whose borders often skip values.
    """
    codes = np.unique(cells[np.isfinite(cells)])
    if not 2 < len(codes) <= MOST_LIKELY_CLASSES or (codes % 1).any():
        return False
    ranks = np.where(np.isfinite(cells), np.searchsorted(codes, cells), np.nan)
    one, next_one = np.r_[ranks[1:].ravel(), ranks[:, 1:].ravel()], np.r_[ranks[:-1].ravel(), ranks[:, :-1].ravel()]
    steps = np.abs(one - next_one)
    changes, commonest = steps[steps > 0], np.bincount(ranks[np.isfinite(ranks)].astype(int)).argmax()
    in_patches = np.count_nonzero(steps[one != commonest] == 0) > np.count_nonzero(steps[one != commonest] > 0)
    unevenly_spaced = len(np.unique(np.diff(codes))) > 1 and np.ptp(codes) > 2 * len(codes)
    return bool(unevenly_spaced or (in_patches and (changes > 1).sum() > LEAST_JUMPS * len(changes)))
