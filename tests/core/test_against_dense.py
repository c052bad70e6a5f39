"""The engine against the plain formulas."""

import itertools

import dense
import numpy as np
import pytest
from samples import GWR_FAMILIES, close, dense_family, simulate
from scipy import stats

from gwr_plugin.core import Dataset, Options, fit, predict
from gwr_plugin.core.options import BANDWIDTH_TYPES, KERNELS

pytestmark = pytest.mark.usefixtures("without_verdicts")


def bandwidth_for(kernel, kind, geographic):
    narrow = 0.35 if kernel in ("gaussian", "exponential") else 1
    distance = 200_000 if geographic else 4000
    return {"neighbours": int(45 * narrow), "fixed": distance * narrow, "weight_sum": 17.5, "rank": 45 * narrow}[kind]


@pytest.mark.parametrize("geographic", [False, True], ids=["utm", "degrees"])
@pytest.mark.parametrize("kind", BANDWIDTH_TYPES)
@pytest.mark.parametrize("kernel", KERNELS)
def test_every_kernel_and_bandwidth_type(kernel, kind, geographic):
    sample, bandwidth = simulate(260, geographic=geographic), bandwidth_for(kernel, kind, geographic)
    result = fit(sample.data, Options(kernel, kind, bandwidth))
    w = dense.weights(sample.places, bandwidth, kernel, kind, geographic)
    expected = dense.gwr(sample.places, sample.x, sample.y, w)
    close(result.coefficients, expected.coefficients)
    close(result.standard_errors, expected.errors)
    close(result.influence, np.diag(expected.hat))
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)
    assert result.diagnostics.residual_df == pytest.approx(expected.df, rel=1e-8)


@pytest.mark.parametrize(
    ("kernel", "kind", "bandwidth"),
    [("bisquare", "neighbours", 60), ("tricube", "neighbours", 1900), ("gaussian", "fixed", 500),
     ("bisquare", "rank", 80), ("epanechnikov", "weight_sum", 30)],
)  # fmt: skip
def test_many_windows_and_patches(kernel, kind, bandwidth):
    sample = simulate(2600)
    result, some = fit(sample.data, Options(kernel, kind, bandwidth)), slice(None, None, 9)
    w = dense.weights(sample.places, bandwidth, kernel, kind, targets=sample.places[some])
    close(result.coefficients[some], np.array([dense.regress(sample.x, sample.y, row)[0] for row in w]))


COMBINATIONS = list(itertools.product(GWR_FAMILIES, [False, True], [(), (2,), (0,), (0, 2)]))


def options_for(family, linear, held, **more):
    terms = [f"x{j}" for j in held if j]
    return Options(family=family, local_linear=linear, global_terms=terms, global_intercept=0 in held, **more)


@pytest.mark.parametrize(("family", "linear", "held"), COMBINATIONS)
def test_every_combination(family, linear, held):
    sample = simulate(110, family)
    result = fit(sample.data, options_for(family, linear, held, bandwidth=100))
    w, family = dense.weights(sample.places, 100), dense_family(result)
    expected = dense.gwr(sample.places, sample.x, sample.y, w, family, sample.offset, linear, held)
    close(result.coefficients, expected.coefficients)
    close(result.predicted, expected.predicted)
    close(result.influence, np.diag(expected.hat))
    assert result.aicc == pytest.approx(expected.aicc, rel=1e-8)
    assert result.diagnostics.residual_df == pytest.approx(expected.df, rel=1e-8)
    close(result.standard_errors, expected.errors)
    if family != "gaussian" or not held:
        assert result.diagnostics.score.cv == pytest.approx(
            dense.left_out_score(expected, sample.y, w, family), rel=1e-8
        )


@pytest.mark.parametrize(("family", "linear", "held"), COMBINATIONS)
def test_an_enormous_bandwidth_gives_the_global_model(family, linear, held):
    sample = simulate(110, family)
    result = fit(sample.data, options_for(family, linear, held, bandwidth_type="fixed", bandwidth=1e12))
    family = dense_family(result)
    local = sample.x[:, [j for j in range(3) if j not in held]]
    trends = [local * axis[:, None] for axis in (sample.places - sample.places.mean(axis=0)).T] if linear else []
    z = np.hstack([sample.x, *trends])  # a local linear model tends to the global one with linear trends
    beta, operator, variance = dense.regress(z, sample.y, np.ones(110), family, sample.offset)
    close(result.predicted, dense.link(family, z @ beta + sample.offset)[0])
    assert result.diagnostics.score.trace_s == pytest.approx(z.shape[1])
    if not linear:
        close(result.coefficients, np.tile(beta, (110, 1)))
        close(result.standard_errors[0], np.sqrt(operator**2 @ variance * result.diagnostics.scale))
        close(result.standard_errors[0], result.global_fit.standard_errors)
        assert result.aicc == pytest.approx(result.global_fit.diagnostics.score.aicc)


def test_local_linear_on_the_sphere():
    sample = simulate(200, geographic=True)
    result = fit(sample.data, Options(local_linear=True, bandwidth=70))
    w = dense.weights(sample.places, 70, geographic=True)
    close(
        result.coefficients, dense.gwr(sample.places, sample.x, sample.y, w, linear=True, geographic=True).coefficients
    )


def test_around_the_pole():
    sample, random = simulate(150), np.random.default_rng(1)
    places = np.column_stack([random.uniform(-180, 180, 150), random.uniform(88, 90, 150)])
    result = fit(Dataset.from_arrays(places, sample.y, sample.x[:, 1:], geographic=True), Options(bandwidth=40))
    close(
        result.coefficients,
        dense.gwr(places, sample.x, sample.y, dense.weights(places, 40, geographic=True)).coefficients,
    )


