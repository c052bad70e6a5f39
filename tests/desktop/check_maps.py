"""A map from samples and rasters, driven in the QGIS desktop by `test_desktop.py`."""

import numpy as np
from driving import context_menu, finished, make_layout
from harness import make_layer, write_raster
from qgis.core import QgsLayoutItemLabel, QgsLayoutItemMap, QgsLayoutItemPicture, QgsProject, QgsRasterLayer
from samples import simulate


def test_one_run_gives_a_map_and_one_click_its_figure(plugin, tmp_path):
    menu, sample, project = plugin[-1].menu, simulate(), QgsProject.instance()
    values = np.random.default_rng(0).normal(size=(12, 12))
    path = write_raster(tmp_path / "height.tif", values, (611_000, 1000, 0, 5_351_000, 0, -1000))
    layer = project.addMapLayer(make_layer(sample.places, {"rain": sample.y}))
    raster = project.addMapLayer(QgsRasterLayer(path, "height"))
    menu.dialogs.open("gwr:analyse", {"INPUT": layer, "DEPENDENT": "rain", "RASTERS": [raster]})
    menu.dialog.runButton().click()
    assert finished(menu.dialog).bandCount() == 5
    make_layout(menu.explorer)
    items = project.layoutManager().printLayouts()[0].items()
    assert [sum(isinstance(item, kind) for item in items) for kind in (QgsLayoutItemMap, QgsLayoutItemPicture)] == [
        3,
        1,
    ]
    assert any("typically off by" in item.text() for item in items if isinstance(item, QgsLayoutItemLabel))

    (result,) = project.mapLayersByName("Smooth model of rain")
    context_menu(result)["Predict"].trigger()
    assert menu.dialog.createProcessingParameters()["METHOD"] == 4
    for step in ("Compare with other models…", "Refit with the constant effects held global"):
        context_menu(result)[step].trigger()
        menu.dialog.runButton().click()
        finished(menu.dialog)
