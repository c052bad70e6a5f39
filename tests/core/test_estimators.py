"""The checks that every estimator in the catalogue must pass."""

from dataclasses import fields, replace

import dense
import numpy as np
import pytest
from samples import ROOT, Watcher, simulate

from gwr_plugin.core import (
    Cancelled,
    Dataset,
    Fit,
    FittedModel,
    Monitor,
    Options,
    Refusal,
    compare,
    fit,
    predict,
    spatial_regression,
)
from gwr_plugin.core.estimators.catalogue import CATALOGUE
from gwr_plugin.core.options import ESTIMATORS, MODELS
from gwr_plugin.report import in_words, to_html

SAMPLE, OTHER = simulate(90), simulate(400, seed=1)
FORECAST = ("predicted", "pred_se", "pred_lo", "pred_hi")


def dataset(sample, rows=slice(None), metre=1.0, y_unit=1.0, x_unit=1.0):
    return Dataset.from_arrays(sample.places[rows] * metre, sample.y[rows] * y_unit, sample.x[rows, 1:] * x_unit)


def forecast(fitted, targets=OTHER.data):
    columns = predict(fitted, targets).columns()
    return np.array([columns[name] for name in FORECAST])


@pytest.fixture(scope="module", params=CATALOGUE)
def fitted(request):
    return fit(SAMPLE.data, Options(estimator=request.param, test_variation=False))


def test_the_dialogs_lists_have_every_estimator():
    assert set(ESTIMATORS) == set(CATALOGUE) <= set(MODELS)


def test_row_order_changes_nothing(fitted):
    shuffled = dataset(SAMPLE, np.random.default_rng(0).permutation(len(SAMPLE.y)))
    np.testing.assert_allclose(forecast(fit(shuffled, fitted.options)), forecast(fitted), rtol=1e-9)


def test_units_change_nothing(fitted):
    units = {"metre": 1e-3, "y_unit": 100.0, "x_unit": 1e3}
    rescaled = forecast(fit(dataset(SAMPLE, **units), fitted.options), dataset(OTHER, **units))
    np.testing.assert_allclose(rescaled / units["y_unit"], forecast(fitted), atol=1e-4)


def test_rows_with_missing_values_are_passed_over_and_counted(fitted):
    places, y, x = (np.concatenate([values[:2], values]) for values in (SAMPLE.places, SAMPLE.y, SAMPLE.x[:, 1:]))
    places[0], y[1] = np.nan, np.nan
    gappy = fit(Dataset.from_arrays(places, y, x), fitted.options)
    assert (gappy.n_used, gappy.figures()["n_skipped"]) == (90, 2)
    assert any("2 " in warning for warning in gappy.messages.warnings)
    np.testing.assert_allclose(forecast(gappy), forecast(fitted), rtol=1e-9)


def test_a_target_without_a_location_keeps_its_row_and_says_why(fitted):
    result = predict(fitted, Dataset.from_arrays([[np.nan, np.nan], SAMPLE.places[0]], None, SAMPLE.x[:2, 1:]))
    assert np.isnan(result.predicted).tolist() == [True, False]
    assert [status == "ok" for status in result.status] == [False, True]


def test_it_can_be_cancelled(fitted):
    with pytest.raises(Cancelled):
        fit(SAMPLE.data, fitted.options, Monitor(Watcher(stop_at=0)))


def test_at_its_own_observations_it_predicts_what_it_fitted(fitted):
    result = predict(fitted, SAMPLE.data)
    assert not result.outside.any()
    assert result.accuracy.rmse <= result.global_accuracy.rmse * (1 + 1e-9)
    if isinstance(fitted, Fit):
        np.testing.assert_allclose(result.predicted, fitted.predicted, atol=1e-7)
        np.testing.assert_allclose(result.coefficients, fitted.coefficients, atol=1e-7)
        np.testing.assert_allclose(result.standard_errors, fitted.standard_errors, rtol=1e-6)


