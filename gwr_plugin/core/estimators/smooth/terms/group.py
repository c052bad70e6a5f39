"""The levels of a few groups: indicator columns with one prior variance, which is a random intercept.

Many groups are absorbed instead: see `absorption.py`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ....arrays import Array
from ....data.design import Design
from ....estimands.replication import PERIODS
from ...ordinary.global_model import GlobalFit
from ..groupings import Grouping
from .term import FORECASTING_DF, ColumnBlock, Covariates, ModelTerm

LEAST_SHARED_VARIANCE = 1e-3  # of a standardised response


@dataclass(frozen=True)
class GroupLevels(ModelTerm):
    grouping: Grouping
    place: int  # of the grouping among the model's
    variance: float | None = None  # unless it is estimated with the model
    fields: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        return f"the levels of the {self.grouping.kind} of '{self.grouping.source}'"

    def __len__(self) -> int:
        """The last column is that of an unseen group. No observation has it, so its posterior is its prior."""
        return self.grouping.count + 1

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(1.0 * (rows.groups[:, self.place, None] == np.arange(len(self))))]

    @property
    def prior_spectra(self) -> Array | None:
        return np.ones((1, len(self))) if self.variance is None else None

    @property
    def known_variance(self) -> float | None:
        return self.variance

    @property
    def prior_absence(self) -> float:
        """Groups are taken to differ, since a few of them could never show that they do not."""
        return 0.0

    @property
    def prior_df(self) -> float:
        return FORECASTING_DF if self.grouping.kind == PERIODS else 1.0

    @property
    def output_field(self) -> str:
        return self.grouping.output_field


def shared_variance(design: Design, overall: GlobalFit) -> float:
    """Return the covariance of neighbouring sites' standardised residuals under the global model.

    It is the variance of the levels of cells that stand in for unknown districts. Their own borders would understate
    it, since most of those part nothing.
    """
    family, points = design.family, design.points
    eta = family.link.eta(overall.fitted)
    response, weights = family.working_response(design.y, eta, design.weights)
    totals, sums = (np.bincount(points.locations, each) for each in (weights, weights * (response - eta)))
    sites = points.positions[np.unique(points.locations, return_index=True)[1]]
    nearest = cKDTree(sites).query(sites, [2, 3])[1]
    covariance = np.sum(sums[:, None] * sums[nearest]) / np.sum(totals[:, None] * totals[nearest])
    return max(float(covariance) / family.response_standardisation(design.y)[1] ** 2, LEAST_SHARED_VARIANCE)
