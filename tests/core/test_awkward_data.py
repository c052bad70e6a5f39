"""Ordinary data that crash other programs."""

import dense
import numpy as np
import pytest
from samples import close, simulate

from gwr_plugin.core import Dataset, GwrError, Options, fit, limits, predict
from gwr_plugin.core.options import BANDWIDTH_TYPES, KERNELS


def warned(result, words):
    return [warning for warning in result.messages.warnings if words in warning]


@pytest.mark.parametrize("scale", [1, 1e-9, 1e9])
@pytest.mark.usefixtures("without_verdicts")
def test_a_locally_constant_dummy_is_left_out_there(scale):
    sample = simulate(200)
    dummy = (sample.places[:, 0] > 619_000) * 1.0
    x = np.column_stack([sample.x[:, :2], dummy, sample.x[:, 2]])
    result = fit(
        Dataset.from_arrays(sample.places, sample.y, x[:, 1:] * [1, scale, 1], names=["a", "east", "b"]),
        Options(bandwidth=30),
    )
    expected = np.full((200, 4), np.nan)
    for i, w in enumerate(dense.weights(sample.places, 30)):
        kept = [0, 1, 2, 3] if np.ptp(dummy[w > 0]) else [0, 1, 3]
        expected[i, kept] = dense.regress(x[:, kept], sample.y, w)[0]
    close(result.coefficients * [1, 1, scale, 1], expected)
    assert set(result.status[np.isnan(expected[:, 2])]) == {"cannot estimate east"}
    assert len(warned(result, f"'east' at {np.isnan(expected).sum()} features")) == 1

    far_west = [sample.places[sample.places[:, 0].argmin()]] * 2
    forecast = predict(
        result, Dataset.from_arrays(far_west, explanatory={"a": [0, 0], "east": [0, scale], "b": [3, 3]})
    )
    assert list(np.isnan(forecast.predicted)) == [False, True]


@pytest.mark.usefixtures("without_verdicts")
def test_a_dummy_for_60_rows_in_30000():
    sample, rare = simulate(30_000), np.arange(30_000) % 500 == 0
    result = fit(
        Dataset.from_arrays(sample.places, sample.y + 5 * rare, {"x": sample.x[:, 1], "rare": rare}),
        Options(bandwidth=150),
    )
    assert np.isfinite(result.predicted).all()
    assert 0.5 < np.isnan(result.coefficients[:, 2]).mean() < 0.9
    assert np.nanmedian(result.coefficients[:, 2]) == pytest.approx(5, abs=0.2)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("kind", ["neighbours", "fixed", "rank"])
@pytest.mark.usefixtures("without_verdicts")
def test_ties_on_a_grid_do_not_depend_on_rounding(kernel, kind):
    sample, grid = simulate(225), np.indices((15, 15)).reshape(2, -1).T * 1.0
    bandwidth = 3 if kind == "fixed" else 21
    expected = dense.gwr(grid, sample.x, sample.y, dense.weights(grid, bandwidth, kernel, kind))
    data = Dataset.from_arrays(grid * 30.1 + [500_000.1, 4_100_000.7], sample.y, sample.x[:, 1:])
    close(
        fit(data, Options(kernel, kind, bandwidth * (30.1 if kind == "fixed" else 1))).coefficients,
        expected.coefficients,
    )


@pytest.mark.parametrize("kind", BANDWIDTH_TYPES)
@pytest.mark.usefixtures("without_verdicts")
def test_more_coincident_points_than_the_bandwidth(kind):
    sample = simulate(150)
    sample.places[:40] = [600_000, 5_300_000]
    result = fit(
        Dataset.from_arrays(sample.places, sample.y, sample.x[:, 1:]),
        Options(bandwidth_type=kind, bandwidth=5000 if kind == "fixed" else 20),
    )
    close(result.coefficients[:40], np.tile(np.linalg.lstsq(sample.x[:40], sample.y[:40], rcond=None)[0], (40, 1)))
    assert (result.radius > 0).all() or kind == "rank"


