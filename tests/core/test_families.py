"""The negative binomial family, the probit link, and successes out of trials."""

import itertools
from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import close, printed, read_case, read_csv, simulate, with_fields
from scipy.optimize import minimize_scalar
from scipy.special import log_ndtr
from scipy.stats import norm

from gwr_plugin.core import Dataset, Options, Refusal, compare, fit, predict, select_bandwidth, select_variables
from gwr_plugin.core.families.normal_tail import information, log_probability
from gwr_plugin.report import in_words, to_html

GLOBAL = {"bandwidth_type": "fixed", "bandwidth": 1e12}
NEGATIVE_BINOMIAL = Options(family="negative_binomial", test_variation=False)
TRIALS = Options(family="logistic", trials="n", test_variation=False)


def proportions(count=110, spread=0.0):
    sample, random = simulate(count, "logistic"), np.random.default_rng(1)
    sample.n = random.integers(1, 30, count)
    sample.y = random.binomial(sample.n, 1 / (1 + np.exp(-sample.x[:, 1] / 2 - spread * random.normal(size=count))))
    return sample


def test_quine_as_in_mass(shared):
    table = read_csv(shared / "quine" / "quine.csv")
    table["east"], table["north"] = np.random.default_rng(0).random((2, len(table["Days"])))
    data = Dataset.from_frame(table, "Days", categorical=["Sex", "Eth", "Age", "Lrn"], x="east", y="north")
    bases = {"Sex": "F", "Eth": "A", "Age": "F0", "Lrn": "AL"}
    result = fit(data, replace(NEGATIVE_BINOMIAL, base_levels=bases, **GLOBAL))
    terms, overall = [0, result.names.index("Eth_N")], result.global_fit
    for b, se, score in (
        (result.coefficients[0], result.standard_errors[0], result.diagnostics.score),
        (overall.reported, overall.standard_errors, overall.diagnostics.score),
    ):
        assert list(b[terms]) == [printed("2.894580"), printed("-0.569372")]
        assert list(se[terms]) == [printed("0.228425"), printed("0.153333")]
        assert (score.shape, score.misfit, score.deviance) == (
            printed("1.274893"),
            printed("1093.151"),
            printed("167.9518"),
        )
        assert score.aic == pytest.approx(score.misfit + 2 * 8)


@pytest.mark.parametrize("more", [{}, {"local_linear": True}, {"global_terms": ["x2"]}])
@pytest.mark.usefixtures("without_verdicts")
def test_theta_is_the_likeliest_at_the_fitted_means(more):
    sample = simulate(150, "negative_binomial")
    result = fit(sample.data, replace(NEGATIVE_BINOMIAL, bandwidth=110, **more))
    assert result.theta == pytest.approx(dense.likeliest_theta(sample.y, result.predicted), rel=1e-6)
    given = fit(sample.data, replace(result.options, theta=result.theta))
    close(given.coefficients, result.coefficients)
    assert given.aicc == pytest.approx(result.aicc)


@pytest.mark.usefixtures("without_verdicts")
def test_negative_binomial_local_r2():
    sample = simulate(150, "negative_binomial")
    result = fit(sample.data, replace(NEGATIVE_BINOMIAL, bandwidth=60))
    for row, w in list(enumerate(dense.weights(sample.places, 60)))[::15]:
        null = minimize_scalar(
            lambda level, w=w: w @ dense.deviances(result.theta, sample.y, np.exp(level + sample.offset))
        )
        own = w @ dense.deviances(result.theta, sample.y, result.predicted)
        assert result.local_r2[row] == pytest.approx(1 - own / null.fun, abs=1e-5)


def test_spread_counts_get_a_wide_bandwidth_and_their_theta(shared):
    data = read_case(shared.parent / "cases", "spread_counts")
    result = fit(data, Options(family="negative_binomial"))
    assert result.bandwidth > 260
    assert result.theta == pytest.approx(2, abs=0.35)
    assert not result.varying_fields
    assert "negative binomial" in " ".join(fit(data, Options(family="poisson", bandwidth=200)).messages.warnings)


