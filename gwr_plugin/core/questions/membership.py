"""Which features belong to which region, and how an outcome is added up over a region."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..arrays import Array, ratio
from ..data.dataset import Dataset
from ..data.design import Design
from ..errors import Refusal
from ..limits import require_at_most

MOST_REGIONS = 20_000
WHOLE_LAYER = "All features"


@dataclass(frozen=True)
class Membership:
    names: Array  # of the regions. None stands for the features that have no region
    matrix: csr_matrix  # (region, row): 1 where the row belongs to it. Regions may overlap
    source: str = ""  # the field that names them, if one does

    @classmethod
    def of_field(cls, data: Dataset, field: str) -> Membership:
        field, levels = data.table.resolve(field), data.table.levels(field)
        if not levels.names:
            raise Refusal(f"The field '{field}' is empty, so it names no region. Choose another as REGION_FIELD.")
        require_at_most(len(levels.names), MOST_REGIONS, f"regions in '{field}'", "Choose a field with fewer values.")
        names = [*levels.names, *([None] if (levels.codes < 0).any() else [])]
        rows = np.arange(len(data))
        matrix = csr_matrix((np.ones(len(data)), (levels.codes % len(names), rows)), (len(names), len(data)))
        return cls(np.array(names, object), matrix, field)

    @classmethod
    def of_rows(cls, regions: Mapping[str, Any], count: int) -> Membership:
        """Return the regions whose rows are given, each as their numbers or as a mask."""
        if not regions:
            raise Refusal("There is no region. Give at least one.")
        require_at_most(len(regions), MOST_REGIONS, "regions", "Merge some, or give fewer at a time.")
        members, every_row = [], np.arange(count)
        for name, rows in regions.items():
            try:
                members.append(np.unique(every_row[np.asarray(rows)]) if len(rows) else every_row[:0])
            except (IndexError, TypeError):
                raise Refusal(f"Region '{name}' needs numbers of rows below {count:,}, or a mask of them.") from None
        ends = np.cumsum([0, *map(len, members)])
        matrix = csr_matrix((np.ones(ends[-1]), np.concatenate(members), ends), (len(members), count))
        return cls(np.array(list(map(str, regions)), object), matrix)

    @classmethod
    def of_all(cls, count: int) -> Membership:
        return cls.of_rows({WHOLE_LAYER: np.arange(count)}, count)

    def among(self, rows: Array) -> Membership:
        """Return the membership of only these rows, in their order."""
        return replace(self, matrix=self.matrix[:, rows].tocsr())

    def without(self, rows: Array) -> Membership:
        """Return the membership with the rows under a mask in no region."""
        matrix = (self.matrix @ diags(1.0 * ~rows)).tocsr()
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix)

    @property
    def counts(self) -> Array:
        return self.matrix.getnnz(axis=1)

    def means(self, weights: Array | None = None) -> csr_matrix:
        """Return the matrix that gives each region's mean of the rows' values."""
        weights = np.ones(self.matrix.shape[1]) if weights is None else weights
        return self.per(weights) @ diags(weights)

    def per(self, sizes: Array) -> csr_matrix:
        """Return the matrix that gives each region's sum of the rows' values, over its sum of their sizes."""
        return diags(np.nan_to_num(ratio(1.0, self.matrix @ sizes))) @ self.matrix

    def totals(self, design: Design, rows: Array) -> csr_matrix:
        """Return the matrix that sums counts, and averages any other outcome. Shares of trials are pooled."""
        if design.family.counts:
            return self.matrix
        trials = design.response.trials
        return self.means(np.nan_to_num(design.data.table.numbers(trials)[rows]) if trials else None)

    def known(self, values: Array) -> Array:
        """Return the regions' values, with NaN for those that have no rows."""
        return np.where(self.counts > 0, values, np.nan)
