import itertools

import dense
import numpy as np
import pytest
from samples import FIXED_GAUSSIAN, close, printed, read_csv, simulate

from gwr_plugin.core import Dataset, Monitor, Options, fit, moran, summarise


def test_swiss_rainfall(shared):
    data = Dataset.from_frame(read_csv(shared / "sic97" / "sic97.csv"), "rainfall", ["elev_dem"], x="x", y="y")
    assert moran(data, "rainfall", Options(**FIXED_GAUSSIAN, bandwidth=10_000)).moran_i.value == printed("0.722")
    result = fit(data, Options(**FIXED_GAUSSIAN))
    assert (result.global_fit.diagnostics.r2, result.bandwidth) == (printed("0.0366"), printed("9255"))


def test_georgia_summaries(shared):
    data = Dataset.from_frame(read_csv(shared / "georgia" / "GData_utm.csv"), x="X", y="Y")
    first = {
        name: values[0]
        for name, values in summarise(data, ["PctBach", "PctPov"], Options(bandwidth=90)).columns().items()
    }
    assert [first[f"{name}_PctBach"] for name in ("mean", "sd", "skew")] == [
        printed("9.385046"),
        printed("3.555680"),
        printed("1.329264"),
    ]
    assert (first["median_PctBach"], first["iqr_PctBach"]) == pytest.approx((8.6, 4.2))
    assert first["corr_PctBach_PctPov"] == printed("-0.304833")


def row_standardised(w):
    w = w - np.diag(np.diag(w))
    return w / w.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("kernel", "kind", "bandwidth"),
    [("bisquare", "neighbours", 12), ("gaussian", "fixed", 900), ("uniform", "rank", 6)],
)
def test_moran_against_dense(kernel, kind, bandwidth):
    sample = simulate(300)
    result = moran(sample.data, "dependent", Options(kernel, kind, bandwidth), permutations=0)
    w, z = row_standardised(dense.weights(sample.places, bandwidth, kernel, kind)), sample.y - sample.y.mean()
    assert result.moran_i.value == pytest.approx(z @ w @ z / (z @ z))
    assert result.geary_c.value == pytest.approx(299 * (w * (z[:, None] - z) ** 2).sum() / (2 * 300 * z @ z))
    close(result.local_i, z * (w @ z) / z.var(ddof=1))
    assert dict(zip(*result.curve(Monitor())))[bandwidth] == pytest.approx(result.moran_i.value)


def test_inference_against_every_permutation():
    sample = simulate(7)
    result = moran(sample.data, "dependent", Options(bandwidth=5), permutations=40_000)
    w, z = row_standardised(dense.weights(sample.places, 5)), sample.y - sample.y.mean()
    every = np.array(list(itertools.permutations(z)))
    values = np.einsum("pi,ij,pj->p", every, w, every) / (z @ z)
    gearys = 6 * np.einsum("pij,ij->p", (every[:, :, None] - every[:, None]) ** 2, w) / (14 * z @ z)
    for statistic, exact in ((result.moran_i, values), (result.geary_c, gearys)):
        assert (statistic.expected, statistic.variance) == pytest.approx((exact.mean(), exact.var()))
        assert statistic.p_sim == pytest.approx(
            min(np.mean(exact >= statistic.value), np.mean(exact <= statistic.value)), abs=0.01
        )
    for i in range(7):
        lags = every[every[:, i] == z[i]] @ w[i] - w[i] @ z
        assert result.p_sim[i] == pytest.approx(min(np.mean(lags >= -1e-12), np.mean(lags <= 1e-12)), abs=0.01)


def test_clusters_and_islands():
    places = np.vstack([np.indices((12, 12)).reshape(2, -1).T, [[99, 99], [5, 5.5]]])
    values = np.r_[np.repeat([10.0, 0], 72), 3, np.nan]
    values[30], values[114] = 0, 10
    result = moran(Dataset.from_arrays(places, values), "dependent", Options("uniform", "fixed", 1.5))
    assert list(result.cluster[[15, 30, 114, 122, 144, 145]]) == ["HH", "LH", "HL", "LL", "no neighbours", None]
    assert list(result.status[-2:]) == ["no neighbours", "missing dependent"]


@pytest.mark.parametrize("shift", [0, 2.0**40])
def test_summaries_keep_their_digits_under_a_large_mean(shift):
    sample = simulate(300)
    a, b = np.round(sample.x[:, 1:].T * 256) / 256
    columns = summarise(
        Dataset.from_arrays(sample.places, explanatory={"a": a + shift, "b": b}), ["a", "b"], Options(bandwidth=40)
    ).columns()
    w = dense.weights(sample.places, 40)
    w /= w.sum(axis=1, keepdims=True)
    da, db = a - (w @ a)[:, None], b - (w @ b)[:, None]
    sd = np.sqrt((w * da**2).sum(axis=1))
    close(columns["sd_a"], sd)
    close(columns["skew_a"], (w * da**3).sum(axis=1) / sd**3)
    close(columns["cv_b"], np.sqrt((w * db**2).sum(axis=1)) / (w @ b))
    close(columns["corr_a_b"], (w * da * db).sum(axis=1) / sd / np.sqrt((w * db**2).sum(axis=1)))


def test_a_moving_window_gives_the_usual_median_and_a_flat_field_a_status():
    sample = simulate()
    data = Dataset.from_arrays(sample.places, sample.y, {"flat": np.full(120, 0.1)})
    for count in (15, 16):
        columns = summarise(data, ["dependent", "flat"], Options("uniform", bandwidth=count)).columns()
        close(
            columns["median_dependent"],
            np.array([np.median(sample.y[w > 0]) for w in dense.weights(sample.places, count, "uniform")]),
        )
    assert not columns["sd_flat"].any()
    assert np.isnan(columns["skew_flat"]).all()
    assert "constant" in columns["status"][0]
