"""The smooth model with times: its errors against dense formulas, its effects, and its forecasts."""

from dataclasses import replace

import numpy as np
import pytest
from samples import read_csv
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from benchmarks.grouped_worlds import grouped_world
from benchmarks.simulation import dataset
from gwr_plugin.core import Dataset, FittedModel, Monitor, Options, analyse, compare, fit, predict
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.errors import Refusal
from gwr_plugin.core.estimators.smooth import conditioning, error_kriging
from gwr_plugin.core.estimators.smooth.errors import ErrorModel, ErrorPrior
from gwr_plugin.core.estimators.smooth.vecchia import Vecchia
from gwr_plugin.report import in_words, to_html

RANDOM = np.random.default_rng(5)
SITES, YEARS = RANDOM.random((80, 2)), np.repeat([1960.0, 1970, 1980, 1990], 80)
PLACES, A, NOISE = np.tile(SITES, (4, 1)), *RANDOM.normal(size=(2, 320))
TIMED = Options(estimator="smooth", time_field="year")
PARAMETERS = np.log([0.5, 0.3, 0.2, 0.4, 0.6, 0.3, 15.0])


def panel(y, a=A, places=PLACES, years=YEARS):
    return Dataset.from_arrays(places, y, {"a": a}, others={"year": years})


def dense_covariance(parameters, one, other):
    sill, reach, site, _, transient_sill, transient_site, memory = np.exp(parameters)
    distances, fading = (
        cdist(one.positions, other.positions),
        np.exp(-np.abs(one.times[:, None] - other.times) / memory),
    )
    return (sill + transient_sill * fading) * np.exp(-distances / reach) + (site + transient_site * fading) * (
        distances == 0
    )


def few_sites():
    """Return ten sites with uneven visits, one of them observed twice at a time, and a model of their errors."""
    rows = np.r_[np.flatnonzero((np.arange(320) % 80 < 10) & (np.arange(320) % 7 > 0)), 3]
    count = len(rows)
    return Points(PLACES[rows], YEARS[rows]), ErrorModel(
        PARAMETERS, np.ones((count, 1)), 1.0, np.zeros(count), True, True, has_times=True
    )


def test_the_errors_likelihood_and_its_gradient(monkeypatch):
    monkeypatch.setattr(conditioning, "VISITS_IN_A_PANEL", [5] * 12)
    (points, errors), flat = few_sites(), ErrorPrior(*np.zeros((5, 7)))
    vecchia, residuals = Vecchia(points, np.arange(len(points)), Monitor()), NOISE[: len(points)]

    def dense_loss(parameters):
        covariance = dense_covariance(parameters, points, points) + np.exp(parameters[3]) * np.eye(len(points))
        return -2 * multivariate_normal(cov=covariance).logpdf(residuals) - len(points) * np.log(2 * np.pi)

    found = vecchia.objective(errors, flat, residuals[vecchia.sets, None])
    slopes = [(dense_loss(PARAMETERS + step) - dense_loss(PARAMETERS - step)) / 2e-5 for step in 1e-5 * np.eye(7)]
    assert found.value == pytest.approx(dense_loss(PARAMETERS))
    np.testing.assert_allclose(found.gradient, slopes, atol=1e-6)


def test_the_errors_are_kriged_in_space_and_time(monkeypatch):
    monkeypatch.setattr(error_kriging, "PANEL_VISITS", [5] * 10)
    (points, errors), targets = few_sites(), Points(PLACES[[0, 3, 50]], np.array([2000.0, 1975, 1960]))
    kriging, towards = error_kriging.ErrorKriging(points, errors), dense_covariance(PARAMETERS, targets, points)
    dense = towards @ np.linalg.inv(dense_covariance(PARAMETERS, points, points) + 0.4 * np.eye(len(points)))
    weights, variances = kriging.weights(targets)
    np.testing.assert_allclose((weights @ kriging.visit_means).toarray(), dense, atol=1e-10)
    np.testing.assert_allclose(variances, 1.6 - (dense * towards).sum(axis=1))


@pytest.fixture(scope="module")
def doubling():
    return fit(panel((1 + (YEARS - 1960) / 30) * A + (YEARS - 1960) / 10 + NOISE / 4), TIMED)


def test_a_change_over_time_is_tested_drawn_and_told(doubling):
    assert doubling.summary["p_time"][1] < 0.01 < doubling.summary["p_space"][1]
    assert "varies over time" in in_words(doubling)[0]
    assert "It about doubled between 1960 and 1990" in in_words(doubling)[0]
    assert "The effects over time" in to_html(doubling)
    effect = doubling.term_effects[0]
    low, high = effect.course.estimate.interval(3.0)
    truth = effect.step.size * np.array([1, 4 / 3, 5 / 3, 2])
    assert ((low < truth) & (truth < high) & (high - low < 0.4)).all()
    np.testing.assert_allclose(doubling.coefficients[:, 1], 1 + (YEARS - 1960) / 30, atol=0.15)


def test_the_fields_add_up_and_end_on_the_moment(doubling):
    found = doubling.columns()
    parts = found["b_Intercept"] + found["b_a"] * A + found["curve_a"] + found["spatial_error"] + found["time_level"]
    np.testing.assert_allclose(parts, found["predicted"], atol=1e-8)
    assert list(found)[-3:] == ["spatial_error", "time_level", "moment"]
    assert found["moment"][0] == "1960-01-01T00:00:00"


