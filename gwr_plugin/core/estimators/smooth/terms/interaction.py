"""The interaction γ z₁z₂: a product of two standardised design columns, with a prior that can shrink it to nothing.

Both factors are centred, so a field's local coefficient is its slope where the other fields are at their means.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ....arrays import Array
from ....data.design import Design
from .term import ColumnBlock, Covariates, ModelTerm

MOST_PAIRED_COLUMNS = 30
PRODUCT_LIMIT = 4.0  # standard deviations of a measurement, whose tails would otherwise be all that the product has


@dataclass(frozen=True)
class Interaction(ModelTerm):
    fields: tuple[str, ...]
    pair: tuple[int, int]  # the places of the two design columns
    centre: Array
    scale: Array
    limits: Array  # of each standardised factor
    rivals: int  # the number of possible interactions, itself included

    @property
    def name(self) -> str:
        return f"the interaction of '{self.fields[0]}' with '{self.fields[1]}' (columns {self.pair})"

    def __len__(self) -> int:
        return 1

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        factors = ((rows.x[:, self.pair] - self.centre) / self.scale).clip(-self.limits, self.limits)
        return [ColumnBlock(factors[:, :1] * factors[:, 1:])]

    @property
    def prior_absence(self) -> float:
        """About one pair is expected to interact, which allows for their number (Scott and Berger 2010)."""
        return self.rivals / (1 + self.rivals)

    @property
    def output_field(self) -> str:
        return "interaction"


def possible_interactions(design: Design, fields: list[str]) -> list[Interaction]:
    """Return an interaction for each pair of columns that belong to two of these fields, in their order."""
    x, terms = design.x, design.terms
    centre, scale = x.mean(axis=0), x.std(axis=0)
    limits = np.where([len(np.unique(column)) > 2 for column in x.T], PRODUCT_LIMIT, np.inf)
    is_informative = (scale > 0) & ~np.isin(np.arange(len(terms)), design.without_events)
    columns = [int(column) for field in fields for column in np.flatnonzero(design.terms_of([field]) & is_informative)]
    pairs = [
        [one, other]
        for one, other in combinations(columns[:MOST_PAIRED_COLUMNS], 2)
        if terms[one].field != terms[other].field
    ]
    return [
        Interaction(
            tuple(terms[column].field for column in pair),
            (pair[0], pair[1]),
            centre[pair],
            scale[pair],
            limits[pair],
            len(pairs),
        )
        for pair in pairs
    ]
