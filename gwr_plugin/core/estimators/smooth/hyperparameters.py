"""What the search for a smooth model has found. With these and the same data, its posterior follows at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...arrays import Array
from ...families.likelihoods import Likelihood
from .variance_components import ComponentSample


class UnusableSolution(Exception):
    """The error for stored hyperparameters that do not suit the model, which must then be fitted again."""


@dataclass(frozen=True)
class Hyperparameters:
    basis_dimension: int  # that the spatial basis was asked for
    surface_dimensions: Array  # of each design column
    term_names: Sequence[str]
    error_parameters: Array
    error_covariance: Array | None  # of those parameters
    prior_variances: Array  # each column's plug-in value
    level_variances: Array  # of each absorbed grouping
    likelihood: Likelihood | None
    samples: Mapping[str, ComponentSample]  # by the name of each penalised term
    starting_coefficients: Array  # for an outcome whose working response has to be iterated
