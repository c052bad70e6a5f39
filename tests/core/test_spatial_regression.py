"""Spatial lag and error models."""

from operator import attrgetter

import dense
import numpy as np
import pytest
from samples import close, printed, read_csv
from scipy.optimize import minimize

from benchmarks.worlds import draw
from gwr_plugin.core import Dataset, Options, Refusal, compare, predict, spatial_regression
from gwr_plugin.core.estimators.autoregression import likelihood as autoregression
from gwr_plugin.report import in_words, to_html

EIGHT_NEAREST = Options(kernel="uniform", bandwidth=9)


@pytest.fixture
def columbus(shared):
    folder = shared / "columbus_1988"
    table = read_csv(folder / "columbus_1988.csv")
    return {name: values[::-1].copy() for name, values in table.items()}, folder / "columbus_1988.gal"


def regress(table, path, model="by_tests"):
    data = Dataset.from_frame(table, "CRIME", ["INC", "HOVAL"], x="X", y="Y")
    return spatial_regression(data, model=model, weights_file=path, id_field="ID")


def world(kind, count=400, seed=0):
    random = np.random.default_rng(seed)
    places, a, e = random.random((count, 2)), *random.normal(size=(2, count))
    w = (dense.weights(places, 9, "uniform") - np.eye(count)) / 8
    spread = np.linalg.inv(np.eye(count) - 0.7 * w)
    y = {"lag": spread @ (1 + a + e), "error": 1 + a + spread @ e, "ordinary": 1 + a + e}[kind]
    return Dataset.from_arrays(places, y, a)


def all_printed(text):
    return [printed(own) for own in text.split()]


def test_columbus_as_published(columbus):
    lag, error = regress(*columbus), regress(*columbus, "error")
    assert list(vars(lag.tests).values()) == all_printed("9.363684 5.723131 3.720048 0.079495")
    assert lag.model_used == "lag"
    assert [lag.rho, lag.errors.rho_error, lag.model.log_likelihood] == all_printed("0.431023 0.117681 -182.390427")
    assert [*lag.summary["estimate"], *lag.summary["se"]] == all_printed(
        "45.079250 -1.031616 -0.265926 7.177347 0.305143 0.088499"
    )
    assert [lag.summary["direct"][1], lag.summary["indirect"][1]] == all_printed("-1.0860 -0.7271")
    assert [error.rho, error.errors.lambda_error, error.model.log_likelihood] == all_printed(
        "0.561790 0.133869 -183.380469"
    )
    assert [*error.summary["estimate"], *error.summary["se"]] == all_printed(
        "59.893219 -0.941312 -0.302250 5.366163 0.330569 0.090476"
    )
    assert "Which model" in to_html(lag)


@pytest.mark.parametrize("kind", ["lag", "error", "ordinary"])
def test_the_tests_find_the_model(kind):
    result = spatial_regression(world(kind), EIGHT_NEAREST)
    assert result.model_used == kind
    assert abs(result.summary["estimate"][1] - 1) < 3 * result.summary["se"][1]
    assert ("the ordinary regression will do" in in_words(result)[0]) == (kind == "ordinary")


@pytest.mark.parametrize(
    ("traits", "warning"), [([], ""), (["unequal"], "changes with 'a'"), (["panel"], "share a location")]
)
def test_errors_that_mislead_are_warned_of(traits, warning):
    drawn = draw(traits, 0)
    warnings = spatial_regression(Dataset.from_arrays(drawn.places, drawn.y, drawn.fields)).messages.warnings
    assert [warning in own for own in warnings] == [True] * len(traits)


@pytest.mark.parametrize("kind", ["lag", "error"])
def test_probes_come_close_to_the_exact_traces(kind, monkeypatch):
    exact = spatial_regression(data := world(kind, 1000), EIGHT_NEAREST, model=kind)
    monkeypatch.setattr(autoregression, "EXACT_TRACES_UP_TO", 0)
    probed = spatial_regression(data, EIGHT_NEAREST, model=kind)
    error_of = attrgetter("errors.rho_error" if kind == "lag" else "errors.lambda_error")
    assert error_of(probed) == pytest.approx(error_of(exact), rel=0.01)
    close(probed.summary["direct"][1:], exact.summary["direct"][1:], 0.003)


