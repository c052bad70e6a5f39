"""What a family must say of itself, and what follows from that. η always includes the offset."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Callable, ClassVar

import numpy as np

from ..arrays import Array
from .links import Link

# From η and the weights w: w μ, w V(μ), and each row's Σ w b(η), b being the cumulant. May overwrite η.
CanonicalSums = Callable[[Array, Array], tuple[Array, Array, Array]]

SMALLEST_MEAN = 1e-9  # keeps the link finite where a held-out fold leaves only zeros
DEVIANCE_ROUNDING = 1e-13  # of the sums that a deviance is the difference of


@dataclass(frozen=True)
class Words:
    """A family in messages and reports."""

    model: str  # what stands before "GWR" in the model's name
    source: str  # whom a paper cites for that model
    ratio: str = ""  # what exp(b) is called, if it has a name
    ratio_of: str = ""  # and what it multiplies
    no_maximum: str = ""  # what data leave a local likelihood without a maximum


@dataclass(frozen=True)
class Family(ABC):
    link: Link
    words: Words
    quasi: bool = False  # estimate the dispersion, where the family would take it to be 1

    linear: ClassVar[bool] = False  # one weighted least-squares step is the exact fit
    counts: ClassVar[bool] = False  # takes an exposure and quasi errors, and has a dispersion to check
    binary: ClassVar[bool] = False  # the response is a field of two levels, one of them the event

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """V(μ)."""

    @abstractmethod
    def deviance(self, y: Array, mean: Array) -> Array:
        """Each observation's share of the deviance."""

    @abstractmethod
    def null_intercept(self, y: Array, offset: Array) -> float:
        """Of the model with no other term. Always finite."""

    @abstractmethod
    def null_columns(self, y: Array, offset: Array) -> Array:
        """The columns whose weighted sums `null_deviance` needs."""

    @abstractmethod
    def null_deviance(self, sums: Array) -> Array:
        """Σ w d under each location's weighted fit of an intercept alone, for local R²."""

    def require_valid(self, y: Array, field: str, name_row: Callable[[int], str]) -> None:
        """Refuses a response that the family cannot have. NaN marks a missing one."""
        return

    def response_warnings(self, y: Array, field: str) -> list[str]:
        return []

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        """A quicker way to score, open to a family whose link is its canonical one."""
        return None

    @property
    def estimates_dispersion(self) -> bool:
        return self.linear or self.quasi

    def mean(self, eta: Array) -> Array:
        return self.link.mean(eta)

    def working_weight(self, eta: Array) -> Array:
        """μ'² / V(μ): an observation's information about η."""
        slope = self.link.slope(eta)
        return slope * (slope / self.variance(self.mean(eta)))

    def score(self, y: Array, eta: Array) -> Array:
        """(y - μ) μ' / V(μ): the log likelihood's derivative by η."""
        mean = self.mean(eta)
        return (y - mean) * (self.link.slope(eta) / self.variance(mean))

    def pearson(self, y: Array, mean: Array) -> Array:
        """Each observation's share of Pearson's χ²."""
        return np.square(y - mean) / self.variance(mean)


def above_rounding(deviance: Array, size: Array) -> Array:
    return np.where(deviance > DEVIANCE_ROUNDING * size, deviance, 0.0)