@pytest.mark.parametrize("interval", ["pooled", "calibrated"])
def test_its_intervals_hold_about_their_share_of_new_values(fitted, interval):
    options = replace(fitted.options, interval=interval)
    results = [predict(fit(simulate(90, seed=seed).data, options), OTHER.data) for seed in (0, 2, 3)]
    assert 0.9 < np.mean([result.accuracy.coverage for result in results]) < 0.99


def test_its_stored_file_gives_the_same_model(fitted, tmp_path):
    FittedModel.of(fitted).save(tmp_path / "model.json")
    stored = FittedModel.load(tmp_path / "model.json")
    again = fit(SAMPLE.data, replace(stored.options, test_variation=False))
    assert type(again) is type(fitted)
    np.testing.assert_allclose(forecast(again), forecast(fitted), atol=1e-6)
    assert in_words(again) == in_words(fitted)
    assert FittedModel.of(again).settings == stored.settings
    assert (stored.document()["format"] == 1) == (stored.estimator.NAME in ("gwr", "multiscale"))


def test_it_gets_only_the_options_that_concern_it(fitted):
    estimator = type(fitted.estimator)
    others = {"kernel": "gaussian", "variogram": "spherical", "fold_type": "blocks", "correction": "none", "seed": 7}
    given = estimator(Options(**others)).options
    assert {name for name, value in others.items() if getattr(given, name) == value} == {*others} & {*estimator.OPTIONS}
    assert {*estimator.OPTIONS} <= {option.name for option in fields(Options)}


def test_a_comparison_predicts_as_it_does(fitted):
    name = fitted.estimator.NAME
    if name in ("spatial_lag", "spatial_error"):
        check_observed_neighbours(fitted, name)
        return
    # A comparison centres a multiscale model's fields.
    model = fit(SAMPLE.data, replace(fitted.options, standardize=True))
    (contender,) = compare(SAMPLE.data, models=name, validation=OTHER.data).contenders
    assert contender.rmse == pytest.approx(predict(model, OTHER.data).accuracy.rmse, rel=1e-4)


def check_observed_neighbours(fitted, name):
    """Compare's released figures for these two rest on the lag among the observations alone."""
    w, beta = dense.weights(SAMPLE.places, fitted.bandwidth - 1, targets=OTHER.places), fitted.summary["estimate"]
    spilling = SAMPLE.y if name == "spatial_lag" else SAMPLE.y - SAMPLE.x @ beta
    errors = OTHER.y - OTHER.x @ beta - fitted.rho * (w @ spilling) / w.sum(axis=1)
    (contender,) = compare(SAMPLE.data, models=name, validation=OTHER.data).contenders
    assert contender.rmse == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_it_has_a_report_and_prints_briefly(fitted):
    assert "<h1>" in to_html(fitted)
    assert "Predicted against observed" in to_html(predict(fitted, OTHER.data))
    assert len(repr(fitted).splitlines()) < 10


def test_a_file_of_format_2_opens():
    stored = FittedModel.load(ROOT / "tests" / "formats" / "model-2.json")
    assert (stored.options.estimator, stored.options.variogram) == ("drift_kriging", "spherical")
    assert not fit(Dataset.example(), stored.options).messages.warnings


def test_a_file_of_format_3_opens():
    stored = FittedModel.load(ROOT / "tests" / "formats" / "model-3.json")
    assert (stored.document()["format"], stored.options.interactions) == (3, True)
    again = fit(Dataset.example(), stored.options)
    assert (again.messages.warnings, again.r2) == ([], pytest.approx(stored.numbers["r2"], abs=0.01))


def test_neighbours_given_as_pairs_reach_no_other_place():
    chain = spatial_regression(SAMPLE.data, model="lag", neighbours=np.column_stack([range(89), range(1, 90)]))
    for step in (lambda: FittedModel.of(chain), lambda: predict(chain, OTHER.data)):
        with pytest.raises(Refusal, match="kernel weights"):
            step()
