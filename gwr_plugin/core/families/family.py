"""The exponential family of a generalised linear model (McCullagh and Nelder 1989), as every solver sees it.

The mean is μ = g⁻¹(η) and the variance φ V(μ) / w, for the link g, the dispersion φ and the weight w. The linear
predictor η always includes the offset.
"""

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
from .likelihoods import Likelihood
from .links import Link

# From η and the weights w: w μ, w V(μ), and each row's Σ w b(η), b being the cumulant. May overwrite η.
CanonicalSums = Callable[[Array, Array], tuple[Array, Array, Array]]

Weights = Union[Array, float]  # each observation's own, as in weighted least squares

SMALLEST_MEAN = 1e-9  # keeps the link finite where a held-out fold leaves only zeros
LEAST_WORKING_WEIGHT = 1e-6  # keeps a working response finite where a mean has reached its bound
STARTING_OVERDISPERSION = 0.2  # a guess at the errors' variance on the scale of the link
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
    counts: ClassVar[bool] = False  # the outcome is a whole number
    takes_exposure: ClassVar[bool] = False
    has_likelihood: ClassVar[bool] = False  # `likelihood` gives the smooth model a whole distribution
    suits_gwr: ClassVar[bool] = True  # it has an AICc, by which to choose a bandwidth
    probability: ClassVar[bool] = False  # the mean is one, or a share
    flat_prior_variance: ClassVar[float] = 100.0  # of a fixed effect; it keeps separated data finite

    @property
    @abstractmethod
    def free_dispersion(self) -> bool:
        """Whether φ is a parameter to estimate, as in the normal and gamma families, rather than 1."""

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """Return the variance function V(μ)."""

    @abstractmethod
    def deviance(self, y: Array, mean: Array) -> Array:
        """Return the unit deviances: twice the log likelihood that each loses against μ = y, when φ is 1."""

    @abstractmethod
    def null_intercept(self, y: Array, offset: Array, weights: Weights = 1.0) -> float:
        """Return the intercept of the model with no other term, which is always finite."""

    @abstractmethod
    def null_columns(self, y: Array, offset: Array, weights: Weights = 1.0) -> Array:
        """Return the columns whose weighted sums `null_deviance` needs, before they are weighted."""

    @abstractmethod
    def null_deviance(self, sums: Array) -> Array:
        """Return Σ w d under each location's weighted fit of an intercept alone, for local R²."""

    def varied(self, variant: Variant) -> Family:
        """Return the family with these choices. Each takes out its own, and passes the rest here to be refused."""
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

    def suited_to(self, y: Array) -> Family:
        """Return the family with whatever the response's own range decides."""
        return self

    @property
    def whole(self) -> float:
        """The largest mean that a probability or a share can have."""
        return 1.0

    def likelihood(self, y: Array, mean: Array) -> Likelihood:
        """Return the outcome's distribution, with its parameters at a start, in a family that `has_likelihood`."""
        raise NotImplementedError

    @property
    def binary(self) -> bool:
        """Whether the response is a field of two levels, one of them the event."""
        return False

    @property
    def checks_dispersion(self) -> bool:
        """Whether the family fixes the variance in a way that the data can show to be wrong."""
        return False

    @property
    def shape(self) -> float:
        """A parameter of the variance that the whole layer shares. NaN in a family without one."""
        return math.nan

    @property
    def estimates_shape(self) -> bool:
        return False

    def shaped_to(self, y: Array, mean: Array, weights: Weights) -> Family:
        """Return the family with the maximum-likelihood `shape` at these means, if it is estimated."""
        return self

    def saturated(self, y: Array, weights: Weights) -> float:
        """Return the saturated model's -2 ln L, where models of the same data can differ in that."""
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
        """Return -w × score, w × information, and each row's -Σ w ln L, for Newton's method. It may overwrite η.

        This default gives the expected information, and so Fisher scoring. The observed one converges sooner.
        """
        cost = np.sum(weights * self.deviance(y, self.mean(eta)), axis=-1) / 2
        return -weights * self.score(y, eta), weights * self.working_weight(eta), cost

    def pair_working_weights(self, eta: Array) -> Array:
        """Return `working_weight`, by a quicker way on large arrays if there is one. It may overwrite η."""
        return self.working_weight(eta)

    @property
    def estimates_dispersion(self) -> bool:
        return self.free_dispersion or self.quasi

    def mean(self, eta: Array) -> Array:
        return self.link.mean(eta)

    def working_weight(self, eta: Array) -> Array:
        """Return μ'² / V(μ), an observation's information about η."""
        slope = self.link.slope(eta)
        return slope * (slope / self.variance(self.mean(eta)))

    def score(self, y: Array, eta: Array) -> Array:
        """Return (y - μ) μ' / V(μ), the log likelihood's derivative by η."""
        mean = self.mean(eta)
        return (y - mean) * (self.link.slope(eta) / self.variance(mean))

    def working_residual(self, y: Array, eta: Array) -> Array:
        """Return (y - μ) / μ', the residual on the scale of η."""
        return (y - self.mean(eta)) / self.link.slope(eta)

    def pearson(self, y: Array, mean: Array) -> Array:
        """Return each observation's share of Pearson's χ²."""
        return np.square(y - mean) / self.variance(mean)

    def working_response(self, y: Array, eta: Array, weights: Array) -> tuple[Array, Array]:
        """Return z = η + (y - μ) / μ' and its weights w μ'² / V(μ), as in iteratively reweighted least squares."""
        working_weights = np.maximum(weights * self.working_weight(eta), LEAST_WORKING_WEIGHT)
        return eta + weights * self.score(y, eta) / working_weights, working_weights

    def starting_eta(self, y: Array, global_mean: Array, weights: Array) -> Array:
        """Return a linear predictor to iterate from, between the observations and the global model."""
        return self.link.eta((y + global_mean) / 2)

    def starting_error_variance(self, y: Array, global_mean: Array) -> float:
        """Return a first guess at the variance that the family leaves to be estimated, on the scale of the link."""
        if self.free_dispersion:
            return float(np.var((y - global_mean) / np.sqrt(self.variance(global_mean))))
        return STARTING_OVERDISPERSION

    def informative_events(self, y: Array, weights: Array) -> float:
        """Return the number of events, which bounds what the data can tell. A measurement has no such bound."""
        return math.inf

    def response_standardisation(self, y: Array) -> tuple[float, float]:
        """Return a centre and a scale that free the linear predictor of units. Most links have none."""
        return 0.0, 1.0


def above_rounding(deviance: Array, size: Array) -> Array:
    return np.where(deviance > DEVIANCE_ROUNDING * size, deviance, 0.0)


def weighted_mean(values: Array, weights: Weights) -> float:
    return float(np.mean(weights * values) / np.mean(weights))