def test_local_linear_recovers_linear_surfaces_at_the_edges_too():
    sample = simulate(300)
    u, v = (sample.places - sample.places.min(axis=0)).T / 1e4
    surfaces = np.column_stack([1 + 2 * u - v, 3 * v - 1, 0.5 - u])
    data = Dataset.from_arrays(sample.places, (surfaces * sample.x).sum(axis=1), sample.x[:, 1:])
    result = fit(data, Options(local_linear=True, bandwidth=40))
    close(result.coefficients[:, :3], surfaces)
    np.testing.assert_allclose(result.coefficients[:, 3:] * 1e4, np.tile([2, 0, -1, -1, 3, 0], (300, 1)), atol=1e-7)
    assert np.abs(fit(data, Options(bandwidth=40)).coefficients - surfaces).max() > 0.1


@pytest.mark.slow
def test_mixed_poisson_recovers_a_constant_with_95_percent_coverage():
    quickly = {"bandwidth": 45, "test_variation": False}
    estimates, errors = np.array([
        (result.coefficients[0, 2], result.standard_errors[0, 2])
        for result in (
            fit(simulate(200, "poisson", seed).data, Options(family="poisson", global_terms=["x2"], **quickly))
            for seed in range(200)
        )
    ]).T  # fmt: skip
    assert estimates.mean() == pytest.approx(0.3, abs=0.005)
    assert 0.91 <= np.mean(np.abs(estimates - 0.3) < 1.96 * errors) <= 0.99


def test_local_variance_criteria_and_standardising():
    sample, n = simulate(), 120
    w = dense.weights(sample.places, 50)
    expected = dense.gwr(sample.places, sample.x, sample.y, w)
    result = fit(sample.data, Options(bandwidth=50, variance="local"))
    own = (w * (sample.y - expected.coefficients @ sample.x.T) ** 2).sum(axis=1) / (n - 3)
    inverses = np.array([np.diag(np.linalg.inv((sample.x.T * row) @ sample.x)) for row in w])
    close(result.standard_errors, np.sqrt(inverses * own[:, None]))

    score, trace, misfit = (
        result.diagnostics.score,
        np.trace(expected.hat),
        n * np.log(2 * np.pi * expected.deviance / n) + n,
    )
    assert score.aic == pytest.approx(misfit + 2 * (trace + 1))
    assert score.bic == pytest.approx(misfit + (trace + 1) * np.log(n))
    assert score.gcv == pytest.approx(n * expected.deviance / (n - trace) ** 2)

    scaled = fit(sample.data, Options(bandwidth=50, standardize=True))
    z = dense.gwr(
        sample.places, np.column_stack([np.ones(n), stats.zscore(sample.x[:, 1:])]), stats.zscore(sample.y), w
    )
    close(scaled.coefficients, z.coefficients)
    close(scaled.standard_errors, z.errors)
    close(scaled.predicted, expected.predicted)
    assert scaled.aicc == pytest.approx(expected.aicc)


@pytest.mark.parametrize("correction", ["effective", "none", "benjamini_hochberg", "bonferroni"])
def test_corrections_for_multiple_tests(correction):
    result = fit(simulate().data, Options(bandwidth=40, correction=correction, alpha=0.1))
    p = 2 * stats.t.sf(np.abs(result.t_values), result.diagnostics.residual_df)
    close(result.p_values, p)
    ascending = np.sort(p, axis=0)
    level = {
        "effective": 0.1 * 3 / result.diagnostics.score.trace_s,
        "none": 0.1,
        "bonferroni": 0.1 / 120,
        "benjamini_hochberg": np.where(ascending <= 0.1 * np.arange(1, 121)[:, None] / 120, ascending, 0).max(axis=0),
    }[correction]
    np.testing.assert_array_equal(result.significance, np.sign(result.t_values) * (p <= level))
    assert 0 < np.abs(result.significance).mean() < 1


@pytest.mark.parametrize(("family", "linear", "held"), [c for c in COMBINATIONS if len(c[2]) < 2])
def test_predicting_at_the_observations_gives_the_fit(family, linear, held):
    sample = simulate(110, family)
    result = fit(sample.data, options_for(family, linear, held, bandwidth=100))
    again = predict(result, sample.data)
    close(again.coefficients, result.coefficients)
    close(again.standard_errors, result.standard_errors)
    close(again.predicted, result.predicted)


@pytest.mark.parametrize("family", GWR_FAMILIES)
@pytest.mark.parametrize("kind", BANDWIDTH_TYPES)
def test_prediction_elsewhere(family, kind):
    sample, other = simulate(200, family), simulate(30, family, seed=5)
    bandwidth = {"fixed": 8000, "weight_sum": 50}.get(kind, 130)
    result = fit(sample.data, Options(bandwidth_type=kind, bandwidth=bandwidth, family=family))
    forecast, family = predict(result, other.data).forecast, dense_family(result)
    w = dense.weights(sample.places, bandwidth, kind=kind, targets=other.places)
    fits = [dense.regress(sample.x, sample.y, row, family, sample.offset) for row in w]
    eta = np.array([x @ beta for x, (beta, _, _) in zip(other.x, fits)]) + other.offset
    variance = np.array([(x @ operator) ** 2 @ working for x, (_, operator, working) in zip(other.x, fits)])
    se = np.sqrt(result.diagnostics.scale * (variance + (family == "gaussian")))
    close(forecast.predicted, dense.link(family, eta)[0])
    close(forecast.se, se * (np.exp(eta) if isinstance(family, float) else dense.link(family, eta)[1]))
    close(forecast.high, dense.link(family, eta + stats.t.ppf(0.975, result.diagnostics.residual_df) * se)[0])
