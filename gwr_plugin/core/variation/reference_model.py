"""The model that every fit is tested on: the smooth one, with curves, interactions, groups and varying slopes.

A smooth fit that has all those is tested itself. For any other, this fits that model to the same rows.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array, spread_sample
from ..data.design import Design
from ..engine.runtime.ticker import Ticker
from ..estimands.average_effect import Comparison
from ..estimands.steps import Step
from ..estimators.ordinary.global_model import fit_global
from ..estimators.smooth.joined_fields import Structure
from ..estimators.smooth.ordering import ordered_rows
from ..estimators.smooth.posterior import Posterior
from ..estimators.smooth.specification import SmoothModels, Specification
from ..linear_algebra import product

MOST_OBSERVATIONS = 200_000  # of a classic fit, whose tests would otherwise take longer and more memory than it does


@dataclass(frozen=True)
class ReferenceModel:
    posterior: Posterior
    design: Design  # the same rows, with the user's base levels
    recoding: Array  # its columns times this are the posterior's

    @classmethod
    def of_fitted(cls, posterior: Posterior) -> ReferenceModel:
        return cls(posterior, posterior.design, np.eye(len(posterior.design.terms)))

    def comparison(self, column: int, step: Step) -> Comparison:
        """Return a step in one of the user's columns, in the posterior's own coding."""
        fields, *columns = Comparison.of_step(self.design, column, step)
        if self.design.commoner_than_base:
            columns = [product(x, self.recoding) for x in columns]
        return Comparison(fields, *columns)


def fit_reference(design: Design, is_global: Array, ticker: Ticker) -> ReferenceModel:
    if len(design) > MOST_OBSERVATIONS:
        sample = ordered_rows(design)[spread_sample(len(design), MOST_OBSERVATIONS)]
        design = design.subset(np.isin(np.arange(len(design)), sample), ticker)
    rebased, recoding = _against_commonest_levels(design)
    specification = Specification(is_global, True, Structure.found(rebased, ticker))
    models = SmoothModels(rebased, fit_global(rebased, ticker), specification, ticker)
    return ReferenceModel(models.with_interactions, design, recoding)


def _against_commonest_levels(design: Design) -> tuple[Design, Array]:
    """Return the design with each category's commonest level as its base, and the matrix that recodes its columns.

    The indicators' surfaces are independent beforehand, so a verdict would otherwise depend on the user's base.
    """
    recoding, terms, rebased = np.eye(len(design.terms)), list(design.terms), design.commoner_than_base
    for commonest in rebased:
        old, columns = design.terms[commonest], np.flatnonzero(design.terms_of([design.terms[commonest].field]))
        recoding[0, commonest], recoding[columns, commonest] = 1, -1  # its column now marks the user's base
        for column in columns:
            terms[column] = replace(terms[column], base=old.level)
        terms[commonest] = replace(old, level=old.base, base=old.level)
    return replace(design, terms=tuple(terms), x=product(design.x, recoding)) if rebased else design, recoding
