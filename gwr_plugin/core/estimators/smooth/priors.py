"""How large and how smooth each surface and curve is. These are averaged over, so that their doubt reaches the map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Array
from ...engine.runtime.ticker import Ticker
from ...linear_algebra import cholesky, eigh, positive_definite_inverse, product

# The j-th function of a surface has a variance in proportion to (1 + j / knee) ** -power, which is a Matérn spectrum.
SPECTRA = ((1, 1.3), (1, 2), (1, 3.5), (6, 1.7), (8, 3), (30, 3), (25, 6))
SPECTRUM_LENGTH = 2000  # functions, of which a basis holds the first
SIZES = np.geomspace(1e-4, 10, 64)  # standard deviations, for a standardised term and response
TYPICAL_SIZE = 0.5  # the scale of their half-Cauchy prior, in standard deviations of the errors
CHANCE_OF_NONE = 0.3  # beforehand, that a surface or a curve is not there at all
LEAST_SHRINKAGE = 1e-7  # keeps the data's information about a block recoverable from the posterior
ROUNDING = 1e-10  # of a correlation


@dataclass(frozen=True)
class Block:
    """Columns that share a size and a spectrum: a curve, or a field's surfaces."""

    columns: Array
    spectra: Array  # (spectrum, column)
    surfaces_of: tuple[int, ...] = ()  # the terms, if it is a block of surfaces


def matern_spectra(knees_and_powers: Sequence[tuple[float, float]], size: int) -> Array:
    """(spectrum, function): the variances of a surface's first functions, relative to the very first."""
    knees, powers = np.array(knees_and_powers, float).T[..., None]
    return (1 + np.arange(size) / knees) ** -powers


def surface_spectra(sizes: Sequence[int]) -> Array:
    """Side by side, for surfaces with so many functions. Each has the variance 1."""
    spectra = matern_spectra(SPECTRA, SPECTRUM_LENGTH)
    return np.hstack([spectra[:, :size] / spectra.sum(axis=1, keepdims=True) for size in sizes])


@dataclass(frozen=True)
class Posterior:
    """Of the columns' parameters, which is normal under given prior variances."""

    mean: Array
    covariance: Array

    @classmethod
    def of(cls, gram: Array, moments: Array, variances: Array) -> Posterior:
        covariance = positive_definite_inverse(gram + np.diag(1 / variances))
        return cls(covariance @ moments, covariance)

    @classmethod
    def mixture(cls, gram: Array, moments: Array, variances: Array, ticker: Ticker) -> Posterior:
        """The mean and covariance over the rows of `variances`."""
        means, total = [], np.zeros_like(gram)
        for part in ticker.map(lambda row: cls.of(gram, moments, row), variances):
            means.append(part.mean)
            total += part.covariance
        deviations = means - np.mean(means, axis=0)
        return cls(np.mean(means, axis=0), (total + product(deviations.T, deviations)) / len(means))


def covariance_factor(covariance: Array) -> Array:
    """L, for which LL' is the covariance, whatever the sizes of its variables."""
    roots = np.sqrt(np.maximum(covariance.diagonal(), TINY))
    correlation = covariance / np.outer(roots, roots) + ROUNDING * np.eye(len(roots))
    return roots[:, None] * cholesky(correlation)


@dataclass(frozen=True)
class SizePosterior:
    """The chances of a block's spectra and sizes, with the rest of the model as it stands."""

    block: Block
    chances: Array  # (spectrum, size)
    freedom: Array  # the block's effective parameters at each

    @classmethod
    def of(cls, block: Block, information: Array, scores: Array, error_size: float, ticker: Ticker) -> SizePosterior:
        """`information` and `scores` are those of the block's columns, with all the others integrated out."""

        def over_sizes(roots: Array) -> Array:
            values, vectors = eigh(information * np.outer(roots, roots))
            signal = np.outer(SIZES**2, np.maximum(values, 0))
            explained = SIZES[:, None] ** 2 * np.square((roots * scores) @ vectors) / (1 + signal)
            return np.array([(explained - np.log1p(signal)).sum(axis=1) / 2, (signal / (1 + signal)).sum(axis=1)])

        log_likelihood, freedom = np.stack(list(ticker.map(over_sizes, np.sqrt(block.spectra))), axis=1)
        relative = SIZES / (TYPICAL_SIZE * error_size)
        prior = relative / (1 + relative**2)  # per step of the logarithm
        prior *= (1 - CHANCE_OF_NONE) / prior.sum()
        prior[0] += CHANCE_OF_NONE
        chances = np.exp(log_likelihood - log_likelihood.max()) * prior
        return cls(block, chances / chances.sum(), freedom)

    def representative(self, information: Array) -> Array:
        """The prior variances that shrink each column as much as the mixture does on average."""
        signal = SIZES[:, None] ** 2 * self.block.spectra[:, None] * information
        kept, lost = (np.tensordot(self.chances, part / (1 + signal)) for part in (signal, 1))
        return np.maximum(kept, LEAST_SHRINKAGE) / (lost * information)

    def unresolved(self, size: int) -> float:
        """The variance of the detail that is too fine for a surface with so many functions."""
        return float(self.chances @ SIZES**2 @ (1 - surface_spectra([size]).sum(axis=1)))

    def quantiles(self, shares: Array) -> Array:
        """(share, column): prior variances, from the stiffest to the most flexible."""
        order = np.argsort(self.freedom, axis=None, kind="stable")
        chosen = order[np.searchsorted(np.cumsum(self.chances.ravel()[order]), shares)]
        spectra, sizes = np.unravel_index(chosen, self.chances.shape)
        return SIZES[sizes, None] ** 2 * self.block.spectra[spectra]


def updated_priors(
    gram: Array, moments: Array, variances: Array, blocks: Sequence[Block], error_size: float, ticker: Ticker
) -> tuple[Array, Posterior, list[SizePosterior]]:
    """Judges each block in turn, with the others at their representative prior variances."""
    start, variances, judged = Posterior.of(gram, moments, variances), variances.copy(), []
    mean, covariance = start.mean, start.covariance
    for block in blocks:
        ticker.tick()
        columns, roots = block.columns, np.sqrt(variances[block.columns])
        own_covariance, scaling = covariance[np.ix_(columns, columns)], np.outer(roots, roots)
        precision = positive_definite_inverse(own_covariance / scaling) / scaling
        information, scores = precision - np.diag(roots**-2), precision @ mean[columns]
        judged.append(SizePosterior.of(block, information, scores, error_size, ticker))
        variances[columns] = judged[-1].representative(
            np.maximum(information.diagonal(), LEAST_SHRINKAGE / error_size**2)
        )
        new = Posterior.of(information, scores, variances[columns])
        regression = product(covariance[:, columns], precision)
        mean = mean + regression @ (new.mean - mean[columns])
        covariance = covariance + product(product(regression, new.covariance - own_covariance), regression.T)
    return variances, Posterior(mean, covariance), judged


def prior_combinations(
    variances: Array, judged: Sequence[SizePosterior], count: int, random: np.random.Generator
) -> Array:
    """(combination, column): a Latin hypercube of prior variances over the blocks."""
    drawn = np.tile(variances, (count, 1))
    for sizes in judged:
        drawn[:, sizes.block.columns] = sizes.quantiles((random.permutation(count) + 0.5) / count)
    return drawn
