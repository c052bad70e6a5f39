from dataclasses import replace

import numpy as np
import pytest
from samples import close, simulate

from gwr_plugin.core import Dataset, Options, Refusal, compare, fit, predict, select_bandwidth

SAMPLE, OTHER = simulate(), simulate(40, seed=2)
LOGS = Options(transform="log", log_fields=["x1"], bandwidth=60)


def positive(sample, **changes):
    arrays = {"dependent": np.exp(sample.y), "explanatory": {"x1": np.exp(sample.x[:, 1]), "x2": sample.x[:, 2]}}
    return Dataset.from_arrays(sample.places, **{**arrays, **changes})


@pytest.mark.parametrize(
    "settings",
    [{}, {"standardize": True, "global_terms": ["x1"]}, {"local_linear": True},
     {"multiscale": True, "bandwidths": [60, 40, 100]}],
    ids=str,
)  # fmt: skip
def test_a_model_of_logarithms_equals_one_of_logged_fields_but_speaks_in_the_users_units(settings):
    result, by_hand = (
        fit(positive(SAMPLE), replace(LOGS, **settings)),
        fit(SAMPLE.data, Options(bandwidth=60, **settings)),
    )
    assert result.names[:3] == ["Intercept", "ln_x1", "x2"]
    for name in ("coefficients", "standard_errors", "std_residuals", "local_r2"):
        close(getattr(result, name), getattr(by_hand, name), 1e-6)
    assert result.varying_fields == by_hand.varying_fields
    smearing = np.exp(by_hand.residuals).mean()
    close(result.predicted, np.exp(by_hand.predicted) * smearing, 1e-6)
    close(result.residuals, np.exp(SAMPLE.y) - result.predicted)
    for own, plain in (
        (result.diagnostics, by_hand.diagnostics),
        (result.global_fit.diagnostics, by_hand.global_fit.diagnostics),
    ):
        for criterion in ("aicc", "aic", "bic"):
            assert own.score.value(criterion) == pytest.approx(plain.score.value(criterion) + 2 * SAMPLE.y.sum())

    there, logged = predict(result, positive(OTHER)), predict(by_hand, OTHER.data).forecast
    close(there.predicted, np.exp(logged.predicted) * smearing, 1e-6)
    close(np.c_[there.forecast.low, there.forecast.high], np.exp(np.c_[logged.low, logged.high]), 1e-6)
    assert there.accuracy.rmse == pytest.approx(np.sqrt(np.mean((np.exp(OTHER.y) - there.predicted) ** 2)))


@pytest.mark.usefixtures("without_verdicts")
def test_aicc_chooses_the_right_scale_and_the_search_is_unmoved():
    options = Options(log_fields=["x1"], transform="log")
    assert fit(positive(SAMPLE), options).aicc < fit(positive(SAMPLE), replace(options, transform="none")).aicc
    additive = positive(SAMPLE, dependent=SAMPLE.y + 2.5)
    assert fit(additive, options).aicc > fit(additive, replace(options, transform="none")).aicc
    assert select_bandwidth(positive(SAMPLE), options).bandwidth == fit(SAMPLE.data).bandwidth


@pytest.mark.usefixtures("without_verdicts")
def test_compare_measures_errors_in_the_users_units():
    result = compare(positive(SAMPLE), LOGS, validation=positive(OTHER))
    rmse = {contender.name: contender.rmse for contender in result.contenders}
    prediction = predict(fit(positive(SAMPLE), LOGS), positive(OTHER))
    own, overall = prediction.accuracy, prediction.global_accuracy
    assert (rmse["gwr"], rmse["global"]) == pytest.approx((own.rmse, overall.rmse))
    thousandfold = compare(positive(SAMPLE, dependent=1000 * np.exp(SAMPLE.y)), LOGS).columns()["rmse"]
    assert thousandfold == pytest.approx(1000 * compare(positive(SAMPLE), LOGS).columns()["rmse"], rel=1e-4)


AT_SEVEN = np.where(np.arange(120) == 7, 0.0, np.exp(SAMPLE.y))


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({"dependent": AT_SEVEN}, {}, "'dependent' is 0 at row 7.*TRANSFORM"),
        ({"explanatory": {"x1": -AT_SEVEN[::-1]}}, {}, r"'x1' is -[\d.]+ at row 0 \(120 features.*LOG_FIELDS"),
        ({}, {"log_fields": ["dependent"]}, "set TRANSFORM instead"),
        ({"categorical": {"k": np.arange(120) % 2}}, {"log_fields": ["k"]}, "categories have no logarithm"),
        ({}, {"log_fields": ["x9"]}, "no field 'x9'"),
        ({}, {"family": "poisson"}, "TRANSFORM is for measurements"),
    ],
)
@pytest.mark.usefixtures("without_verdicts")
def test_what_has_no_logarithm_is_refused(changes, settings, message):
    with pytest.raises(Refusal, match=message):
        fit(positive(SAMPLE, **changes), replace(LOGS, **settings))


@pytest.mark.usefixtures("without_verdicts")
def test_a_target_with_no_logarithm_is_named():
    with pytest.raises(Refusal, match=r"to predict at.*'x1' is 0 at row 7"):
        predict(fit(positive(SAMPLE), LOGS), positive(SAMPLE, explanatory={"x1": AT_SEVEN, "x2": SAMPLE.y}))
