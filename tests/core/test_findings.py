"""Each finding points the way that the numbers do."""

import re
from dataclasses import replace

import numpy as np
import pytest
from samples import paper_paragraph, simulate, with_fields

from gwr_plugin.core import Dataset, Options, compare, fit, krige, predict, select_variables, spatial_regression
from gwr_plugin.core.criteria import Score
from gwr_plugin.core.estimands.verdicts import Variation
from gwr_plugin.core.estimators.autoregression.multipliers import Multipliers
from gwr_plugin.core.inference.autocorrelation import Statistic
from gwr_plugin.report import in_words
from gwr_plugin.report.graphics.maps import MapNote, opening_column
from gwr_plugin.report.sentences.fit_details import residual_pattern
from gwr_plugin.report.sentences.headline import against_global, variation_findings

SAMPLE = simulate(200)
A, B = SAMPLE.x[:, 1], SAMPLE.x[:, 2] - 3
NOISE = np.random.default_rng(5).normal(size=(3, 200))
GIVEN = Options(bandwidth=60, test_variation=False)


def data_of(y, **fields):
    return Dataset.from_arrays(SAMPLE.places, y, fields or {"a": A, "b": B})


def said(result, about):
    (line,) = [line for line in in_words(result, details=True) if about in line]
    return line


def figures(text):
    return [float(figure.replace(",", "")) for figure in re.findall(r"(?<![\w.])-?\d[\d,]*\.?\d*", text)]


def variation_of(**p_values):
    return Variation(p_values, 0.05, 999, 500, 500, False)


def test_which_impacts_are_significant():
    result = spatial_regression(data_of(2 * A + NOISE[0], a=A, idle=NOISE[1]), model="error")
    assert ": significant" in said(result, "'a' is")
    assert ": not significant" in said(result, "'idle' is")


def test_the_local_and_the_global_figures_keep_their_places():
    result = fit(SAMPLE.data, GIVEN)
    local, overall = result.diagnostics, result.global_fit.diagnostics
    assert figures(said(result, "The local model explains"))[-2:] == pytest.approx(
        [100 * local.r2, 100 * overall.r2], abs=0.5
    )
    sentence = f"was {local.score.aicc:.1f}, against {overall.score.aicc:.1f} for the global model"
    assert sentence in paper_paragraph(result, "metres")


@pytest.mark.parametrize(
    ("gain", "words"),
    [
        (11, "GWR fits clearly better"),
        (9, "GWR fits better"),
        (2, "about equally well"),
        (-2, "about equally well"),
        (-4, "The global model fits better"),
    ],
)
def test_how_much_better(gain, words):
    local = Score(10, 100, False, 200.0, 5.0)
    assert words in against_global("GWR", local, replace(local, deviance=200.0 + gain))


def test_no_evidence_comes_with_the_smallest_p():
    assert "smallest p = 0.2" in variation_findings(variation_of(a=0.7, b=0.2), fit(SAMPLE.data, GIVEN).design)[0]


def test_the_map_opens_on_what_varies_most_clearly():
    notes = {"b_a": MapNote("", True, 0.02), "b_b": MapNote("", True, 0.001), "b_c": MapNote("", False, 0.0005)}
    assert opening_column(dict.fromkeys(notes), notes) == "b_b"


@pytest.mark.parametrize(("z", "words"), [(3, "still alike"), (1, "No spatial pattern"), (-3, "tend to be opposite")])
def test_the_residuals_pattern(z, words):
    assert words in residual_pattern(Statistic(0.5, 0, 0.01), Statistic(z / 10, 0, 0.01))


def test_multiscale_bandwidths_run_from_local_to_global():
    result = fit(SAMPLE.data, replace(GIVEN, multiscale=True, bandwidths=[60, 30, 200]))
    assert "'x1' 30, 'Intercept' 60, 'x2' 200" in said(result, "From the most local")


def test_searched_bandwidths_must_pay_for_their_search():
    """Two more of them cost 4, so a gain of 3.5 is no reason for the multiscale model unless they were given."""
    for bandwidths, advised in ((None, True), ([40] * 3, False)):
        result = fit(simulate(60).data, Options(multiscale=True, test_variation=False, bandwidths=bandwidths))
        score = result.diagnostics.score
        single = replace(result.multiscale.single, score=replace(score, constant=score.constant + 3.5))
        close_call = replace(result, multiscale=replace(result.multiscale, single=single))
        assert ("use GWR" in said(close_call, "GWR with one bandwidth")) == advised


def test_a_negative_binomial_counts_variance():
    result = fit(simulate(200, "negative_binomial").data, replace(GIVEN, family="negative_binomial", theta=4.0))
    assert figures(said(result, "θ is"))[1] == pytest.approx(1 + np.median(result.predicted) / 4, abs=0.005)


@pytest.mark.parametrize(("y", "words"), [(SAMPLE.y, ": better than"), (A + NOISE[0], ": no better than")])
def test_predictions_against_the_global_model(y, words):
    training, held_out = with_fields(SAMPLE, y, slice(0, None, 2)), with_fields(SAMPLE, y, slice(1, None, 2))
    assert words in said(predict(fit(training, replace(GIVEN, bandwidth=30)), held_out), "the RMSE is")


def test_the_nuggets_share():
    east, north = SAMPLE.places.T
    data = data_of(np.sin(east / 300) * np.cos(north / 300) + 0.2 * NOISE[0])
    assert figures(said(krige(data, data), "The nugget"))[-1] < 25


def test_aicc_prefers_the_lowest():
    assert "AICc prefers GWR" in said(compare(SAMPLE.data, GIVEN, models=["global", "gwr"], folds=2), "prefers")


def test_dropping_an_idle_field_loses_nothing():
    result = select_variables(data_of(2 * A + NOISE[0], a=A, idle=NOISE[1]))
    assert "loses nothing significant" in said(result, "Against the full model")


def test_the_counts_of_a_robust_fit():
    result = fit(data_of(A + NOISE[0] + 30 * (np.arange(200) < 3)), replace(GIVEN, robust=True))
    weights = result.columns()["robust_weight"]
    lessened = np.count_nonzero(weights % 1)
    assert lessened > 0
    assert figures(said(result, "got no weight"))[:3] == [np.sum(weights == 0), 200, lessened]


def test_uneven_coverage_alone_calls_for_calibration():
    spread = np.exp(A)
    for size, advised in ((1.0, False), (spread, True)):
        result = predict(fit(data_of(3 * A + size * NOISE[0]), GIVEN), data_of(3 * A + size * NOISE[1] * 0.8))
        assert said(result, "of the true values").startswith("The 95% intervals")
        assert ("to calibrated" in str(in_words(result))) == advised


@pytest.mark.parametrize(("error", "robust_forms"), [(9.0, True), (1.0, False)])
def test_the_robust_multipliers_count_only_where_both_plain_ones_do(error, robust_forms):
    result = replace(spatial_regression(data_of(A + NOISE[0])), tests=Multipliers(12.0, error, 8.0, 0.5))
    assert ("robust forms" in in_words(result)[0]) == robust_forms


def test_a_spatial_regression_plots_its_residuals_against_its_predictions(monkeypatch):
    result, plotted = spatial_regression(data_of(A + NOISE[0])), []
    monkeypatch.setattr(
        "gwr_plugin.report.pages.charts.residual_charts", lambda fitted, _: plotted.append(fitted) or []
    )
    in_words(result)
    np.testing.assert_allclose(plotted[0], result.columns()["predicted"][result.design.rows])
