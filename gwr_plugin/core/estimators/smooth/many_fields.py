"""The priors of a model with many fields, in which each field is less likely to matter (Scott and Berger 2010).

Every field may have a curve, a surface and a slope in the log nugget. Under the usual priors, dozens of those together
fit the noise. The errors' variance then shrinks with each iteration, and the intervals with it.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit, logit

from ...arrays import TINY, Array
from ...data.design import Design
from ...linear_algebra import gram, product
from ..ordinary.global_model import GlobalFit
from .normal import Normal
from .terms.term import ModelTerm

MOST_FIELDS_WITH_USUAL_PRIORS = 16
NUGGET_SLOPE_DEVIATION = 0.3  # beforehand, of a slope that is there
LEAST_NOISE = 1.0  # the variance in the regression below: normal errors give 2.3, and a perfect fit nothing


def inclusion_probability(design: Design) -> float:
    """Return the prior probability that a field's part of the model has its usual prior, and is not simply absent."""
    return min(1.0, MOST_FIELDS_WITH_USUAL_PRIORS / max(len(design.fields), 1)) ** 2


def prior_absence(term: ModelTerm, design: Design) -> float:
    """Return the prior probability that a penalised term is absent. An interaction allows for its rivals itself."""
    left_out = 1 - inclusion_probability(design) if len(term.fields) == 1 else 0.0
    return term.prior_absence + left_out * (1 - term.prior_absence)


def nugget_slope_deviations(design: Design, overall: GlobalFit, covariates: Array) -> Array:
    """Return the prior standard deviation of the log nugget's slope in each column of `covariates`.

    Each variance is the usual one times the probability that the slope is there. That comes from a regression of the
    global model's absolute residuals on the columns (Glejser 1969), by the Savage-Dickey density ratio.
    """
    usual, beforehand = np.full(covariates.shape[1], NUGGET_SLOPE_DEVIATION), inclusion_probability(design)
    if beforehand == 1 or not len(usual):
        return usual
    sizes, centred = np.sqrt(np.abs(design.deviances(overall.fitted))), covariates - covariates.mean(axis=0)
    log_variances = 2 * (sizes / max(sizes.mean(), TINY) - 1)  # to first order, less their mean
    noise = max(log_variances.var(), LEAST_NOISE)
    slopes = Normal.posterior(gram(centred) / noise, product(log_variances, centred) / noise, usual**2)
    variances = slopes.covariance.diagonal()
    log_bayes_factors = (slopes.mean**2 / variances + np.log(variances / usual**2)) / 2
    return usual * np.sqrt(expit(logit(beforehand) + log_bayes_factors))
