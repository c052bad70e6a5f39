"""Tests, corrections and figures, each against its textbook formula."""

from dataclasses import replace

import numpy as np
import pytest
from samples import close, simulate, with_fields
from scipy import stats
from scipy.stats import poisson

from gwr_plugin.core import Options, compare, fit, predict, spatial_regression, stationarity
from gwr_plugin.core.criteria import Score
from gwr_plugin.core.estimands.verdicts import Variation
from gwr_plugin.core.estimators.autoregression.estimator import Multipliers
from gwr_plugin.core.inference.autocorrelation import adjacency_weights, both_ways
from gwr_plugin.core.inference.forecast import _poisson_limits
from gwr_plugin.core.inference.significance import level_of_tests

SAMPLE = simulate(200)
GIVEN = Options(bandwidth=60, test_variation=False)


@pytest.mark.parametrize("correction", ["effective", "bonferroni", "benjamini_hochberg"])
def test_a_global_term_is_one_test(correction):
    result = fit(SAMPLE.data, replace(GIVEN, global_terms=["x2"], correction=correction, alpha=0.1))
    assert result.test_levels[2] == 0.1
    assert result.test_levels[1] < 0.1


def test_bonferroni_divides_by_the_features():
    assert fit(SAMPLE.data, replace(GIVEN, correction="bonferroni")).test_levels == pytest.approx([0.05 / 200] * 3)


def test_benjamini_and_hochberg_step_up():
    """The smallest p misses its step, 0.0125, and is carried by the third."""
    t = stats.t.isf(np.array([0.02, 0.024, 0.03, 0.9]) / 2, 50)
    assert level_of_tests("benjamini_hochberg", 0.05, t, 50, 1.0) == pytest.approx(0.0375)


def test_each_multiscale_term_has_its_own_number_of_tests():
    result = fit(SAMPLE.data, replace(GIVEN, multiscale=True, bandwidths=[30, 60, 200]))
    close(result.test_levels, 0.05 / np.maximum(result.summary["enp"], 1))


@pytest.mark.parametrize(
    ("p_values", "verdicts"),
    [
        ((0.01, 0.02, 0.04), "varies varies varies"),
        ((0.02, 0.021, 0.022), "unclear unclear unclear"),
        ((0.03, 0.5, 0.001), "unclear constant varies"),
    ],
)
def test_holm_steps_down_and_stops(p_values, verdicts):
    variation = Variation(dict(zip("abc", p_values)), 0.05, 999, 500, 500, False)
    assert list(variation.verdicts.values()) == verdicts.split()


def test_space_and_time_are_two_tests():
    data = with_fields(SAMPLE, t=np.arange(200) % 10)
    summary = fit(data, Options(bandwidth=100, time_field="t", time_bandwidth=20)).summary
    close(summary["p_vary"][1:], np.minimum(2 * np.minimum(summary["p_space"], summary["p_time"]), 1)[1:])


def test_figures_of_a_fit():
    result = fit(with_fields(SAMPLE, SAMPLE.y - 2 * SAMPLE.x[:, 2]), GIVEN)
    figures, h = result.diagnostics, result.influence
    assert (result.significance[:, 2] == -1).all()
    close(result.summary["share_sig"], np.mean(result.significance != 0, axis=0))
    close(result.cooks_d, result.std_residuals**2 * h / (1 - h) / h.sum())
    assert figures.adjusted_r2 == pytest.approx(1 - (1 - result.r2) * 199 / (figures.residual_df - 1))


def test_a_ratios_interval_is_two_sided():
    result = fit(simulate(200, "poisson").data, replace(GIVEN, family="poisson"))
    columns, t = result.columns(), stats.t.ppf(0.975, result.diagnostics.residual_df)
    close(np.log([columns["lo_x1"], columns["hi_x1"]]), columns["b_x1"] + np.outer([-t, t], columns["se_x1"]))


def test_the_monte_carlo_test_counts_the_data_among_the_shuffles():
    intercept = stationarity(with_fields(SAMPLE, SAMPLE.y + SAMPLE.places[:, 0] / 100), GIVEN, permutations=19).tests[0]
    assert intercept.p_mc == 1 / 20
    differences = (-3.1, -2.9, 3.1)
    assert [replace(intercept, aicc_diff=own).verdict for own in differences] == ["varies", "unclear", "unclear"]


@pytest.mark.parametrize(
    ("multipliers", "model"),
    [
        ((9, 8, 5, 1), "lag"),
        ((9, 8, 1, 5), "error"),
        ((9, 1, 1, 5), "lag"),
        ((1, 9, 5, 1), "error"),
        ((1, 1, 9, 9), "ordinary"),
    ],
)
def test_anselins_rule(multipliers, model):
    assert Multipliers(*multipliers).choice(0.05) == model


def test_a_spatial_regressions_p_is_two_sided():
    summary = spatial_regression(with_fields(SAMPLE, SAMPLE.y[::-1]), model="lag").summary
    close(summary["p"], 2 * stats.norm.sf(np.abs(summary["estimate"] / summary["se"])))


def test_mean_absolute_errors():
    training, held_out = with_fields(SAMPLE, rows=slice(150)), with_fields(SAMPLE, rows=slice(150, None))
    prediction = predict(fit(training, GIVEN), held_out)
    expected = np.mean(np.abs(SAMPLE.y[150:] - prediction.predicted))
    assert prediction.accuracy.mae == pytest.approx(expected)
    assert compare(training, GIVEN, models=["gwr"], validation=held_out).columns()["mae"] == pytest.approx([expected])


def test_gcv():
    assert Score(1.0, 100, True, 50.0, 20.0).gcv == pytest.approx(100 * 50 / 80**2)


def test_a_new_measurement_has_the_errors_own_mean_square_under_weights():
    sample, weights = simulate(120), np.random.default_rng(0).lognormal(size=120)
    result = fit(with_fields(sample, w=weights), Options(bandwidth=60, weight_field="w"))
    assert result.diagnostics.noise == pytest.approx(np.sum(result.residuals**2) / result.diagnostics.residual_df)


def test_an_expected_counts_interval_is_even_on_the_log_scale():
    sample = simulate(120, "poisson")
    found = predict(fit(sample.data, Options(family="poisson", bandwidth=60)), sample.data).forecast
    assert (found.low < found.predicted).all()
    np.testing.assert_allclose(found.low * found.high, found.predicted**2)


@pytest.mark.parametrize("mean", [4.5, 20.0, 400.0])
def test_chance_alone_sets_a_counts_least_interval(mean):
    counts = np.arange(1000)
    mid_p = poisson.cdf(counts, mean) - poisson.pmf(counts, mean) / 2
    likely = counts[(mid_p > 0.025) & (mid_p < 0.975)]
    assert [float(end[0]) for end in _poisson_limits(np.array([mean]), 0.05)] == [likely[0], likely[-1]]


def test_adjacency_leaves_out_only_the_rows_that_are_not_used():
    weights = adjacency_weights(both_ways([[0, 1], [1, 2], [1, 3]]), np.array([3, 1, 0]), 4)
    assert weights.toarray().tolist() == [[0, 1, 0], [0.5, 0, 0.5], [0, 1, 0]]