def test_counts_that_are_not_overdispersed_get_the_poisson_fit():
    data = simulate(200, "poisson").data
    result, poisson = fit(data, NEGATIVE_BINOMIAL), fit(data, replace(NEGATIVE_BINOMIAL, family="poisson"))
    assert result.bandwidth == poisson.bandwidth
    close(result.coefficients, poisson.coefficients)
    close(result.standard_errors, poisson.standard_errors)
    assert np.isnan(result.theta)
    assert "not overdispersed" in " ".join(result.messages.notes)


def test_a_wrong_theta_is_warned_of():
    result = fit(simulate(200, "negative_binomial").data, replace(NEGATIVE_BINOMIAL, theta=500, bandwidth=150))
    assert "Have θ estimated" in " ".join(result.messages.warnings)


def test_selection_by_likelihood_keeps_what_matters():
    sample = simulate(200, "negative_binomial", varying=0)
    fields = {"a": sample.x[:, 1], "b": sample.x[:, 2], "noise": np.random.default_rng(3).normal(size=200)}
    data = Dataset.from_arrays(sample.places, sample.y, fields, exposure=sample.exposure)
    for method in ("backward", "forward"):
        assert set(select_variables(data, replace(NEGATIVE_BINOMIAL, bandwidth=200), method=method).fields) == {
            "a",
            "b",
        }


@pytest.mark.parametrize("options", [NEGATIVE_BINOMIAL, Options(family="logistic", link="probit")], ids=["θ", "probit"])
def test_a_large_layer_is_searched_and_reported(options):
    data = simulate(1100, options.family).data
    result = fit(data, options)
    around = replace(options, search_min=result.bandwidth - 100, search_max=result.bandwidth + 100)
    assert result.aicc <= select_bandwidth(data, around, step=50).search.best.aicc + 0.5
    assert ("Probit" if options.link == "probit" else "Negative binomial") + " GWR of" in to_html(result)


def test_clearwater_probit_as_in_statsmodels(shared):
    table = read_csv(shared / "clearwater" / "landslides.csv")
    data = Dataset.from_frame(table, "Landslid", ["Elev", "Slope"], x="X", y="Y")
    result = fit(data, Options(family="logistic", link="probit", **GLOBAL))
    for coefficients in (result.coefficients[0], result.global_fit.reported):
        assert list(coefficients) == [printed("0.533540"), printed("-0.001467"), printed("0.053063")]
    assert result.diagnostics.score.deviance == printed("272.5008")
    assert list(result.standard_errors[0]) == [printed("0.468134"), printed("0.000300"), printed("0.011005")]
    assert "ratio_Elev" not in result.columns()


@pytest.mark.parametrize(
    ("link", "linear", "held"), list(itertools.product(["logit", "probit"], [False, True], [(), (2,)]))
)
@pytest.mark.usefixtures("without_verdicts")
def test_trials_against_dense(link, linear, held):
    sample = proportions()
    options = replace(TRIALS, link=link, bandwidth=100, local_linear=linear, global_terms=["x2"] * len(held))
    result, family = fit(with_fields(sample, n=sample.n), options), "probit" if link == "probit" else "logistic"
    w, share = dense.weights(sample.places, 100), sample.y / sample.n
    expected = dense.gwr(sample.places, sample.x, share, w, family, None, linear, held, own=sample.n)
    close(result.coefficients, expected.coefficients, 1e-7)
    close(result.standard_errors, expected.errors, 1e-7)
    close(result.residuals, share - expected.predicted, 1e-7)
    close(result.columns()["expected"], sample.n * expected.predicted, 1e-7)
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-7)


@pytest.mark.parametrize("more", [{}, {"link": "probit"}, {"global_terms": ["x2"]}, {"local_linear": True}])
@pytest.mark.usefixtures("without_verdicts")
def test_trials_are_the_same_rows_written_out(more):
    sample = proportions()
    options = replace(TRIALS, bandwidth_type="fixed", bandwidth=7000, **more)
    rows, first = np.repeat(np.arange(110), sample.n), np.cumsum(sample.n) - sample.n
    events = np.arange(len(rows)) - first[rows] < sample.y[rows]
    long = fit(Dataset.from_arrays(sample.places[rows], events, sample.x[rows, 1:]), replace(options, trials=""))
    short = fit(with_fields(sample, n=sample.n), options)
    close(short.coefficients, long.coefficients[first], 1e-7)
    close(short.standard_errors, long.standard_errors[first], 1e-7)
    close(short.vif, long.vif[first])


