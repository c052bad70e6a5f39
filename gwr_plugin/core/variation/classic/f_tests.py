"""The F tests of Leung, Mei and Zhang (2000), and the ANOVA of Brunsdon and others (1999).

Their degrees of freedom need tr M² for several n × n matrices M. For probes z, the products
z'Mz* need only the model's answer to each probe. The identity's columns as probes give M itself;
for random ±1 probes the mean square of the products of different probes estimates tr M².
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

EXACT_UP_TO = 1000  # observations: the exact traces need n × n matrices
PROBES = 256  # which give the degrees of freedom to about a tenth
LEAST_EXTRA_DF = 1e-6  # a local model that spends fewer is the global one


@dataclass(frozen=True)
class FTest:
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
    model, diagnostics = solved.predictor.model, solved.diagnostics
    count, overall = len(model.design), model.overall
    exact = count <= EXACT_UP_TO
    require_memory(
        3 * DOUBLE * count * PROBES, f"Working out the F tests for {count:,} features", "Test a sample of them."
    )
    probes = np.eye(count) if exact else 2.0 * np.random.default_rng(seed).integers(0, 2, (count, PROBES), np.int8) - 1

    def trace_of_square(products: Array) -> float:
        squares = np.square(products)
        return float(squares.sum() if exact else (squares.sum() - squares.trace()) / (PROBES * (PROBES - 1)))

    residual_products, spreads, mean_rows = _answers(solved, probes, ticker)
    projected = product((model.design.x - overall.centre).T * np.sqrt(model.design.weights), probes)
    global_products = gram(probes) - product(product(projected.T, overall.centred_covariance), projected)
    global_df, delta1 = overall.diagnostics.residual_df, diagnostics.residual_df
    nu1, nu2 = global_df - delta1, trace_of_square(global_products - residual_products)
    error_df = delta1**2 / (nu2 - global_df + 2 * delta1)
    gain = (overall.diagnostics.score.deviance - diagnostics.score.deviance) / nu1 if nu1 > LEAST_EXTRA_DF else math.nan
    gain_df = float(ratio(nu1**2, nu2))

    f3 = []
    for values, variances, spread, mean_row in zip(
        solved.estimates.coefficients.T[model.varies], solved.estimates.variances.T[model.varies], spreads, mean_rows
    ):
        known = np.isfinite(values)
        if known.sum() < 2 or nu1 <= LEAST_EXTRA_DF:
            f3.append(FTest.of(math.nan, 0, 0))
            continue
        trace = variances[known].mean() - mean_row @ mean_row
        # The probes' own trace shares its error with their trace of the square.
        df = ratio((spread.trace() / (1 if exact else PROBES)) ** 2, trace_of_square(spread))
        f3.append(FTest.of(float(ratio(values[known].var(), trace * diagnostics.scale)), float(df), error_df))
    return FTests(
        FTest.of(diagnostics.scale / overall.diagnostics.scale, error_df, global_df, lower_tail=True),
        FTest.of(gain / overall.diagnostics.scale, gain_df, global_df),
        FTest.of(gain / diagnostics.scale, gain_df, error_df),
        tuple(f3),
        0 if exact else PROBES,
    )


def _answers(solved: Solution, probes: Array, ticker: Ticker) -> tuple[Array, list[Array], list[Array]]:
    """Z'R₁Z; and for each local term with estimates By, Z'MZ and the mean row of B."""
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
        answers = np.zeros((size + 1, len(window), width))
        for answer, contrast in zip(answers, contrasts):
            for patch in fit.operator(contrast):
                answer[patch.rows] += product(patch.weights, scores.take(patch.sources, axis=0))
        answers[-1] = roots[window.rows] * answers[-1] - rest[window.rows]
        answers[:-1] *= fit.factor.kept[:, :, None]
        return (
            answers,
            fit.factor.kept,
            [fit.transposed(c, kept[:, None] * 1.0) for c, kept in zip(contrasts, fit.factor.kept)],
        )

    products, totals = np.zeros((size + 1, width, width)), np.zeros((size, width))
    counts, rows = np.zeros(size), np.zeros((size, len(probes)))
    at_once = max(SMALLEST_WINDOW, min(model.local.window_size, BATCH_NUMBERS // (size * width)))
    for answers, kept, returned in model.neighbourhoods.map(work, solved.predictor.bandwidth, ticker, size=at_once):
        for total, answer in zip(products, answers):
            total += gram(answer)
        totals, counts = totals + answers[:-1].sum(axis=1), counts + kept.sum(axis=1)
        for row, (sources, added) in zip(rows, returned):
            row[sources] += added[:, 0]

    counts = np.maximum(counts, 1)
    means, rows = totals / counts[:, None], rows / counts[:, None]
    rows += product(
        model.loadings[model.varies] - product(rows * model.design.weights, model.global_columns), gain_carriers
    )
    rows *= roots.T
    spreads = [total / count - np.outer(mean, mean) for total, count, mean in zip(products, counts, means)]
    return products[-1], spreads, list(rows)
