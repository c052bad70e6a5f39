"""What a family must say of itself, and what follows from that. η always includes the offset."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Callable, ClassVar, Union

import numpy as np

from ..arrays import Array
from ..cautions import Remedy
from ..errors import Refusal
from . import Variant
from .links import Link

# From η and the weights w: w μ, w V(μ), and each row's Σ w b(η), b being the cumulant. May overwrite η.
CanonicalSums = Callable[[Array, Array], tuple[Array, Array, Array]]

Weights = Union[Array, float]  # each observation's own, as in weighted least squares

SMALLEST_MEAN = 1e-9  # keeps the link finite where a held-out fold leaves only zeros
DEVIANCE_ROUNDING = 1e-13  # of the sums that a deviance is the difference of


@dataclass(frozen=True)
class Words:
    """A family in messages and reports."""

    model: str  # what stands before "GWR" in the model's name
    source: str  # whom a paper cites for that model
    scale: str = ""  # what a coefficient adds to, if not the outcome itself
    ratio: str = ""  # what exp(b) is called, if it has a name
    ratio_of: str = ""  # and what it multiplies
    no_maximum: str = ""  # what data leave a local likelihood without a maximum
    if_overdispersed: tuple[Remedy, ...] = ()
    if_underdispersed: tuple[Remedy, ...] = ()


@dataclass(frozen=True)
class Family(ABC):
    link: Link
    words: Words
    quasi: bool = False  # estimate the dispersion, where the family would take it to be 1

    linear: ClassVar[bool] = False  # one weighted least-squares step is the exact fit
    counts: ClassVar[bool] = False  # takes an exposure
    probability: ClassVar[bool] = False  # the mean is one

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """V(μ)."""

    @abstractmethod
    def deviance(self, y: Array, mean: Array) -> Array:
        """Each observation's share of the deviance."""

    @abstractmethod
    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        """Of the model with no other term. Always finite."""

    @abstractmethod
    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        """The columns whose weighted sums `null_deviance` needs. They are not yet times the weights."""

    @abstractmethod
    def null_deviance(self, sums: Array) -> Array:
        """Σ w d under each location's weighted fit of an intercept alone, for local R²."""

    def varied(self, variant: Variant) -> Family:
        """A family takes its own choices out of `variant`, and passes the rest here to be refused."""
        if variant.quasi:
            raise Refusal(
                "Quasi errors (QUASI) are for counts in the Poisson family, or for successes out of TRIALS. "
                "Choose one of those, or turn them off."
            )
        if variant.link != Variant.link:
            raise Refusal(f"The {variant.link} LINK is for the logistic family. Choose that family, or reset LINK.")
        if variant.theta is not None:
            raise Refusal("THETA is for the negative binomial family. Choose that family, or clear THETA.")
        if variant.trials:
            raise Refusal(
                "TRIALS is for the logistic family. Choose that family, or clear TRIALS. "
                "For counts, give the population as EXPOSURE."
            )
        return self

    @property
    def binary(self) -> bool:
        """The response is a field of two levels, one of them the event."""
        return False

    @property
    def checks_dispersion(self) -> bool:
        """The family fixes the variance, and the data can show it to be wrong."""
        return False

    @property
    def shape(self) -> float:
        """A parameter of the variance that the whole layer shares. NaN in a family without one."""
        return math.nan

    @property
    def estimates_shape(self) -> bool:
        return False

    def shaped_to(self, y: Array, mean: Array, weights: Weights) -> Family:
        """With the likeliest `shape` at these means, if it is estimated."""
        return self

    def saturated(self, y: Array, weights: Weights) -> float:
        """-2 ln L less the deviance, where models of the same data can differ in that."""
        return 0.0

    def require_valid(self, y: Array, field: str, name_row: Callable[[int], str]) -> None:
        """Refuses a response that the family cannot have. NaN marks a missing one."""
        return

    def response_warnings(self, y: Array, field: str) -> list[str]:
        return []

    @property
    def canonical_sums(self) -> CanonicalSums | None:
        """A quicker way to score, open to a family whose link is its canonical one."""
        return None

    def pair_terms(self, y: Array, eta: Array, weights: Array) -> tuple[Array, Array, Array]:
        """Without `canonical_sums`: -w × score, w × curvature, and each row's -Σ w ln L. May overwrite η.

        The curvature is the true one, minus the score's derivative, of which the working weight is the expectation.
        """
        raise NotImplementedError

    def pair_working_weights(self, eta: Array) -> Array:
        """`working_weight`, for a family that has a quicker way on large arrays. May overwrite η."""
        return self.working_weight(eta)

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

    def working_residual(self, y: Array, eta: Array) -> Array:
        """(y - μ) / μ': the residual on the scale of η."""
        return (y - self.mean(eta)) / self.link.slope(eta)

    def pearson(self, y: Array, mean: Array) -> Array:
        """Each observation's share of Pearson's χ²."""
        return np.square(y - mean) / self.variance(mean)


def above_rounding(deviance: Array, size: Array) -> Array:
    return np.where(deviance > DEVIANCE_ROUNDING * size, deviance, 0.0)


def weighted_mean(values: Array, weights: Weights) -> float:
    return float(np.mean(weights * values) / np.mean(weights))