def test_skipped_features_and_islands_are_counted(columbus):
    table, path = columbus
    table["INC"][np.isin(table["ID"], (1, 6))] = np.nan  # the only neighbours of 5
    result = regress(table, path)
    assert list(result.status[np.isin(table["ID"], (1, 5))]) == ["no neighbours", "missing INC"]
    assert np.isfinite(result.columns()["predicted"]).sum() == 47
    assert "No neighbours were found for 1 feature" in " ".join(result.messages.warnings)


def test_a_file_that_does_not_match_names_the_id(columbus, tmp_path):
    table, path = columbus
    with pytest.raises(Refusal, match="The id '49' of"):
        regress({name: values[1:] for name, values in table.items()}, path)
    with pytest.raises(Refusal, match="The id '50', at row 49, has no entry"):
        regress({name: np.r_[values, 50] for name, values in table.items()}, path)
    with pytest.raises(Refusal, match="'49' occurs again"):
        regress({name: np.r_[values, 49] for name, values in table.items()}, path)
    for text in (path.read_text().rstrip()[:-6], "", "0 2 a b\n1 2 0.5\n2 1 0.5\n"):
        (tmp_path / "cut.gal").write_text(text)
        with pytest.raises(Refusal, match="is not a .gal file, or is damaged"):
            regress(table, tmp_path / "cut.gal")


@pytest.mark.parametrize(("encoding", "ending"), [("utf-16", "\r\n"), ("utf-8-sig", "\r")])
def test_a_weights_file_saved_again_by_an_editor(columbus, tmp_path, encoding, ending):
    table, path = columbus
    (tmp_path / "again.gal").write_bytes(path.read_text().replace("\n", ending).encode(encoding))
    assert regress(table, tmp_path / "again.gal").rho == printed("0.431023")


def test_with_no_field_the_robust_tests_do_not_exist():
    data = world("error")
    result = spatial_regression(Dataset.from_arrays(data.coordinates, data.table.numbers("dependent")), EIGHT_NEAREST)
    assert (result.model_used, np.isnan(result.tests.robust_lag)) == ("error", True)
    assert "Spatial error model" in to_html(result)


def test_held_out_predictions_are_honest():
    models = ["global", "spatial_lag", "spatial_error"]
    alike, independent = (compare(world(kind), models=models).columns()["rmse"] for kind in ("error", "ordinary"))
    assert alike[2] < 0.9 * alike[0]
    assert independent.min() > 0.99 * independent[0]


def dense_misfit(pair, w, x, y):
    """-ln L of lag and error together, with β and σ² at their best."""
    if np.abs(pair).max() > 0.999:
        return np.inf
    a, b = (np.eye(len(y)) - coefficient * w for coefficient in pair)
    e = b @ a @ y - b @ x @ np.linalg.lstsq(b @ x, b @ a @ y, rcond=None)[0]
    return len(y) / 2 * (np.log(2 * np.pi * np.mean(e**2)) + 1) - np.linalg.slogdet(b @ a)[1]


def dense_best(w, x, y):
    starts, limits = [(0.7, -0.5), (-0.5, 0.7), (0.1, 0.1)], {"xatol": 1e-8, "fatol": 1e-11}
    ends = [minimize(dense_misfit, s, (w, x, y), "Nelder-Mead", options=limits) for s in starts]
    return min(ends, key=lambda end: end.fun), max(end.fun for end in ends)


