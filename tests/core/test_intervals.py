"""Calibrated prediction intervals, and targets at which a model extrapolates."""

import numpy as np
import pytest
from samples import close, read_csv, revisited, simulate

from benchmarks.intervals import value_coverage
from gwr_plugin.core import Dataset, Options, fit, predict
from gwr_plugin.report.pages.prediction_reports import prediction_findings

pytestmark = pytest.mark.usefixtures("without_verdicts")


def calibrated(data, targets=None, **options):
    return predict(fit(data, Options(interval="calibrated", test_variation=False, **options)), targets or data)


def test_against_the_plain_method():
    sample, new = simulate(200), simulate(40, seed=1)
    result = calibrated(sample.data, new.data, bandwidth=70)
    errors = result.fit.residuals / (1 - result.fit.influence)
    left_out = sample.y - errors

    def mean_of_nearest(values, gaps, own):
        return values[np.argsort(gaps, axis=1)[:, own : 50 + own]].mean(axis=1)

    def by_value(predicted, own):
        return mean_of_nearest(np.abs(errors), np.abs(predicted[:, None] - left_out), own)

    def scale(predicted, places, own):
        gaps = np.linalg.norm(places[:, None] - sample.places, axis=2)
        return by_value(predicted, own) * mean_of_nearest(np.abs(errors) / by_value(left_out, 1), gaps, own)

    scaled = np.sort(errors / scale(left_out, sample.places, 1))
    low, high = np.interp([0.025, 0.975], np.arange(1, 201) / 201, scaled)
    close(result.forecast.low, result.predicted + low * scale(result.predicted, new.places, 0))
    close(result.forecast.high, result.predicted + high * scale(result.predicted, new.places, 0))


def test_every_fifth_of_king_county(shared):
    table = read_csv(shared / "king_county" / "kc_house.csv")
    held_out = np.arange(len(table["price"])) % 5 == 0
    known, new = (
        Dataset.from_frame(
            {name: column[rows] for name, column in table.items()},
            "price", ["sqft_living", "grade", "yr_built"], x="long", y="lat", geographic=True,
        )
        for rows in (~held_out, held_out)
    )  # fmt: skip
    result = calibrated(known, new)
    assert [0.92 <= share <= 0.97 for share in result.accuracy.by_fifth] == [True] * 5
    assert "By fifths" in " ".join(prediction_findings(result, "metres"))


@pytest.mark.parametrize("world", ["skewed", "panel", "poisson", "spread"])
def test_coverage_of_new_values(world):
    assert 0.92 <= np.mean([value_coverage(world, seed)[0] for seed in range(12)]) <= 0.97


@pytest.mark.parametrize(
    "options",
    [
        {"multiscale": True, "bandwidths": [60, 60, 90]},
        {"local_linear": True},
        {"global_terms": ["x2"]},
        {"variance": "robust"},
    ],
)
def test_with_the_other_options(options):
    result = calibrated(revisited(300).data, bandwidth=150, **options)
    assert result.accuracy.coverage > 0.93
    assert (result.forecast.high - result.forecast.low).mean() < 3


def test_counts_get_whole_numbers_and_logarithms_stay_positive():
    forecast = calibrated(simulate(family="poisson").data, family="poisson", bandwidth=80).forecast
    assert (np.r_[forecast.low, forecast.high] % 1 == 0).all()
    assert forecast.low.min() >= 0
    sample = simulate()
    data = Dataset.from_arrays(sample.places, np.exp(3 * sample.y), sample.x[:, 1:])
    assert calibrated(data, transform="log", bandwidth=80).forecast.low.min() > 0


@pytest.mark.parametrize(
    ("family", "count", "reason"), [("logistic", 120, "probability"), ("gaussian", 30, "needs 39")]
)
def test_what_cannot_be_calibrated_is_said(family, count, reason):
    data = simulate(count, family).data
    result = calibrated(data, family=family, bandwidth=count)
    assert reason in " ".join(result.messages.notes)
    close(result.forecast.low, predict(fit(data, Options(family=family, bandwidth=count)), data).forecast.low)


@pytest.mark.parametrize(
    "options", [{"bandwidth": 60}, {"multiscale": True, "bandwidths": [60, 70], "standardize": True}]
)
def test_outside(options):
    sample = simulate(400)
    east = (sample.places[:, 0] - 612_000) / 1e4
    model = fit(Dataset.from_arrays(sample.places, sample.y, {"a": sample.x[:, 1] + 40 * east}), Options(**options))
    west = [613_000, 5_345_000]
    places = np.array([west, west, west, [640_000, 5_345_000], [np.nan, np.nan]])
    # The second value is usual in the east, and the third nowhere.
    result = predict(model, Dataset.from_arrays(places, explanatory={"a": [4, 36, 400, 36, 4]}))
    assert result.columns()["outside"].tolist() == [0, 1, 1, 1, 0]
    assert "at 3 targets: 1 far outside the data" in result.messages.warnings[-1]
    assert "2 with 'a' far beyond" in result.messages.warnings[-1]
    assert not predict(model, model.design.data).outside.any()


def test_a_global_field_is_judged_by_all_its_values():
    sample = simulate(400)
    field = sample.x[:, 1] + (sample.places[:, 0] - 612_000) / 250
    model = fit(Dataset.from_arrays(sample.places, sample.y, {"a": field}), Options(bandwidth=60, global_terms=["a"]))
    targets = Dataset.from_arrays([[613_000, 5_345_000]] * 2, explanatory={"a": [36, 400]})
    assert predict(model, targets).outside.tolist() == [0, 1]
