"""Warnings that any fit with local coefficients may need."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..inference.diagnostics import least_deviance
from ..words import counted
from .local_fit import Fit

OUTLIER, OUTLIER_LEVEL = 4.0, 0.05  # a standardised residual, raised until chance seldom gives one in the whole layer


def is_perfect(fit: Fit) -> bool:
    score = fit.diagnostics.score
    return score.least_squares and min(score.deviance, fit.global_fit.diagnostics.score.deviance) <= least_deviance(
        fit.design
    )


def degenerate_warnings(fit: Fit) -> list[str]:
    warnings = []
    if not fit.global_fit.converged:
        warnings.append(
            "The global model has no finite estimates: a field separates the outcomes perfectly, or marks a group "
            "whose counts are all zero. Remove that field, or merge its levels."
        )
    if is_perfect(fit):
        warnings.append(
            "The fit is perfect: the residuals are only rounding, so standard errors, tests and AICc mean nothing. "
            f"Check whether '{fit.design.response.name}' was calculated from the explanatory fields."
        )
    return warnings


def outlier_warnings(fit: Fit) -> list[str]:
    limit = max(OUTLIER, round(-ndtri(OUTLIER_LEVEL / 2 / fit.n_used), 1))
    sizes = np.nan_to_num(np.abs(fit.std_residuals))
    count = int((sizes > limit).sum())
    if not count:
        return []
    can_be_robust = fit.design.family.linear and "robust" in fit.estimator.OPTIONS
    remedy = ", or turn on ROBUST to give them less weight" if can_be_robust else ""
    return [
        f"The standardised residual is beyond ±{limit:g} at {counted(count)}, and largest at "
        f"{fit.design.data.table.name_row(int(sizes.argmax()))}. Outliers pull on the coefficients around them: "
        f"check their values{remedy}."
    ]