@pytest.mark.usefixtures("without_verdicts")
def test_points_on_one_line():
    sample = simulate()
    places = np.column_stack([sample.places[:, 0], 2 * sample.places[:, 0]])
    data = Dataset.from_arrays(places, sample.y, sample.x[:, 1:])
    close(
        fit(data, Options(bandwidth=40)).coefficients,
        dense.gwr(places, sample.x, sample.y, dense.weights(places, 40)).coefficients,
    )
    result = fit(data, Options(local_linear=True))
    assert np.isfinite(result.coefficients[:, :6]).all()
    assert set(result.status) == {"cannot estimate Intercept_dy, x1_dy, x2_dy"}


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("kernel", ["bisquare", "gaussian"])
@pytest.mark.usefixtures("without_verdicts")
def test_a_far_outlier_under_a_fixed_bandwidth(kernel, linear):
    sample = simulate(100)
    sample.places[0] = [0, 0]
    options = Options(kernel, "fixed", 7000, local_linear=linear)
    data = Dataset.from_arrays(sample.places, sample.y, sample.x[:, 1:])
    result, rest = (
        fit(data, options),
        fit(Dataset.from_arrays(sample.places[1:], sample.y[1:], sample.x[1:, 1:]), options),
    )
    close(result.coefficients[1:], rest.coefficients)
    assert result.status[0].startswith("cannot estimate x1, x2")
    assert fit(data, Options(kernel, "fixed")).bandwidth < 20_000


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
@pytest.mark.usefixtures("without_verdicts")
def test_standard_errors_where_one_observation_outweighs_the_rest(family):
    sample = simulate(100, family)
    sample.places[0] = sample.places[sample.places[:, 0].argmax()] + [13_000, 0]
    data = Dataset.from_arrays(sample.places, sample.y, sample.x[:, 1:], exposure=sample.exposure)
    result = fit(data, Options("gaussian", "fixed", 2500, family=family))
    w = dense.weights(sample.places, 2500, "gaussian", "fixed")
    assert np.sort(w[0])[-2] < 2e-6
    close(result.standard_errors, dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset).errors, 1e-6)


@pytest.mark.usefixtures("without_verdicts")
def test_twenty_predictors_and_fifteen_rows():
    for count, terms, bandwidth in ((300, 20, 150), (15, 2, 15)):
        sample = simulate(count)
        x = np.column_stack([sample.x, np.random.default_rng(0).normal(size=(count, terms - 2))])
        data = Dataset.from_arrays(sample.places, sample.y, x[:, 1:])
        expected = dense.gwr(sample.places, x, sample.y, dense.weights(sample.places, bandwidth))
        close(fit(data, Options(bandwidth=bandwidth)).coefficients, expected.coefficients)
        assert fit(data).aicc <= expected.aicc + 1e-6


@pytest.mark.usefixtures("without_verdicts")
def test_large_means_exact_zeros_and_no_predictors():
    sample = simulate()
    y, x = np.round(sample.y * 8) / 8 * (sample.y > 0), np.round(sample.x[:, 1:] * 64) / 64
    plain, shifted = (
        fit(Dataset.from_arrays(sample.places, y + s, x + s), Options(bandwidth=70)) for s in (0, 2.0**30)
    )
    close(shifted.coefficients[:, 1:], plain.coefficients[:, 1:])
    close(shifted.local_r2, plain.local_r2, 1e-5)
    w = dense.weights(sample.places, 30)
    close(fit(Dataset.from_arrays(sample.places, y), Options(bandwidth=30)).coefficients[:, 0], w @ y / w.sum(axis=1))


@pytest.mark.usefixtures("without_verdicts")
def test_a_perfect_fit():
    sample = simulate()
    result = fit(Dataset.from_arrays(sample.places, sample.x @ [1, 2, 3], sample.x[:, 1:]))
    close(result.coefficients, np.tile([1.0, 2, 3], (120, 1)))
    assert np.isfinite(result.aicc)
    assert warned(result, "perfect")


@pytest.mark.parametrize("family", ["poisson", pytest.param("logistic", marks=pytest.mark.slow)])
@pytest.mark.parametrize("more", [{}, {"local_linear": True}, {"global_terms": ["x2"]}], ids=str)
@pytest.mark.usefixtures("without_verdicts")
def test_neighbourhoods_without_a_maximum(family, more):
    sample = simulate(300, family)
    y = np.where(sample.places[:, 0] < 617_000, 0, sample.y)
    data = Dataset.from_arrays(sample.places, y, sample.x[:, 1:])
    result = fit(data, Options(family=family, bandwidth=60, **more))
    empty = dense.weights(sample.places, 60) @ y == 0
    assert empty.sum() > 50
    assert np.isnan(result.coefficients[empty, :2]).all()
    assert all(status.startswith("no finite estimates") for status in result.status[empty])
    assert result.predicted[empty].max() < 1e-6
    assert np.isfinite([result.aicc, result.diagnostics.score.cv]).all()
    assert len(warned(result, "NULL coefficients")) == 1
    assert np.isfinite(fit(data, Options(family=family, search_max=70, **more)).aicc)


