"""A weight for each observation."""

import itertools
from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dense_family, revisited, simulate, with_fields

from gwr_plugin.core import FittedModel, Options, Refusal, compare, fit, predict, select_bandwidth, stationarity
from gwr_plugin.report import in_words, to_html

WEIGHTED = Options(weight_field="w", test_variation=False)


def weights_for(count):
    weights = np.random.default_rng(2).lognormal(0, 0.7, count)
    return weights / weights.mean()


@pytest.mark.parametrize(("family", "linear", "held"), list(itertools.product(GWR_FAMILIES, [False, True], [(), (2,)])))
@pytest.mark.usefixtures("without_verdicts")
def test_against_dense(family, linear, held):
    sample, own = revisited(120, family), weights_for(120)
    options = replace(WEIGHTED, family=family, bandwidth=115, local_linear=linear, global_terms=["x2"] * len(held))
    result = fit(with_fields(sample, w=own), options)
    w, family = dense.weights(sample.places, 115), dense_family(result)
    expected = dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset, linear, held, own=own)
    close(result.coefficients, expected.coefficients, 1e-7)
    close(result.standard_errors, expected.errors, 1e-7)
    close(result.influence, np.diag(expected.hat), 1e-7)
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-7)
    assert result.diagnostics.residual_df == pytest.approx(expected.df, rel=1e-7)
    if not held:
        assert result.diagnostics.score.cv == pytest.approx(
            dense.left_out_score(expected, sample.y, w, family, own=own)
        )
    scores = dense.scores(family, sample.y, result.design.family.link.eta(expected.predicted))
    robust = fit(with_fields(sample, w=own), replace(options, variance="robust"))
    close(robust.standard_errors, dense.robust_errors(expected.operators, expected.hat, scores, sample.places), 1e-7)


@pytest.mark.parametrize("family", GWR_FAMILIES)
@pytest.mark.parametrize("variance", ["pooled", "robust"])
def test_an_enormous_bandwidth_gives_the_weighted_global_model(family, variance):
    data = with_fields(revisited(120, family), w=weights_for(120))
    result = fit(data, replace(WEIGHTED, family=family, variance=variance, bandwidth_type="fixed", bandwidth=1e12))
    close(result.coefficients[0], result.global_fit.reported)
    close(result.standard_errors[0], result.global_fit.standard_errors, 1e-7)
    close(result.local_r2, np.full(120, result.global_fit.diagnostics.r2), 1e-5)
    assert result.aicc == pytest.approx(result.global_fit.diagnostics.score.aicc)


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_scale_of_gaussian_weights_changes_nothing(scale):
    sample, own = simulate(), weights_for(120)
    first, second = (fit(with_fields(sample, w=own * by), replace(WEIGHTED, test_variation=True)) for by in (1, scale))
    assert (second.bandwidth, second.variation.p_values) == (first.bandwidth, first.variation.p_values)
    assert second.aicc == pytest.approx(first.aicc)
    for name, values in first.columns().items():
        if name != "status":
            close(second.columns()[name], values)


def test_a_weight_of_two_is_the_row_twice():
    sample, own = simulate(120, "poisson"), np.arange(120) % 3 + 1
    options = replace(WEIGHTED, family="poisson", bandwidth_type="fixed", bandwidth=5000)
    weighted = fit(with_fields(sample, w=own), options)
    copies = fit(with_fields(sample, rows=np.repeat(np.arange(120), own)), replace(options, weight_field=""))
    first = np.cumsum(own) - own
    for name in ("coefficients", "standard_errors", "local_r2"):
        close(getattr(weighted, name), getattr(copies, name)[first])
    assert "divide them by their mean" in " ".join(weighted.messages.warnings)


@pytest.mark.parametrize("family", GWR_FAMILIES)
def test_a_weight_of_zero_keeps_a_feature_out_and_gives_it_results(family):
    sample, own = simulate(140, family), weights_for(140)
    own[::7], own[3] = 0, np.nan
    options, kept = replace(WEIGHTED, family=family, search_min=100), own > 0
    result, without = fit(with_fields(sample, w=own), options), fit(with_fields(sample, rows=kept, w=own), options)
    assert (result.bandwidth, result.aicc, result.n_used) == (without.bandwidth, without.aicc, kept.sum())
    np.testing.assert_array_equal(result.summary["median"], without.summary["median"])
    there = predict(without, with_fields(sample, rows=own == 0))
    close(result.coefficients[own == 0], there.coefficients)
    close(result.standard_errors[own == 0], there.standard_errors)
    close(result.residuals[own == 0], sample.y[own == 0] - there.predicted)
    assert (result.status[0], result.status[3]) == ("left out of the fit: w is 0", "missing w")
    assert np.isnan(result.coefficients[3]).all()
    assert "1 feature of 140 could not be used" in " ".join(result.messages.warnings)


