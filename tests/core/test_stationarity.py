import dense
import numpy as np
import pytest
from samples import FIXED_GAUSSIAN, SOIL, close, printed, read_csv, simulate

from gwr_plugin.core import Dataset, Monitor, Options, fit, stationarity
from gwr_plugin.core.estimators.gwr.preparation import prepare
from gwr_plugin.core.variation.classic import f_tests, monte_carlo


def test_soil_monte_carlo():
    data = Dataset.from_frame(read_csv(SOIL), "water", ["clay"], x="u", y="v")
    intercept, clay = stationarity(data, Options(**FIXED_GAUSSIAN, criterion="cv"), permutations=9999).columns()["p_mc"]
    assert intercept < 0.003
    assert clay == pytest.approx(0.037, abs=0.01)  # 2.4 standard errors of the 2,000 shuffles behind that figure


def test_columbus_f_tests(shared):
    data = Dataset.from_frame(read_csv(shared / "columbus" / "columbus.csv"), "CRIME", ["INC", "HOVAL"], x="X", y="Y")
    tests = stationarity(data, Options(**FIXED_GAUSSIAN, bandwidth=5), permutations=0).overall
    assert list(vars(tests.f1).values()) == [printed("0.799758"), printed("39.7687"), 46, printed("0.237207")]
    assert list(vars(tests.f2).values()) == [printed("1.747265"), printed("14.4558"), 46, printed("0.076443")]
    assert (tests.anova.f, tests.anova.df1, tests.anova.p) == (
        printed("2.184741"),
        printed("14.4558"),
        printed("0.026067"),
    )
    assert [test.f for test in tests.f3] == [printed("1.240928"), printed("1.487256"), printed("2.904094")]
    assert [test.df1 for test in tests.f3] == [printed("2.424162"), printed("3.288628"), printed("3.416822")]


@pytest.mark.parametrize(("linear", "held"), [(True, ()), (False, (2,)), (True, (0,))])
def test_f_tests_against_dense(linear, held):
    sample, n = simulate(), 120
    options = Options(bandwidth=70, local_linear=linear, global_terms=["x2"] * (2 in held), global_intercept=0 in held)
    result = stationarity(sample.data, options, permutations=0)
    own = dense.gwr(sample.places, sample.x, sample.y, dense.weights(sample.places, 70), linear=linear, held=held)
    rest = (np.eye(n) - own.hat).T @ (np.eye(n) - own.hat)
    assert result.overall.f1.df1 == pytest.approx(np.trace(rest) ** 2 / (rest**2).sum())
    for test, term in zip(result.tests, [j for j in range(own.coefficients.shape[1]) if j not in held]):
        centred = own.operators[:, term] - own.operators[:, term].mean(axis=0)
        m = centred.T @ centred / n
        assert test.f3.f == pytest.approx(own.coefficients[:, term].var() / np.trace(m) / (own.deviance / own.df))
        assert test.f3.df1 == pytest.approx(np.trace(m) ** 2 / (m**2).sum())


def test_probes_come_close_to_the_exact_degrees_of_freedom(monkeypatch):
    data = simulate(800, varying=0).data
    exact = stationarity(data, Options(bandwidth=150), permutations=0).overall
    monkeypatch.setattr(f_tests, "EXACT_DF_UP_TO", 0)
    result = stationarity(data, Options(bandwidth=150), permutations=0)
    for probed, true in zip(
        [result.overall.f1, result.overall.anova, *result.overall.f3], [exact.f1, exact.anova, *exact.f3]
    ):
        assert (probed.f, probed.df1, probed.p) == (
            pytest.approx(true.f),
            pytest.approx(true.df1, rel=0.12),
            pytest.approx(true.p, abs=0.01),
        )
    assert any("probes" in note for note in result.messages.notes)


@pytest.mark.parametrize(
    "settings",
    [{}, {"local_linear": True}, {"family": "poisson"}, {"family": "logistic"}, {"global_terms": ["x2"]}],
    ids=str,
)
def test_a_shuffle_equals_a_refit_of_the_shuffled_rows(settings):
    sample, options = simulate(150, settings.get("family", "gaussian")), Options(bandwidth=110, **settings)
    model = prepare(sample.data, options, Monitor())
    variances = monte_carlo.shuffled_variances(model, 110, 3, 4, Monitor())
    random, rows = np.random.default_rng(4), model.design.rows
    for expected in variances:
        moved = rows[random.permutation(150)]
        exposure = None if sample.exposure is None else sample.exposure[moved]
        refit = fit(
            Dataset.from_arrays(sample.places[rows], sample.y[moved], sample.x[moved, 1:], exposure=exposure), options
        )
        np.testing.assert_allclose(expected, refit.coefficients[:, refit.varies].var(axis=0), rtol=1e-6)


@pytest.mark.slow
def test_the_tests_hold_their_level():
    tables = [
        stationarity(
            simulate(100, seed=seed, varying=0).data, Options(bandwidth=50, seed=seed), permutations=99
        ).columns()
        for seed in range(300)
    ]
    for name in ("p_mc", "p_f3"):
        assert 0.03 <= np.mean([table[name] <= 0.05 for table in tables]) <= 0.07


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_varying_coefficient_is_found(family):
    data, options = simulate(300, family).data, Options(family=family, bandwidth=90)
    result = stationarity(data, options, permutations=99)
    table = result.columns()
    assert list(table["verdict"][1:]) == ["varies", "constant"]
    assert result.stationary_fields == ["x2"]
    assert family == "poisson" or table["p_f3"][1] < 1e-4
    mixed = fit(data, Options(family=family, bandwidth=90, global_terms=["x1"]))
    assert table["aicc_diff"][1] == pytest.approx(fit(data, options).aicc - mixed.aicc)
    close(stationarity(data, options, permutations=99).columns()["p_mc"], table["p_mc"], 0)


def test_quadrants_are_ordinary_regressions():
    sample = simulate()
    inside = (sample.places > np.median(sample.places, axis=0)).all(axis=1)
    quadrant = stationarity(sample.data, Options(bandwidth=50), permutations=0).quadrants["North-east"]
    close(quadrant.reported, np.linalg.lstsq(sample.x[inside], sample.y[inside], rcond=None)[0])


def test_a_shuffle_equals_a_refit_where_a_term_drops_out():
    sample, options = simulate(150), Options(bandwidth=30, test_variation=False)
    x = np.column_stack([sample.x[:, 1], np.arange(150) % 15 == 0])
    model = prepare(Dataset.from_arrays(sample.places, sample.y + 3 * x[:, 1], x), options, Monitor())
    (expected,), rows = monte_carlo.shuffled_variances(model, 30, 1, 4, Monitor()), model.design.rows
    moved = rows[np.random.default_rng(4).permutation(150)]
    refit = fit(Dataset.from_arrays(sample.places[rows], (sample.y + 3 * x[:, 1])[moved], x[moved]), options)
    assert np.isnan(refit.coefficients).any()
    np.testing.assert_allclose(expected, np.nanvar(refit.coefficients, axis=0), rtol=1e-6)
