import numpy as np
import processing
import pytest
from harness import Log, columns, run, sample_model
from qgis.core import QgsProcessingModelAlgorithm, QgsProject
from samples import ROOT, close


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


def test_selected_fields_feed_the_next_algorithm():
    parameters = sample_model(300)
    chosen = run("selectvariables", parameters, METHOD=1)["SELECTED_FIELDS"]
    assert sorted(chosen.split(";")) == ["a", "b"]
    assert run("gwr", parameters, EXPLANATORY=chosen)["AICC"] == pytest.approx(run("gwr", parameters)["AICC"])
