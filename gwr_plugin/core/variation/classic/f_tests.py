"""The F tests of Leung, Mei and Zhang (2000), and the ANOVA of Brunsdon, Fotheringham and Charlton (1999).

Let R₀ and R₁ be the matrices of the global and the GWR residual sums of squares, so that RSS = y'Ry. With δ₁ = tr R₁
and ν₁ = tr (R₀ - R₁), and for a term whose local estimates have the variance y'My,

    F1 = (RSS₁ / δ₁) / (RSS₀ / (n - p))
    F2 = ((RSS₀ - RSS₁) / ν₁) / (RSS₀ / (n - p))
    F3 = (y'My / tr M) / (RSS₁ / δ₁)
    ANOVA F = ((RSS₀ - RSS₁) / ν₁) / (RSS₁ / δ₁)

The quadratic form of any such matrix A gets Satterthwaite's degrees of freedom, (tr A)² / tr A². The traces come from
Z'AZ, which needs only a fit to each column of Z. On a small layer Z is the identity, and they are exact. On a large one
Z holds random ±1 probes, and the mean squared off-diagonal entry of Z'AZ estimates tr A².
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import fdtr, fdtrc

from ...arrays import BATCH_NUMBERS, Array, ratio
from ...engine.neighbours.windows import Window
from ...engine.runtime.ticker import Ticker
from ...engine.solvers.local import LocalFit
from ...engine.sums.moments import SMALLEST_WINDOW
from ...estimators.gwr.solving.solution import Solution
from ...limits import DOUBLE, require_memory
from ...linear_algebra import gram, product

EXACT_DF_UP_TO = 1000  # observations: the exact traces need n × n matrices
F_TEST_PROBES = 256  # which give the degrees of freedom to about a tenth
LEAST_EXTRA_DF = 1e-6  # with fewer extra degrees of freedom, the local model is the global one


@dataclass(frozen=True)
class FTest:
    """An F statistic with its degrees of freedom and p value, all NaN where the test is undefined."""

    f: float
    df1: float
    df2: float
    p: float

    @classmethod
    def of(cls, f: float, df1: float, df2: float, lower_tail: bool = False) -> FTest:
        if not (math.isfinite(f) and df1 > 0 and df2 > 0):
            return cls(math.nan, math.nan, math.nan, math.nan)
        return cls(float(f), float(df1), float(df2), float((fdtr if lower_tail else fdtrc)(df1, df2, max(f, 0.0))))


@dataclass(frozen=True)
class FTests:
    f1: FTest
    f2: FTest
    anova: FTest
    f3: tuple[FTest, ...]  # for each local term
    probes: int  # 0 where the degrees of freedom are exact


def f_tests(solved: Solution, seed: int, ticker: Ticker) -> FTests:
    """Compute F1, F2, F3 and the ANOVA for a Gaussian GWR."""
    model, diagnostics = solved.predictor.model, solved.diagnostics
    count, overall = len(model.design), model.overall
    exact = count <= EXACT_DF_UP_TO
    require_memory(
        3 * DOUBLE * count * F_TEST_PROBES, f"Working out the F tests for {count:,} features", "Test a sample of them."
    )
    probes = (
        np.eye(count)
        if exact
        else 2.0 * np.random.default_rng(seed).integers(0, 2, (count, F_TEST_PROBES), np.int8) - 1
    )

    def trace_of_square(products: Array) -> float:
        squares = np.square(products)
        return float(
            squares.sum() if exact else (squares.sum() - squares.trace()) / (F_TEST_PROBES * (F_TEST_PROBES - 1))
        )

    residual_products, variance_products, mean_rows = _probe_products(solved, probes, ticker)
    projected = product((model.design.x - overall.centre).T * np.sqrt(model.design.weights), probes)
    global_products = gram(probes) - product(product(projected.T, overall.centred_covariance), projected)
    global_df, delta1 = overall.diagnostics.residual_df, diagnostics.residual_df
    nu1, nu2 = global_df - delta1, trace_of_square(global_products - residual_products)
    error_df = delta1**2 / (nu2 - global_df + 2 * delta1)
    gain = (overall.diagnostics.score.deviance - diagnostics.score.deviance) / nu1 if nu1 > LEAST_EXTRA_DF else math.nan
    gain_df = float(ratio(nu1**2, nu2))

    f3 = []
    for values, variances, products_of_m, mean_row in zip(
        solved.estimates.coefficients.T[model.varies],
        solved.estimates.variances.T[model.varies],
        variance_products,
        mean_rows,
    ):
        known = np.isfinite(values)
        if known.sum() < 2 or nu1 <= LEAST_EXTRA_DF:
            f3.append(FTest.of(math.nan, 0, 0))
            continue
        trace = variances[known].mean() - mean_row @ mean_row
        # Take tr M from the probes too, so that its error partly cancels that of tr M².
        df = ratio((products_of_m.trace() / (1 if exact else F_TEST_PROBES)) ** 2, trace_of_square(products_of_m))
        f3.append(FTest.of(float(ratio(values[known].var(), trace * diagnostics.scale)), float(df), error_df))
    return FTests(
        FTest.of(diagnostics.scale / overall.diagnostics.scale, error_df, global_df, lower_tail=True),
        FTest.of(gain / overall.diagnostics.scale, gain_df, global_df),
        FTest.of(gain / diagnostics.scale, gain_df, error_df),
        tuple(f3),
        0 if exact else F_TEST_PROBES,
    )


def _probe_products(solved: Solution, probes: Array, ticker: Ticker) -> tuple[Array, list[Array], list[Array]]:
    """Fit the probes Z, and return Z'R₁Z, each local term's Z'MZ, and the mean row of each term's B.

    B is the matrix that gives the term's local estimates as By.
    """
    model, global_part = solved.predictor.model, solved.predictor.global_part
    size, width = model.local.size, probes.shape[1]
    gain_carriers = product(global_part.gain, global_part.carriers.T) if global_part else np.empty((0, len(probes)))
    # A probe is an error times the root of its weight, and so a score over that root.
    roots = np.sqrt(model.design.weights)[:, None]
    rest = probes
    if global_part:
        rest = probes - roots * product(model.global_columns, product(gain_carriers * roots.T, probes))
    scores = roots * rest if model.design.weighted else rest
    problem = model.problem(model.cold_start)

    def work(window: Window) -> tuple[Array, Array, list[tuple[Array, Array]]]:
        fit = LocalFit(problem, window)
        contrasts = [*fit.contrasts().transpose(1, 0, 2), fit.row(model.local.columns[window.rows])]
        estimates = np.zeros((size + 1, len(window), width))
        for estimate, contrast in zip(estimates, contrasts):
            for patch in fit.operator(contrast):
                estimate[patch.rows] += product(patch.weights, scores.take(patch.sources, axis=0))
        estimates[-1] = roots[window.rows] * estimates[-1] - rest[window.rows]
        estimates[:-1] *= fit.factor.kept[:, :, None]
        return (
            estimates,
            fit.factor.kept,
            [fit.transposed(c, kept[:, None] * 1.0) for c, kept in zip(contrasts, fit.factor.kept)],
        )

    products, totals = np.zeros((size + 1, width, width)), np.zeros((size, width))
    counts, rows = np.zeros(size), np.zeros((size, len(probes)))
    at_once = max(SMALLEST_WINDOW, min(model.local.window_size, BATCH_NUMBERS // (size * width)))
    for estimates, kept, returned in model.neighbourhoods.map(work, solved.predictor.bandwidth, ticker, size=at_once):
        for total, estimate in zip(products, estimates):
            total += gram(estimate)
        totals, counts = totals + estimates[:-1].sum(axis=1), counts + kept.sum(axis=1)
        for row, (sources, added) in zip(rows, returned):
            row[sources] += added[:, 0]

    counts = np.maximum(counts, 1)
    means, rows = totals / counts[:, None], rows / counts[:, None]
    rows += product(
        model.loadings[model.varies] - product(rows * model.design.weights, model.global_columns), gain_carriers
    )
    rows *= roots.T
    variance_products = [total / count - np.outer(mean, mean) for total, count, mean in zip(products, counts, means)]
    return products[-1], variance_products, list(rows)