def test_lag_and_error_on_columbus_against_the_dense_likelihood(columbus):
    table, path = columbus
    result, lines, w = regress(table, path, "lag_and_error"), path.read_text().splitlines()[1:], np.zeros((49, 49))
    row_of = {str(int(key)): row for row, key in enumerate(table["ID"])}
    for entry, others in zip(lines[::2], lines[1::2]):
        w[row_of[entry.split()[0]], [row_of[other] for other in others.split()]] = 1 / len(others.split())
    x, y = np.c_[np.ones(49), table["INC"], table["HOVAL"]], table["CRIME"]
    best = dense_best(w, x, y)[0]
    close([result.rho, result.lambda_], best.x, 1e-5)
    assert result.model.log_likelihood == pytest.approx(-best.fun, abs=1e-8)

    def moments(parameters):
        a, b = (np.linalg.inv(np.eye(49) - coefficient * w) for coefficient in parameters[3:5])
        return a @ x @ parameters[:3], parameters[5] * a @ b @ (a @ b).T

    # The information of any normal model, from the derivatives of its mean and covariance.
    at = np.r_[result.summary["estimate"], best.x, result.model.diagnostics.score.deviance / 49]
    slopes = [
        [(up - down) / 2e-6 for up, down in zip(moments(at + step), moments(at - step))] for step in 1e-6 * np.eye(6)
    ]
    inverse = np.linalg.inv(moments(at)[1])
    information = [[m @ inverse @ n + np.trace(inverse @ c @ inverse @ d) / 2 for n, d in slopes] for m, c in slopes]
    errors = [*result.summary["se"], result.errors.rho_error, result.errors.lambda_error]
    np.testing.assert_allclose(errors, np.sqrt(np.diag(np.linalg.inv(information)))[:5], rtol=1e-4)
    assert "ρ is" in in_words(result)[1]
    assert "λ is" in in_words(result)[2]


def test_the_higher_of_two_peaks_is_found():
    two_peaked = 0
    for seed in range(6):
        random = np.random.default_rng(seed)
        places, a, e = random.random((80, 2)), *random.normal(size=(2, 80))
        w = (dense.weights(places, 9, "uniform") - np.eye(80)) / 8
        y = np.linalg.solve((np.eye(80) - 0.8 * w) @ (np.eye(80) + 0.6 * w), 0.1 * a + e)
        result = spatial_regression(Dataset.from_arrays(places, y, a), EIGHT_NEAREST, model="lag_and_error")
        best, worst = dense_best(w, np.c_[np.ones(80), a], y)
        two_peaked += worst > best.fun + 1e-3
        assert result.model.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert two_peaked > 2


def test_lag_and_error_need_a_field():
    data = world("lag", 60)
    with pytest.raises(Refusal, match="Add a field"):
        spatial_regression(
            Dataset.from_arrays(data.coordinates, data.table.numbers("dependent")), model="lag_and_error"
        )


@pytest.mark.parametrize("kind", ["lag", "error", "lag_and_error"])
def test_a_prediction_is_the_conditional_mean(kind):
    whole = world("lag", 150)
    places, y, a = whole.coordinates, whole.table.numbers("dependent"), whole.table.numbers("x1")
    fitted = spatial_regression(Dataset.from_arrays(places[:110], y[:110], a[:110]), EIGHT_NEAREST, model=kind)
    found, model = predict(fitted, Dataset.from_arrays(places[110:], None, a[110:])), fitted.model
    w, x = (dense.weights(places, 9, "uniform") - np.eye(150)) / 8, np.c_[np.ones(150), a]
    lag, error = (np.linalg.inv(np.eye(150) - coefficient * w) for coefficient in (model.lag, model.error))
    mean, covariance = lag @ x @ model.coefficients, lag @ error @ (lag @ error).T
    gain = np.linalg.solve(covariance[:110, :110], covariance[:110, 110:]).T
    close(found.predicted, mean[110:] + gain @ (y - mean)[:110])
    noise = np.diag(covariance[110:, 110:] - gain @ covariance[:110, 110:])
    leverage = np.einsum("ij,jk,ik->i", x[110:], np.linalg.inv(x[:110].T @ x[:110]), x[110:])
    close(found.forecast.se**2, (noise + leverage) * model.diagnostics.scale)
