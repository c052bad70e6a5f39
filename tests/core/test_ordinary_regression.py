"""Ordinary regression, and the other steps of the classic workflow that need no model of their own."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dense_family, printed, simulate, with_fields
from scipy import stats

from gwr_plugin.core import Dataset, Options, Refusal, fit, global_regression, predict, select_bandwidth, summarise
from gwr_plugin.core.options import BANDWIDTH_TYPES
from gwr_plugin.report import in_words, to_html

SAMPLE = simulate()


def test_the_soil_data_as_published():
    result = global_regression(Dataset.example())
    assert [*result.summary["estimate"], result.r2] == [printed("0.1494"), printed("0.0053"), printed("0.7138")]
    page = to_html(result).replace("&#39;", "")
    for part in ("How the values are spread", "water against clay", "Correlations", "VIF", "Q-Q plot", "The next step"):
        assert part in page


@pytest.mark.parametrize("family", GWR_FAMILIES)
def test_against_the_plain_formulas(family):
    sample = simulate(120, family)
    result = global_regression(sample.data, Options(family=family))
    beta, operator, variance = dense.regress(sample.x, sample.y, np.ones(120), dense_family(result), sample.offset)
    mean = dense.link(dense_family(result), sample.x @ beta + sample.offset)[0]
    scale = np.sum((sample.y - mean) ** 2) / 117 if family == "gaussian" else 1
    errors, columns = np.sqrt(operator**2 @ variance * scale), result.columns()
    close(result.summary["estimate"], beta)
    close(result.summary["se"], errors)
    close(result.summary["p"], 2 * (stats.t(117) if family == "gaussian" else stats.norm).sf(np.abs(beta / errors)))
    close(result.summary["vif"][1:], np.full(2, 1 / (1 - np.corrcoef(sample.x[:, 1:].T)[0, 1] ** 2)))
    close(columns["influence"], np.diag(sample.x @ operator) * variance)
    close(columns["residual"], sample.y - mean)
    close(predict(result, sample.data).predicted, mean)
    assert "The coefficients" in to_html(result)


def test_cooks_distance_is_what_leaving_a_row_out_does():
    columns = global_regression(SAMPLE.data).columns()
    without = SAMPLE.x @ np.linalg.lstsq(SAMPLE.x[1:], SAMPLE.y[1:], rcond=None)[0]
    variance = np.sum(columns["residual"] ** 2) / 117
    assert columns["cooks_d"][0] == pytest.approx(np.sum((without - columns["predicted"]) ** 2) / (3 * variance))


def test_the_next_step_follows_the_residuals():
    assert "residuals are alike" in in_words(global_regression(SAMPLE.data))[-1]
    assert "no more alike" in in_words(global_regression(simulate(varying=0).data))[-1]


def test_a_row_of_no_weight_is_predicted():
    result = global_regression(with_fields(SAMPLE, w=np.r_[0, np.ones(119)]), Options(weight_field="w"))
    assert result.columns()["predicted"][0] == pytest.approx(SAMPLE.x[0] @ result.summary["estimate"])


@pytest.mark.parametrize(
    ("y", "options", "said"),
    [(SAMPLE.y, {"variance": "local"}, "no local VARIANCE"), (SAMPLE.x[:, 1] > 0, {"family": "logistic"}, "separates")],
)
def test_refusals(y, options, said):
    with pytest.raises(Refusal, match=said):
        global_regression(Dataset.from_arrays(SAMPLE.places, y * 1.0, SAMPLE.x[:, 1:]), Options(**options))


@pytest.mark.parametrize("kind", BANDWIDTH_TYPES)
def test_local_statistics_at_other_places(kind):
    bandwidth, there = {"fixed": 3000, "weight_sum": 12}.get(kind, 30), simulate(25, seed=3).places
    options = Options(bandwidth_type=kind, bandwidth=bandwidth)
    found = summarise(SAMPLE.data, ["x1", "x2"], options, targets=Dataset.from_arrays(there)).columns()
    for row, w in enumerate(dense.weights(SAMPLE.places, bandwidth, kind=kind, targets=there)):
        covariance = np.cov(SAMPLE.x[:, 1:].T, aweights=w, ddof=0)
        assert found["mean_x1"][row] == pytest.approx(np.average(SAMPLE.x[:, 1], weights=w))
        assert found["corr_x1_x2"][row] == pytest.approx(covariance[0, 1] / np.sqrt(np.diag(covariance).prod()))
    at_home, own = (summarise(SAMPLE.data, "x1", options, targets=targets).values for targets in (SAMPLE.data, None))
    close(at_home, own)


@pytest.mark.parametrize("near", [0, 1])
def test_a_place_out_of_reach_has_no_statistics(near):
    there = Dataset.from_arrays([*SAMPLE.places[:near], (0, 0), (np.nan, 0)])
    result = summarise(SAMPLE.data, "x1", Options(bandwidth_type="fixed", bandwidth=3000), targets=there)
    assert list(result.status[near:]) == ["no data in reach", "no location"]
    assert np.isnan(result.values[near:]).all()
    assert "Local summary" in to_html(result)


@pytest.mark.parametrize(
    "options",
    [
        Options(),
        Options(family="poisson", quasi=True),
        Options(variance="robust", correction="benjamini_hochberg", global_terms="x2"),
    ],
)
def test_the_significant_share_is_each_fits_own(options):
    data = simulate(120, options.family).data
    result = select_bandwidth(data, replace(options, search_min=30), step=30, significance=True)
    table = result.columns()
    for row, bandwidth in enumerate(table["bandwidth"]):
        summary = fit(data, replace(options, bandwidth=bandwidth, test_variation=False)).summary
        assert [table[f"share_sig_{term}"][row] for term in summary["term"]] == pytest.approx(summary["share_sig"])
    assert "Significance against the bandwidth" in to_html(result)
    assert "share_sig_x1" not in select_bandwidth(data, options, step=30).columns()
