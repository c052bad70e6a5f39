import numpy as np
import processing
import pytest
from harness import Log, columns, make_layer, model_on, run, sample_fields, sample_model
from qgis.core import QgsProcessingModelAlgorithm, QgsProject
from samples import ROOT, close, simulate


def run_model(file, parameters):
    """The layers that the model loads, by name."""
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "gwr_plugin" / "examples" / file))
    assert model.validate() == (True, [])
    outputs = {output.name(): "TEMPORARY_OUTPUT" for output in model.destinationParameterDefinitions()}
    processing.runAndLoadResults(model, {**parameters, **outputs}, feedback=Log())
    return {layer.name(): layer for layer in QgsProject.instance().mapLayers().values()}


@pytest.mark.parametrize(("fields", "held"), [(["a", "b"], ["b"]), (["a"], [])])
def test_bandwidth_stationarity_and_mixed_model(fields, held):
    parameters = sample_model(300, EXPLANATORY=fields, BANDWIDTH=None)
    layers = run_model("mixed_model.model3", parameters)
    expected = run("gwr", parameters, BANDWIDTH=run("bandwidth", parameters)["BANDWIDTH_USED"], GLOBAL_TERMS=held)
    close(columns(layers["Coefficients"])["b_a"], columns(expected["OUTPUT"])["b_a"])
    assert layers["Coefficients"].styleManager().currentStyle() == "a: coefficient"
    assert list(columns(layers["Tests"])["verdict"]).count("constant") == len(held)


def test_fit_surfaces_and_residual_clusters():
    layers = run_model("surfaces_and_residuals.model3", sample_model())
    assert "Standardised residual" in layers["Coefficients"].styleManager().styles()
    assert layers["Surfaces"].renderer().type() == "singlebandpseudocolor"
    assert layers["Residual clusters"].renderer().classAttribute() == "cluster"
    assert np.isfinite(columns(layers["Residual clusters"])["local_i"]).all()


def test_analyse_and_the_three_questions():
    question = {"REGION_FIELD": "kind", "FIELD": "a", "EXPRESSION": '"a" + 1'}
    sample = simulate()
    layer = make_layer(sample.places, {**sample_fields(sample), "kind": ["one", "other"] * 60})
    layers = run_model("ask_the_model.model3", {**model_on(layer), **question})
    assert columns(layers["Regions"])["n"].tolist() == [60, 60]
    close(columns(layers["Change by region"])["change"].mean(), columns(layers["Change"])["change"].mean())
    assert set(columns(layers["Main factors"])["main_factor"]) == {"a", "b", "place"}


def test_selected_fields_feed_the_next_algorithm():
    parameters = sample_model(300)
    chosen = run("selectvariables", parameters, METHOD=1)["SELECTED_FIELDS"]
    assert sorted(chosen.split(";")) == ["a", "b"]
    assert run("gwr", parameters, EXPLANATORY=chosen)["AICC"] == pytest.approx(run("gwr", parameters)["AICC"])