@pytest.mark.usefixtures("without_verdicts")
def test_separation_over_the_whole_layer():
    sample = simulate()
    result = fit(
        Dataset.from_arrays(sample.places, sample.x[:, 1] > 0, sample.x[:, 1:]),
        Options(family="logistic", bandwidth=80),
    )
    assert np.isnan(result.coefficients).all()
    assert warned(result, "global model has no finite estimates")


@pytest.mark.usefixtures("without_verdicts")
def test_non_integer_counts_point_to_exposure_and_quasi():
    sample = simulate(family="poisson")
    result = fit(
        Dataset.from_arrays(sample.places, sample.y / 7, sample.x[:, 1:]), Options(family="poisson", bandwidth=60)
    )
    assert "Quasi errors" in warned(result, "Exposure for counts")[0]


SAMPLE = simulate(60)
PLACES, Y, A, B = SAMPLE.places, SAMPLE.y, *SAMPLE.x.T[1:]
AT_SEVEN = np.arange(60) == 7


@pytest.mark.parametrize(
    ("arrays", "settings", "message"),
    [
        ({"explanatory": {"a": A, "b": B, "sum": A - 2 * B + 1}}, {}, "'sum' is collinear with 'a' and 'b'"),
        ({"explanatory": {"flat": 0 * A + 0.1}}, {}, "'flat' is constant"),
        ({"dependent": 0 * Y + 3}, {}, "'dependent' is constant"),
        ({"coordinates": 0 * PLACES + 5}, {}, "same location"),
        ({"dependent": np.where(np.arange(60) < 4, Y, np.nan)}, {}, "Too few features: 4 of 60.*missing dependent"),
        ({}, {"bandwidth": 61}, "from 2 to 60.*Fixed distance"),
        ({}, {"bandwidth": 0}, "positive"),
        ({}, {"bandwidth": -3}, "positive"),
        ({}, {"bandwidth": 2}, "too small"),
        ({}, {"bandwidth": 1e-3, "bandwidth_type": "fixed"}, "too small"),
        ({}, {"bandwidth": 60, "bandwidth_type": "weight_sum"}, "below 60"),
        ({}, {"search_min": 40, "search_max": 20}, "Swap"),
        ({}, {"search_min": 400}, "SEARCH_MIN is 400"),
        ({}, {"alpha": 5}, "between 0 and 1"),
        ({}, {"kernel": "box"}, "bisquare, gaussian"),
        ({}, {"global_terms": ["a"], "global_intercept": True}, "Every term is held global"),
        ({}, {"family": "logistic"}, "exactly two values"),
        ({"geographic": True}, {}, "not a longitude and latitude"),
        (
            {"explanatory": {"east": PLACES[:, 0]}},
            {"local_linear": True},
            "'east' follows exactly from the coordinates",
        ),
        ({"dependent": 1.0 - 3 * AT_SEVEN}, {"family": "poisson"}, "-2 at row 7"),
        ({"dependent": np.arange(60), "exposure": 1.0 - AT_SEVEN}, {"family": "poisson"}, "0 at row 7"),
        ({"explanatory": {"a": A + 1e308 * AT_SEVEN}}, {}, "row 7.*too large"),
        ({"categorical": {"id": np.arange(60)}}, {}, "60 levels in field 'id' exceed the limit of 50"),
        ({"explanatory": np.zeros((60, 100))}, {}, "101 terms exceed the limit of 100"),
        ({"categorical": {"c": A > 0}}, {"base_levels": {"c": "maybe"}}, "'false' and 'true'"),
        ({"dependent": Y[:5]}, {}, "one value for each of the 60"),
    ],
)
@pytest.mark.usefixtures("without_verdicts")
def test_impossible_requests_name_their_cause(arrays, settings, message):
    with pytest.raises(GwrError, match=message):
        fit(
            Dataset.from_arrays(**{"coordinates": PLACES, "dependent": Y, "explanatory": {"a": A}, **arrays}),
            Options(**settings),
        )


@pytest.mark.usefixtures("without_verdicts")
def test_a_model_that_cannot_fit_in_memory_is_refused(monkeypatch):
    assert limits.free_memory() > 1e8
    monkeypatch.setattr(limits, "free_memory", lambda: 1e4)
    with pytest.raises(GwrError, match="GB of memory"):
        fit(SAMPLE.data)


def test_the_memory_in_use_is_read_whatever_the_process_is_called(tmp_path):
    status = tmp_path / "status"
    status.write_bytes(b"Name:\tqgis-h\xc3\nVmRSS:\t2 kB\n")  # Linux cuts a name short, even within a letter
    assert limits._proc_bytes(str(status), "VmRSS") == 2048
