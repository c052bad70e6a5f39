"""The smooth model that every fit is tested on: of a bounded sample, with every slope free to vary."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from ..estimators.ordinary.global_model import fit_global
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.specification import Specification, fit_smooth
from ..estimators.smooth.terms.interaction import likeliest_interactions
from ..estimators.smooth.terms.linear import Linear
from ..estimators.smooth.terms.term import ModelTerm
from ..estimators.smooth.terms.time import TimeLevel
from ..linear_algebra import product

MOST_OBSERVATIONS = 3000
TESTED_DIMENSION, TESTED_SURFACE_COLUMNS = 40, 600  # for a surface, and for all: finer variation shows in these too


@dataclass(frozen=True)
class ReferenceModel:
    posterior: Posterior
    recoding: Array  # the user's columns times this are the model's

    def mean_slopes(self) -> dict[str, tuple[float, float]]:
        """Return the mean slopes and their standard errors in a fit's units, for columns that vary in the sample."""
        design, linear = self.posterior.design, self.posterior.model.terms_of_kind(Linear)
        scales = np.concatenate([term.standardisation.scale for term in linear])
        means, errors = self.posterior.estimate(self.recoding / (scales * design.response.scale), *linear)
        is_known = (self.recoding != 0) @ (np.ptp(design.x, axis=0) == 0) == 0
        return {
            term.name: (float(mean), float(error))
            for term, mean, error, known in zip(design.terms, means, errors, is_known)
            if known
        }


def fit_reference(whole: Design, is_global: Array, seed: int, ticker: Ticker) -> ReferenceModel:
    """Fit the model of the tests. It has interactions, which would otherwise look like slopes that vary."""
    chosen = np.random.default_rng(seed).permutation(len(whole)) < MOST_OBSERVATIONS
    design = whole if chosen.all() else whole.subset(chosen, ticker)
    recoding = _against_commonest_levels(design)
    design = replace(design, x=product(design.x, recoding))
    overall = fit_global(design, ticker)
    further: list[ModelTerm] = [*likeliest_interactions(design, design.weights * (design.y - overall.fitted))]
    if design.points.times is not None and design.points.duration:
        further.append(TimeLevel.of(design.points.times))
    dimension = min(TESTED_DIMENSION, TESTED_SURFACE_COLUMNS // int((~is_global).sum()))
    specification = Specification(is_global, True, seed, dimension, further)
    return ReferenceModel(fit_smooth(design, overall, specification, ticker), recoding)


def _against_commonest_levels(design: Design) -> Array:
    """Return the matrix that makes each category's commonest level its base, so that no verdict depends on that."""
    recoding = np.eye(len(design.terms))
    for field in {term.field for term in design.terms if term.level is not None}:
        terms = np.flatnonzero(design.terms_of([field]))
        counts = design.x[:, terms].sum(axis=0)
        if counts.max() > len(design) - counts.sum():
            commonest = terms[counts.argmax()]
            recoding[0, commonest], recoding[terms, commonest] = 1, -1  # its column now marks the user's base
    return recoding