@pytest.mark.usefixtures("without_verdicts")
def test_bad_weights_are_refused():
    sample, own = simulate(), weights_for(120)
    for value, words in ((-1, "'w' is -1 at row 4"), (1e30, "at row 4, which would leave no say")):
        with pytest.raises(Refusal, match=words):
            fit(with_fields(sample, w=np.where(np.arange(120) == 4, value, own)), WEIGHTED)
    with pytest.raises(Refusal, match="w is 0"):
        fit(with_fields(sample, w=0 * own), WEIGHTED)


@pytest.mark.parametrize("criterion", ["aicc", "location_cv"])
def test_the_search_of_a_large_layer_uses_the_weights(criterion):
    sample, own = revisited(1200), weights_for(1200) ** 3
    data = with_fields(sample, sample.y + np.random.default_rng(0).normal(size=1200) / np.sqrt(own), w=own)
    options = replace(WEIGHTED, criterion=criterion)
    best, stepped = (select_bandwidth(data, options, step=step).search.best for step in (None, 100))
    assert best.badness(criterion) <= stepped.badness(criterion) + 0.5


@pytest.mark.parametrize("held", [(), (2,)])
def test_the_f_tests_are_those_of_weighted_least_squares(held):
    sample, own = simulate(), weights_for(120)
    result = stationarity(
        with_fields(sample, w=own), replace(WEIGHTED, bandwidth=60, global_terms=["x2"] * len(held)), permutations=0
    )
    expected = dense.gwr(sample.places, sample.x, sample.y, dense.weights(sample.places, 60), held=held, own=own)
    rest = np.sqrt(own)[:, None] * (np.eye(120) - expected.hat) / np.sqrt(own)
    squares, slope = rest.T @ rest, expected.operators[:, 1] / np.sqrt(own)
    spread = (slope - slope.mean(axis=0)).T @ (slope - slope.mean(axis=0)) / 120
    f3 = result.tests[1].f3
    assert f3.df2 == pytest.approx(squares.trace() ** 2 / np.square(squares).sum())
    assert f3.df1 == pytest.approx(spread.trace() ** 2 / np.square(spread).sum())
    assert f3.f == pytest.approx(expected.coefficients[:, 1].var() / spread.trace() / (expected.deviance / expected.df))


def test_shuffled_rows_keep_their_weights():
    sample, own = simulate(), np.where(np.arange(120) % 4, 1, 1e-12)
    wild = with_fields(sample, sample.y + 1e3 * (own < 1), w=own)
    calm, loud = (
        stationarity(data, replace(WEIGHTED, bandwidth=60), permutations=19)
        for data in (with_fields(sample, w=own), wild)
    )
    close(loud.tests[1].shuffled, calm.tests[1].shuffled, 1e-6)


def test_weights_travel_with_the_model_and_reach_the_report():
    sample, own = simulate(), weights_for(120)
    result = fit(with_fields(sample, w=own), WEIGHTED)
    options = FittedModel.from_document(FittedModel.of(result).document()).options
    close(fit(with_fields(sample, w=own), options).coefficients, result.coefficients)
    assert "'w' has other values" in " ".join(fit(with_fields(sample, w=own**2), options).messages.warnings)
    assert "weighted by w" in to_html(result)
    assert "it needs features of equal weight" in " ".join(compare(with_fields(sample, w=own), options).messages.notes)


def test_survey_weights_are_told_from_precisions():
    sample, own = simulate(400, varying=0), weights_for(400) ** 2
    errors, options = np.random.default_rng(5).normal(size=400), replace(WEIGHTED, test_variation=True)
    survey, precise = (
        fit(with_fields(sample, sample.x[:, 1] + e, w=own), options) for e in (errors, errors / np.sqrt(own))
    )
    assert "use CV and sandwich errors" in " ".join(survey.messages.warnings)
    assert "cannot be ranked" in " ".join(in_words(survey, details=True))
    assert "survey" not in " ".join(precise.messages.warnings)
