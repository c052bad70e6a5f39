"""Robust fits."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import close, simulate, with_fields

from gwr_plugin.core import (
    FittedModel,
    Options,
    compare,
    fit,
    predict,
    select_bandwidth,
    select_variables,
    stationarity,
)
from gwr_plugin.report import in_words, to_html

ROBUST = Options(robust=True, test_variation=False)


def spoilt(count=300, size=50.0, seed=0):
    """Every hundredth outcome is wrong by about `size`."""
    sample = simulate(count, seed=seed)
    sample.wrong = np.arange(count) % 100 == 17
    sample.spoilt = with_fields(
        sample, sample.y + size * sample.wrong * np.random.default_rng(seed).choice([-1, 2], count)
    )
    return sample


@pytest.mark.parametrize(("linear", "held"), [(False, ()), (True, ()), (False, (2,))])
@pytest.mark.usefixtures("without_verdicts")
def test_the_weights_are_those_of_the_fits_own_residuals(linear, held):
    sample = spoilt(200)
    result = fit(sample.spoilt, replace(ROBUST, bandwidth=90, local_linear=linear, global_terms=["x2"] * len(held)))
    robust_weights, y = result.columns()["robust_weight"], result.observed
    own = np.maximum(robust_weights, 1e-14)
    expected = dense.gwr(
        sample.places, sample.x, y, dense.weights(sample.places, 90), linear=linear, held=held, own=own
    )
    close(result.coefficients, expected.coefficients, 1e-7)
    h = np.diag(expected.hat)
    standardised = (y - expected.predicted) / np.sqrt((1 - h) * (1 - h + h / own))
    u = np.abs(standardised) / (1.4826 * np.median(np.abs(standardised)))
    np.testing.assert_allclose(
        robust_weights, np.where(u <= 2, 1, np.where(u < 3, (1 - (u - 2) ** 2) ** 2, 0)), atol=5e-3
    )
    assert not robust_weights[sample.wrong].any()


@pytest.mark.parametrize("count", [300, 1200])
@pytest.mark.parametrize("size", [3, 1e9])
def test_outliers_choose_neither_the_bandwidth_nor_the_slopes(count, size):
    sample = spoilt(count, size)
    truth = 0.6 * np.sin(4 * (sample.places[:, 1] - 5_340_000) / 1e4) - 0.2
    clean, robust = fit(sample.data, replace(ROBUST, robust=False)), fit(sample.spoilt, ROBUST)
    assert np.std(robust.coefficients[:, 1] - truth) < 1.25 * np.std(clean.coefficients[:, 1] - truth)
    assert robust.bandwidth == pytest.approx(clean.bandwidth, rel=0.35)
    assert robust.bandwidth == select_bandwidth(sample.spoilt, ROBUST).bandwidth
    assert not robust.messages.warnings


@pytest.mark.usefixtures("without_verdicts")
def test_a_district_that_differs_is_no_outlier():
    sample = simulate(600)
    district = sample.places[:, 0] > np.quantile(sample.places[:, 0], 0.85)
    robust_weights = fit(with_fields(sample, sample.y + 8 * district), ROBUST).columns()["robust_weight"]
    away_from_the_step = sample.places[:, 0] > np.quantile(sample.places[:, 0], 0.93)
    assert np.mean(robust_weights[away_from_the_step] > 0) > 0.9


@pytest.mark.parametrize("exact", ["all but the outliers", "most"])
@pytest.mark.usefixtures("without_verdicts")
def test_outcomes_that_are_fitted_exactly(exact):
    sample = spoilt()
    y = sample.x[:, 1] + 40 * sample.wrong if exact != "most" else np.maximum(sample.y - 1, 0)
    result = fit(with_fields(sample, y), replace(ROBUST, bandwidth=80))
    assert np.isfinite(result.predicted).all()
    if exact != "most":
        close(result.coefficients[:, 1], np.ones(300))


@pytest.mark.usefixtures("without_verdicts")
def test_a_stored_model_gives_the_same_fit_and_predictions():
    sample = spoilt()
    result = fit(sample.spoilt, ROBUST)
    again = fit(sample.spoilt, FittedModel.from_document(FittedModel.of(result).document()).options)
    np.testing.assert_array_equal(again.coefficients, result.coefficients)
    close(predict(again, sample.spoilt).predicted, result.predicted)


@pytest.mark.parametrize("more", [{}, {"interval": "calibrated"}, {"variance": "robust"}, {"transform": "log"}])
@pytest.mark.usefixtures("without_verdicts")
def test_wild_values_widen_no_interval(more):
    sample, logged = spoilt(size=200), "transform" in more
    clean, wild = (
        with_fields(sample, np.exp(y) if logged else y)
        for y in (sample.y, sample.spoilt.table.numbers("dependent") if not logged else sample.y + 20 * sample.wrong)
    )
    plain, robust = (
        predict(fit(data, replace(ROBUST, robust=data is wild, bandwidth=80, **more)), clean) for data in (clean, wild)
    )
    assert np.median(
        (robust.forecast.high - robust.forecast.low) / (plain.forecast.high - plain.forecast.low)
    ) == pytest.approx(1, abs=0.2)
    assert np.median(robust.standard_errors / plain.standard_errors) == pytest.approx(1.05, abs=0.15)
    assert np.median(robust.predicted / plain.predicted) == pytest.approx(1, abs=0.05)


def test_the_other_tools_see_past_the_outliers():
    sample, options = spoilt(size=1e4), replace(ROBUST, bandwidth=70)
    assert stationarity(sample.spoilt, options, permutations=19).varying_fields == ["x1"]
    assert set(select_variables(sample.spoilt, options, method="forward").fields) == {"x1", "x2"}
    comparison = compare(sample.spoilt, options, models=["global", "gwr"])
    assert comparison.best.name == "gwr"
    assert comparison.best.rmse < 0.4
    assert "leave out 3 held-out features" in " ".join(comparison.messages.notes)


def test_what_is_said():
    sample = spoilt()
    assert "Give outliers less weight" in " ".join(fit(sample.spoilt, Options(bandwidth=80)).messages.warnings)
    result = fit(sample.spoilt, replace(ROBUST, bandwidth=80))
    assert "got no weight" in " ".join(in_words(result, details=True))
    assert "Row 117" in to_html(result)
    skewed = fit(with_fields(sample, np.exp(3 * sample.y)), result.options)
    assert "too many to be mistakes" in " ".join(skewed.messages.warnings)