@pytest.mark.usefixtures("without_verdicts")
def test_no_trials_leave_a_feature_out_and_give_it_a_probability():
    sample = proportions()
    sample.n[5] = sample.y[5] = 0
    result = fit(with_fields(sample, n=sample.n), replace(TRIALS, bandwidth=80))
    kept = np.arange(110) != 5
    close(result.coefficients[kept], fit(with_fields(sample, rows=kept, n=sample.n), result.options).coefficients)
    assert (result.n_used, result.status[5]) == (109, "left out of the fit: n is 0")
    assert 0 < result.predicted[5] < 1
    assert np.isnan(result.residuals[5])


@pytest.mark.slow
def test_overdispersed_shares_are_warned_of_and_quasi_allows_for_them():
    sample = proportions(300, spread=1.0)
    data = with_fields(sample, n=sample.n)
    plain, quasi = fit(data, TRIALS), fit(data, replace(TRIALS, quasi=True))
    assert "Quasi errors" in " ".join(plain.messages.warnings)
    assert quasi.bandwidth > 3 * plain.bandwidth
    assert "Quasi-logistic GWR" in to_html(quasi)


def test_shares_are_predicted_and_compared():
    sample = proportions()
    data, options = with_fields(sample, n=sample.n), replace(TRIALS, bandwidth=90)
    again = predict(result := fit(data, options), data)
    close(again.observed, sample.y / sample.n)
    assert predict(result, with_fields(sample)).observed is None
    assert "share of 'dependent' in 'n'" in " ".join(in_words(result, details=True))
    (contender,) = compare(data, options, models=["gwr"], validation=data).contenders
    assert contender.rmse == pytest.approx(np.sqrt(np.average(result.residuals**2, weights=sample.n)))


@pytest.mark.parametrize(
    ("y", "n", "words"),
    [
        (9, 8, "more successes than trials at row 7"),
        (-1, 8, "'dependent' is -1 at row 7"),
        (1, -2, "'n' is -2 at row 7"),
    ],
)
@pytest.mark.usefixtures("without_verdicts")
def test_impossible_successes_are_refused(y, n, words):
    sample = proportions()
    sample.y[7], sample.n[7] = y, n
    with pytest.raises(Refusal, match=words):
        fit(with_fields(sample, n=sample.n), TRIALS)


@pytest.mark.usefixtures("without_verdicts")
def test_shares_ask_for_successes_and_trials():
    sample = proportions()
    data = with_fields(sample, sample.y / sample.n, n=sample.n)
    with pytest.raises(Refusal, match="number tried as TRIALS"):
        fit(data, Options(family="logistic"))
    with pytest.raises(Refusal, match="Multiply it by 'n'"):
        fit(data, TRIALS)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"theta": 2}, "THETA is for"),
        ({"family": "poisson", "link": "probit"}, "LINK is for"),
        ({"family": "poisson", "trials": "n"}, "TRIALS is for"),
        ({"family": "logistic", "quasi": True}, "QUASI"),
        ({"family": "logistic", "trials": "n", "event": "1"}, "Clear EVENT"),
        ({"family": "negative_binomial", "quasi": True}, "Turn QUASI off"),
        ({"family": "negative_binomial", "theta": 0}, "THETA is 0"),
        ({"family": "negative_binomial", "criterion": "gcv"}, "GCV"),
        ({"family": "poisson", "robust": True}, "ROBUST is for"),
        ({"robust": True, "variance": "local"}, "local VARIANCE"),
        ({"robust": True, "multiscale": True}, "robust_weight"),
    ],
)
def test_what_does_not_combine_is_refused_with_the_reason(options, words):
    with pytest.raises(Refusal, match=words):
        Options(**options)


def test_the_table_of_the_normal_tail():
    z = np.random.default_rng(0).uniform(-12, 12, 10_000)
    value, slope, fall = log_probability(z.copy())
    np.testing.assert_allclose(value, log_ndtr(z), rtol=0, atol=1e-9)
    np.testing.assert_allclose(slope, norm.pdf(z) / norm.cdf(z), atol=1e-8)
    np.testing.assert_allclose(fall, slope * (slope + z), atol=1e-6)
    np.testing.assert_allclose(information(z.copy()), dense.link("probit", z)[1], rtol=1e-7)
