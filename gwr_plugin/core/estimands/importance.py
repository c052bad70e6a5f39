"""Importance: each part's share of the variance of the linear predictor.

That variance is the sum of the parts' own variances and of their covariances. The covariances are shared out in
proportion to the variances, so a share is Var(part) / Σ Var(parts). It is never negative, and a field with no effect
gets none, however strongly it is correlated with one that has an effect.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..arrays import Array, ratio
from .protocol import Part


def shares_of_variance(parts: Mapping[Part, Array]) -> dict[Part, float]:
    """Return each part's share, over the rows at which all are known."""
    values = np.hstack(list(parts.values()))
    known = values[np.isfinite(values).all(axis=1)]
    variances = known.var(axis=0) if len(known) else np.zeros(len(parts))
    return dict(zip(parts, ratio(variances, variances.sum()).tolist()))
