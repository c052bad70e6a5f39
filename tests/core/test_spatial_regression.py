"""Spatial lag and error models."""

import dense
import numpy as np
import pytest
from samples import close, printed, read_csv

from benchmarks.worlds import draw
from gwr_plugin.core import Dataset, Options, Refusal, compare, spatial_regression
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
    assert [error.rho, error.errors.rho_error, error.model.log_likelihood] == all_printed(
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
    monkeypatch.setattr(autoregression, "EXACT_UP_TO", 0)
    probed = spatial_regression(data, EIGHT_NEAREST, model=kind)
    assert probed.errors.rho_error == pytest.approx(exact.errors.rho_error, rel=0.01)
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
