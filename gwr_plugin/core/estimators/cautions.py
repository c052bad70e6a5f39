"""Warnings that any fit with local coefficients may need: a perfect fit, separation, and outliers."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from ..cautions import Caution, Harm, Remedy
from ..data.design import Design
from ..inference.diagnostics import least_deviance
from ..words import counted
from .local_fit import Fit

LEAST_OUTLIER_RESIDUAL = 4.0
OUTLIER_LEVEL = 0.05  # the chance that normal errors give an outlier anywhere in the layer
SELECTING = Remedy("Select them")
LESS_WEIGHT = Remedy("If they are mistakes, give them less weight", {"robust": True}, ["Give outliers less weight"])


def is_perfect(fit: Fit) -> bool:
    """Return whether the local or the global least-squares fit leaves only rounding error."""
    score = fit.diagnostics.score
    return score.least_squares and min(score.deviance, fit.global_fit.diagnostics.score.deviance) <= least_deviance(
        fit.design
    )


def perfect_fit_caution(design: Design) -> Caution:
    seen = f"The fit is perfect: was '{design.response.name}' calculated from the other fields?"
    return Caution(
        Harm.NO_RESULT, seen, "The residuals are only rounding, so standard errors, tests and AICc mean nothing."
    )


def degenerate_cautions(fit: Fit) -> list[Caution]:
    """Warn of a global model with no finite estimates, as under complete separation, and of a perfect fit."""
    cautions = []
    if not fit.global_fit.converged:
        seen = "The global model has no finite estimates."
        explanation = (
            "A field separates the outcomes perfectly, or marks a group whose counts are all zero. Remove that field, "
            "or merge its levels."
        )
        cautions.append(Caution(Harm.WRONG_DATA, seen, explanation))
    if is_perfect(fit):
        cautions.append(perfect_fit_caution(fit.design))
    return cautions


def outlier_cautions(fit: Fit) -> list[Caution]:
    """Warn of standardised residuals beyond 4, or beyond Bonferroni's normal limit if that is larger."""
    limit = max(LEAST_OUTLIER_RESIDUAL, round(-ndtri(OUTLIER_LEVEL / 2 / fit.n_used), 1))
    sizes = np.nan_to_num(np.abs(fit.std_residuals))
    count = int((sizes > limit).sum())
    if not count:
        return []
    seen = f"{counted(count)} {'lies' if count == 1 else 'lie'} far from the model."
    explanation = (
        f"The standardised residual is beyond ±{limit:g} there, and largest at "
        f"{fit.design.data.table.name_row(int(sizes.argmax()))}. Outliers pull on the coefficients around them: "
        "check their values."
    )
    remedies = [SELECTING, LESS_WEIGHT] if "robust" in fit.estimator.OPTIONS else [SELECTING]
    return [Caution(Harm.FEW_FEATURES, seen, explanation, remedies, residual_limit=limit)]
