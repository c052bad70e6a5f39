"""Tools can be found, and a run's layers are named, grouped, masked and headed."""

import numpy as np
import pytest
from harness import bands, legend_of, make_layer, model_on, run, run_and_load, sample_model
from qgis.core import QgsApplication, QgsProject, QgsRasterLayer


def crescent():
    random = np.random.default_rng(0)
    angles, radii = random.uniform(0, np.pi, 200), random.uniform(700, 1000, 200)
    places = np.c_[6e5 + radii * np.cos(angles), 5e6 + radii * np.sin(angles)]
    layer = make_layer(places, {"y": np.exp(5 + angles + random.normal(0, 0.1, 200))})
    return model_on(layer, EXPLANATORY=[], METHOD=1, CELL_SIZE=25)


def drawn_cells(layer):
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.uint8).reshape(layer.height(), layer.width(), 4)[..., 3] > 0


@pytest.mark.parametrize("word", ["kriging", "poisson", "logistic", "moran", "multiscale", "downscale"])
def test_a_search_finds_a_tool_of_that_name(word):
    algorithms = QgsApplication.processingRegistry().providerById("gwr").algorithms()
    assert any(word in algorithm.displayName().lower() for algorithm in algorithms)


def test_the_groups_are_questions_and_the_front_door_is_above_them():
    groups = {
        tool.name(): tool.group() for tool in QgsApplication.processingRegistry().providerById("gwr").algorithms()
    }
    assert groups.pop("analyse") == ""
    assert all(group[0].isdigit() and group.endswith("?") for group in groups.values())


def test_a_prediction_map_opens_masked_with_its_uncertainty_beside_it(tmp_path):
    parameters = crescent()
    layer, released = run_and_load("surfaces", parameters), bands(run("surfaces", parameters)["OUTPUT"])
    assert list(released) == ["predicted", "pred_se", "outside"]
    for name, values in released.items():
        np.testing.assert_array_equal(bands(layer.source())[name], values)
    shown = drawn_cells(layer)
    assert (shown[-1, 40], shown[6, 40]) == (False, True)  # the hollow, and the arc above it
    assert 0.35 < shown.mean() < 0.6
    (group,) = QgsProject.instance().layerTreeRoot().findGroups()
    main, beside = (node.layer() for node in group.findLayers())
    assert (main is layer, beside.name()) == (True, "y predicted by ordinary kriging: uncertainty")
    np.testing.assert_array_equal(drawn_cells(beside), shown)
    assert legend_of(layer)[:2] + legend_of(layer)[-1:] == ["Predicted 'y'", "Up to 200", "Over 3,000"]
    assert legend_of(beside)[0] == "Standard error of the predicted 'y'"
    layer.styleManager().setCurrentStyle("Predicted value (all cells)")
    assert drawn_cells(layer).all()


def test_the_mask_can_be_asked_for_or_refused_and_is_saved(tmp_path):
    assert "near_data" not in bands(run_and_load("surfaces", crescent(), NEAR_DATA_BAND=2).source())
    path = run("surfaces", crescent(), NEAR_DATA_BAND=1, OUTPUT=str(tmp_path / "map.tif"))["OUTPUT"]
    assert 0.35 < drawn_cells(QgsRasterLayer(path)).mean() < 0.6


def test_a_runs_layers_are_grouped_and_no_two_share_a_name():
    for _ in range(2):
        run_and_load("gwr", sample_model(), SUMMARY="TEMPORARY_OUTPUT", EFFECTS="TEMPORARY_OUTPUT")
    run_and_load("svc", sample_model())
    root = QgsProject.instance().layerTreeRoot()
    assert sorted((group.name(), len(group.children())) for group in root.findGroups()) == [
        ("GWR of y", 3),
        ("GWR of y (2)", 3),
    ]
    assert len({node.name() for node in root.findLayers()}) == 7