@pytest.mark.parametrize("interval", ["pooled", "calibrated"])
def test_later_times_get_ever_wider_intervals(doubling, interval):
    result = replace(doubling, estimator=type(doubling.estimator)(replace(TIMED, interval=interval)))
    found = predict(result, panel(None, np.full(5, 2.0), PLACES[[0] * 5], [1990, 1995, 2010, 2050, np.nan]))
    assert (np.diff((found.forecast.high - found.forecast.low)[:4]) > 0).all()
    assert (np.diff(found.standard_errors[:4, 1]) > 0).all()
    assert found.outside.tolist() == [0, 1, 1, 1, 0]
    assert (found.status[4], np.isnan(found.predicted[4])) == ("missing year", True)


def test_joint_draws_have_the_forecasts_variance(doubling):
    posterior = doubling.posterior
    rows = posterior.model.covariates(np.ones((2, 2)), PLACES[:2], np.array([1980.0, 2000]), Monitor())
    drawn, found = posterior.draws(rows, 3000, np.random.default_rng(0), Monitor()), posterior.predict(rows, Monitor())
    np.testing.assert_allclose(drawn.var(axis=1), found.variance, rtol=0.1)


def test_a_season_is_forecast():
    days = np.datetime64("2018-01-01") + RANDOM.integers(0, 4 * 365, 320)

    def season(dates):
        return 2 * np.sin(2 * np.pi * dates.astype(int) / 365.25)

    result = fit(
        panel(season(days) + NOISE / 4, places=RANDOM.random((320, 2)), years=days.astype(str).astype(object)), TIMED
    )
    later = np.datetime64("2022-01-15") + 30 * np.arange(12)
    found = predict(result, panel(None, np.zeros(12), PLACES[:12], later.astype(str).astype(object)))
    np.testing.assert_allclose(found.predicted, season(later), atol=0.25)


def test_within_and_between_sites_are_told_apart():
    means = np.tile(2 * A[:80], 4)
    result = fit(panel(A - means + NOISE / 2, A + means), TIMED)
    step, effects = result.effects["per"][0], result.effects
    assert effects["within_lo"][0] < step < effects["within_hi"][0]
    assert result.term_effects[0].within.against.value < -0.5 * step
    assert "for a change within a site, but" in in_words(result)[0]


@pytest.mark.parametrize("model", ["smooth", "gwr"])
def test_a_shared_drift_is_no_effect_and_the_first_advice_offers_the_time(cases, model):
    data = Dataset.from_frame(read_csv(cases / "panel_trend.csv"), "y", ["a", "b", "c"], x="east", y="north")
    untimed = analyse(data, model=model)
    assert str(untimed.advice[0]) == "The same sites recur, and 'year' looks like a time. Use 'year' as the time."
    timed = fit(data, untimed.advice[0].options)
    assert (untimed.effect_fields, timed.effect_fields) == (["a", "b", "c"], ["a", "b"])


def test_a_year_that_belongs_to_the_site_is_not_offered():
    built = np.tile(RANDOM.integers(1900, 2000, 80), 4)
    assert "looks like a time" not in str(analyse(panel(A + NOISE, years=built)).advice)


def test_glasgow(shared):
    table = read_csv(shared / "glasgow" / "glasgow.csv")
    data = Dataset.from_frame(table, "observed", ["pm10", "jsa", "price"], x="x", y="y", exposure="expected")
    result = analyse(data, Options(time_field="year"))
    effects = result.effects
    # Lee, Rushworth and Napier (2018) have 0.067, from 0.057 to 0.077.
    assert 0.057 < np.log(effects["effect"][1]) / effects["per"][1] < 0.077
    assert effects["within_effect"][1] < 1


def test_neither_the_rows_order_nor_the_times_unit_matters():
    world, order = grouped_world("drift:6+timed+serial", 0), RANDOM.permutation(300)
    first, options = analyse(dataset(world), Options(time_field="t")), Options(time_field="t", seed=7)
    second = analyse(dataset(replace(world, others={"t": (world.others["t"] - 2000.5) / 4}), order), options)
    np.testing.assert_allclose(second.coefficients, first.coefficients[order], atol=1e-4)


def test_one_time_is_no_time():
    result = fit(panel(A + NOISE, years=np.full(320, 2000.0)), TIMED)
    plain = fit(Dataset.from_arrays(PLACES, A + NOISE, {"a": A}), Options(estimator="smooth"))
    np.testing.assert_allclose(result.predicted, plain.predicted, atol=1e-8)
    assert np.isfinite(predict(result, panel(None)).predicted).all()


def test_it_is_stored_compared_and_refuses_what_it_cannot_do(doubling):
    assert FittedModel.of(doubling).document()["format"] == 3
    data = doubling.design.data
    errors = compare(data, Options(time_field="year"), models=["smooth", "smooth_space_time"], folds=3).columns()[
        "rmse"
    ]
    assert errors[1] < errors[0] / 2
    with pytest.raises(Refusal, match="PAST_ONLY off"):
        fit(data, replace(TIMED, past_only=True))
