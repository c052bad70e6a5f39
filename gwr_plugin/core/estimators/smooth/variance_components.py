"""The posterior of each penalised term's variance component: its prior standard deviation σ, and its spectrum d.

A term's coefficients have the prior N(0, σ² diag(d)). σ has a spike-and-slab prior (Mitchell and Beauchamp 1988) whose
slab is half-t (Gelman 2006). With the other terms integrated out, let I be the information of the coefficients and
u their score. If λ and v are the eigenvalues and eigenvectors of √d I √d, the log marginal likelihood is

    ½ Σ [σ² (v'√d u)² / (1 + σ²λ) - ln(1 + σ²λ)].

It is evaluated on a grid. The final posterior averages over that grid, so that doubt about smoothness reaches the map.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import eigh
from .partial_likelihoods import PartialLikelihoods

PRIOR_SD_GRID = np.geomspace(1e-4, 10, 64)  # for a standardised column and response; the first stands for zero
HALF_CAUCHY_SCALE = 0.5  # in standard deviations of the errors
FEWEST_COLUMNS_FOR_THREADS = 64  # a smaller term is done before they would have started
LEAST_DATA_SHARE = 1e-7  # keeps the data's information about a term recoverable from the posterior


@dataclass(frozen=True)
class PenalisedColumns:
    """A penalised term's places in the model matrix, and its candidate spectra as (spectrum, column)."""

    columns: Array
    spectra: Array
    prior_absence: float  # the spike's probability
    prior_df: float  # of the slab, which is half-t

    def starting_variances(self, error_sd: float) -> Array:
        return (HALF_CAUCHY_SCALE * error_sd) ** 2 * self.spectra.mean(axis=0)


@dataclass(frozen=True)
class VarianceComponent(PenalisedColumns):
    """The posterior of a term's spectrum and prior standard deviation, given the rest of the model."""

    probabilities: Array  # (spectrum, standard deviation)
    edf: Array  # the term's effective degrees of freedom at each

    @classmethod
    def of(
        cls, term: PenalisedColumns, information: Array, score: Array, error_sd: float, ticker: Ticker
    ) -> VarianceComponent:
        def over_the_grid(roots: Array) -> Array:
            values, vectors = eigh(information * np.outer(roots, roots))
            signal = np.outer(PRIOR_SD_GRID**2, np.maximum(values, 0))
            explained = PRIOR_SD_GRID[:, None] ** 2 * np.square((roots * score) @ vectors) / (1 + signal)
            return np.array([(explained - np.log1p(signal)).sum(axis=1) / 2, (signal / (1 + signal)).sum(axis=1)])

        apply = ticker.map if len(score) >= FEWEST_COLUMNS_FOR_THREADS else map
        log_likelihood, edf = np.stack(list(apply(over_the_grid, np.sqrt(term.spectra))), axis=1)
        relative = PRIOR_SD_GRID / (HALF_CAUCHY_SCALE * error_sd)
        prior = relative * (1 + relative**2 / term.prior_df) ** (-(term.prior_df + 1) / 2)  # per step of the logarithm
        prior *= (1 - term.prior_absence) / prior.sum()
        prior[0] += term.prior_absence
        probabilities = np.exp(log_likelihood - log_likelihood.max()) * prior
        return cls(
            term.columns, term.spectra, term.prior_absence, term.prior_df, probabilities / probabilities.sum(), edf
        )

    @property
    def probability_of_absence(self) -> float:
        return float(self.probabilities[:, 0].sum())

    @property
    def mean_variances(self) -> Array:
        """The posterior mean of σ² times the indicator of each spectrum."""
        return self.probabilities @ PRIOR_SD_GRID**2

    def plug_in_variances(self, information: Array) -> Array:
        """Return the prior variances that shrink each column as much as the whole posterior does on average."""
        signal = PRIOR_SD_GRID[:, None] ** 2 * self.spectra[:, None] * information
        kept, lost = (np.tensordot(self.probabilities, part / (1 + signal)) for part in (signal, 1))
        return np.maximum(kept, LEAST_DATA_SHARE) / (lost * information)

    def quantiles(self, levels: Array) -> Array:
        """Return the flat indices of the grid's points at these levels, in the order of their degrees of freedom."""
        order = np.argsort(self.edf, axis=None, kind="stable")
        return order[np.searchsorted(np.cumsum(self.probabilities.ravel()[order]), levels)]


class ComponentSample(NamedTuple):
    """A component's sample is all that the final posterior needs of it, and so all that is stored of it."""

    grid_points: Array  # the flat index of a spectrum and a standard deviation, for each draw
    mean_variances: Array

    def prior_variances(self, spectra: Array) -> Array:
        """Return the term's prior variances as (draw, column), given its candidate spectra."""
        spectrum, deviation = np.divmod(self.grid_points, len(PRIOR_SD_GRID))
        return PRIOR_SD_GRID[deviation, None] ** 2 * spectra[spectrum]


def update_variance_components(
    likelihoods: PartialLikelihoods,
    variances: Array,
    terms: Sequence[PenalisedColumns],
    error_sd: float,
    ticker: Ticker,
) -> tuple[Array, list[VarianceComponent]]:
    """Update each term's component in turn, with the other terms at their plug-in prior variances.

    Returns the new plug-in variances, and the components.
    """
    variances, components = variances.copy(), []
    for term in terms:
        ticker.tick()
        information, score = likelihoods.of_next(term.columns, variances[term.columns])
        components.append(VarianceComponent.of(term, information, score, error_sd, ticker))
        variances[term.columns] = components[-1].plug_in_variances(
            np.maximum(information.diagonal(), LEAST_DATA_SHARE / error_sd**2)
        )
        likelihoods.change_prior(variances[term.columns])
    return variances, components


def latin_hypercube(
    components: Mapping[str, VarianceComponent], count: int, random: np.random.Generator
) -> dict[str, ComponentSample]:
    """Return a Latin hypercube sample of the components' posteriors."""
    return {
        name: ComponentSample(component.quantiles((random.permutation(count) + 0.5) / count), component.mean_variances)
        for name, component in components.items()
    }
