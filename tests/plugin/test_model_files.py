"""FITTED_MODEL from one algorithm to the next, and results that are the same map in a new project."""

from pathlib import Path

import numpy as np
import processing
import pytest
from harness import SOIL_MODEL, Log, bands, colours, columns, make_layer, run, run_and_load, sample_fields, sample_model
from qgis.core import (
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsRasterLayer,
    QgsVectorLayer,
)
from samples import SOIL, close, simulate

FORMATS = Path(__file__).parents[1] / "formats"


def saved(folder, algorithm="gwr", family="gaussian", **more):
    """The fit's results, and the parameters that stand for it."""
    parameters = sample_model(150, family, **{"BANDWIDTH": None, "KERNEL": 3, **more})
    results = run(algorithm, parameters, FITTED_MODEL=str(folder / "model.json"))
    return results, {"INPUT": parameters["INPUT"], "FITTED_MODEL": results["FITTED_MODEL"]}


@pytest.mark.parametrize(
    ("algorithm", "family"),
    [
        ("svc", "poisson"),
        ("gwr", "gaussian"),
        ("llgwr", "gaussian"),
        ("mgwr", "gaussian"),
        ("gwpr", "poisson"),
        ("gwlr", "logistic"),
    ],
)
def test_predictions_equal_the_fits(tmp_path, algorithm, family):
    (fit, model), log = saved(tmp_path, algorithm, family, SEARCH_MIN=100), Log()
    found = run("predict", model, log, TARGETS=model["INPUT"], DEPENDENT="a", KERNEL=1, BANDWIDTH=20, FAMILY=2)
    close(columns(found["OUTPUT"])["predicted"], columns(fit["OUTPUT"])["predicted"], 1e-6)
    assert "come from the fitted model 'model.json'" in log
    assert "have changed" not in log
    assert "Searching for the best" not in log
    assert "as given" not in log


def test_the_other_tools_take_it(tmp_path):
    fit, model = saved(tmp_path, GLOBAL_TERMS=["b"])
    for tool in ("surfaces", "stationarity", "bandwidth"):
        assert run(tool, model, CELL_SIZE=2000, PERMUTATIONS=0)["BANDWIDTH_USED"] == fit["BANDWIDTH_USED"]
    assert columns(run("compare", model, MODELS=[3], FOLDS=2)["OUTPUT"])["aicc"] == pytest.approx([fit["AICC"]])
    with pytest.raises(QgsProcessingException, match="DEPENDENT"):
        run("surfaces", {"INPUT": model["INPUT"]})


def test_a_table_needs_no_coordinates_again():
    results = run("stationarity", {"INPUT": str(SOIL), "FITTED_MODEL": str(FORMATS / "model-1.json")})
    assert results["BANDWIDTH_USED"] == run("gwr", SOIL_MODEL)["BANDWIDTH_USED"]


def test_changed_data_and_damaged_files(tmp_path):
    (_, model), sample, log = saved(tmp_path), simulate(150), Log()
    other = make_layer(sample.places, {**sample_fields(sample), "a": sample.x[:, 1] + 1}, "EPSG:32633")
    run("surfaces", model, log, INPUT=other, CELL_SIZE=2000)
    assert "'a' has other values" in log
    assert "another CRS" in log
    (tmp_path / "model.json").write_text("{")
    with pytest.raises(QgsProcessingException, match=r"model\.json' is damaged"):
        run("surfaces", model)


def test_in_the_modeler(tmp_path):
    source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm()
    for name, given in (("gwr", SOIL_MODEL), ("surfaces", {"INPUT": str(SOIL), "OUTPUT": str(tmp_path / "out.tif")})):
        child = QgsProcessingModelChildAlgorithm(f"gwr:{name}")
        child.setChildId(name)
        for parameter, value in given.items():
            child.addParameterSources(parameter, [source.fromStaticValue(value)])
        if name == "surfaces":
            child.addParameterSources("FITTED_MODEL", [source.fromChildOutput("gwr", "FITTED_MODEL")])
        model.addChildAlgorithm(child)
    results = processing.run(model, {}, feedback=Log())["CHILD_RESULTS"]["surfaces"]
    assert results["BANDWIDTH_USED"] == 32


@pytest.mark.parametrize("file", ["out.gpkg", "out.shp", "out.geojson", "shared.gpkg|layername=fit"])
def test_a_saved_result_is_the_same_map(tmp_path, file):
    from gwr_toolbox.gwr_plugin.layers.styling.record_variable import record_text

    def look(layer):
        rules = [(rule.label(), rule.symbol().color().name()) for rule in layer.renderer().rootRule().children()]
        return rules, layer.attributeAlias(layer.fields().indexOf("se_a")), record_text(layer)[:500]

    parameters = sample_model(400, "poisson")
    for _ in range(2):
        path = run("gwpr", parameters, QUASI=True, OUTPUT=str(tmp_path / file))["OUTPUT"]
    assert look(QgsVectorLayer(path)) == look(run_and_load("gwpr", parameters, QUASI=True))


def test_a_saved_raster_is_the_same_map(tmp_path):
    path = run("surfaces", sample_model(), CELL_SIZE=1000, OUTPUT=str(tmp_path / "out.tif"))["OUTPUT"]
    layer = QgsRasterLayer(path)
    assert (layer.renderer().type(), list(bands(path))[layer.renderer().band() - 1]) == ("singlebandpseudocolor", "b_a")


def test_a_style_file_of_the_users_own_is_kept(tmp_path):
    (tmp_path / "out.qml").write_text("<qgis/>")
    log = Log()
    run("gwr", sample_model(), log, OUTPUT=str(tmp_path / "out.shp"))
    assert ((tmp_path / "out.qml").read_text(), "style of your own" in log) == ("<qgis/>", True)


@pytest.mark.parametrize(("varying", "style"), [(1, "a: coefficient"), (0, "Predicted value")])
def test_a_fit_opens_on_what_varies(varying, style):
    sample = simulate(300, varying=varying)
    parameters = sample_model(INPUT=make_layer(sample.places, sample_fields(sample)), EXPLANATORY=["b", "a"])
    assert run_and_load("gwr", parameters).styleManager().currentStyle() == style


def test_ratio_maps_part_at_one():
    layer = run_and_load("gwpr", sample_model(400, "poisson"))
    assert layer.styleManager().setCurrentStyle("a: ratio")
    found, (red, _, blue) = columns(layer), colours(layer)
    np.testing.assert_array_equal(np.sign(red - blue), np.sign(found["ratio_a"] - 1) * np.abs(found["sig_a"]))
    assert set(found["sig_a"]) == {-1, 0, 1}
