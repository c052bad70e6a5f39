"""θ, trials, the probit link, weights and robust fits, through the algorithms and a stored model."""

import numpy as np
import pytest
from harness import Log, bands, colours, columns, make_layer, model_on, run, run_and_load, sample_fields
from qgis.core import QgsProcessingException
from samples import close, simulate

from gwr_plugin.gui.next_steps import NextSteps
from gwr_plugin.layers.styling.record_variable import record_text
from gwr_plugin.report.records.record import Record

MODELS = {
    "negative binomial": ("gwnbr", {"DEPENDENT": "count", "EXPOSURE": "trials"}),
    "θ given": ("gwnbr", {"DEPENDENT": "count", "THETA": 2.5, "WEIGHT_FIELD": "w"}),
    "trials": ("gwlr", {"DEPENDENT": "successes", "TRIALS": "Trials", "LINK": 1, "QUASI": True}),
    "weights": ("llgwr", {"WEIGHT_FIELD": "w"}),
    "robust": ("gwr", {"ROBUST": True, "GLOBAL_TERMS": ["b"], "WEIGHT_FIELD": "w"}),
}


@pytest.fixture
def layer():
    sample, random = simulate(120), np.random.default_rng(0)
    trials, weights = random.integers(5, 20, 120), random.uniform(0.5, 1.5, 120)
    successes = random.binomial(trials, 1 / (1 + np.exp(-sample.y)))
    counts = random.poisson(trials * np.exp(sample.y) * random.gamma(2, 1 / 2, 120))
    sample.y[10], weights[3] = 99.0, 0.0
    more = {"trials": trials, "successes": successes, "count": counts, "w": weights}
    return make_layer(sample.places, {**sample_fields(sample), **more})


@pytest.mark.parametrize("name", MODELS)
def test_the_other_tools_take_the_stored_model(name, layer, tmp_path):
    algorithm, more = MODELS[name]
    stored = {"INPUT": layer, "FITTED_MODEL": str(tmp_path / "model.json")}
    fitted = run(algorithm, model_on(layer, BANDWIDTH=None, SEARCH_MIN=110, **more), **stored, OUTPUT="memory:")
    assert (fitted["THETA_USED"] is not None) == (algorithm == "gwnbr")
    predicted = run("predict", stored, log := Log(), TARGETS=layer, OUTPUT="memory:", REPORT=str(tmp_path / "p.html"))
    close(columns(predicted["OUTPUT"])["predicted"], columns(fitted["OUTPUT"])["predicted"], 1e-7)
    assert "have changed" not in log
    assert predicted["RMSE"] > 0
    assert predicted["AICC"] == pytest.approx(fitted["AICC"])
    assert np.isfinite(
        bands(run("surfaces", stored, CELL_SIZE=2500, OUTPUT=str(tmp_path / "s.tif"))["OUTPUT"])["b_a"]
    ).all()
    assert (
        run("bandwidth", stored, OUTPUT="memory:", REPORT=str(tmp_path / "b.html"))["BANDWIDTH_USED"]
        == fitted["BANDWIDTH_USED"]
    )
    tested = run("stationarity", stored, PERMUTATIONS=3, OUTPUT="memory:", REPORT=str(tmp_path / "t.html"))
    assert tested["VARYING_FIELDS"] == fitted["VARYING_FIELDS"]
    compared = run(
        "compare", stored, MODELS=[0, 1], VALIDATION=layer, OUTPUT="memory:", REPORT=str(tmp_path / "c.html")
    )
    assert compared["BEST_MODEL"] == "GWR"


@pytest.mark.parametrize("name", MODELS)
def test_a_result_fills_in_its_own_dialog_again(name, layer):
    algorithm, more = MODELS[name]
    result = run_and_load(algorithm, model_on(layer, BANDWIDTH=100, **more))
    record = Record.from_text(record_text(result))
    again, parameters = NextSteps(result, record).advised(record.model.settings)
    assert again == f"gwr:{algorithm}"
    close(columns(run(algorithm, parameters, INPUT=layer, OUTPUT="memory:")["OUTPUT"])["b_a"], columns(result)["b_a"])


def test_the_map_of_what_was_set_aside(layer):
    result = run_and_load("gwr", model_on(layer, ROBUST=True))
    weights = columns(result)["robust_weight"]
    assert result.styleManager().setCurrentStyle("Robust weight")
    red = colours(result)[0] > colours(result)[1]
    assert weights[10] == 0
    np.testing.assert_array_equal(red, weights <= 0.99)


def test_refusals_name_the_feature(layer):
    with pytest.raises(QgsProcessingException, match=r"more successes than trials at feature \d+"):
        run("gwlr", model_on(layer, DEPENDENT="count", TRIALS="trials"), OUTPUT="memory:")
    with pytest.raises(QgsProcessingException, match=r"weight cannot be negative, but 'a' is .* at feature \d+"):
        run("gwpr", model_on(layer, DEPENDENT="count", WEIGHT_FIELD="a"), OUTPUT="memory:")


def test_a_multiscale_model_of_counts_travels(layer, tmp_path):
    stored = {"INPUT": layer, "FITTED_MODEL": str(tmp_path / "model.json")}
    counts = model_on(layer, DEPENDENT="count", EXPOSURE="trials", FAMILY=3, WEIGHT_FIELD="w")
    fitted = run("mgwr", counts, **stored, OUTPUT="memory:", REPORT=str(tmp_path / "page.html"))
    predicted = run("predict", stored, TARGETS=layer, INTERVAL=1, OUTPUT="memory:")
    close(columns(predicted["OUTPUT"])["predicted"], columns(fitted["OUTPUT"])["predicted"], 1e-5)
    assert predicted["THETA_USED"] == pytest.approx(fitted["THETA_USED"], rel=1e-4)
