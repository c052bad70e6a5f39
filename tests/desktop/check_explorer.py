"""The follow-up actions, the explorer and the layout, driven in the QGIS desktop by `test_desktop.py`."""

import sys
from pathlib import Path

import numpy as np
import pytest
from driving import context_menu, finished, fitted, make_layout, settle, started
from harness import (
    columns,
    legend_of,
    make_layer,
    model_on,
    record_of,
    run,
    run_and_load,
    sample_fields,
    sample_model,
    write_raster,
)
from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsPointXY,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QDockWidget, QGroupBox, QScrollArea
from qgis.utils import iface
from samples import close, simulate

STEPS = ["Test which effects vary", "Refit with the constant effects held global", "Make surfaces", "Predict"]
STEPS += ["Check the residuals"]


def follow(plugin, layer, step):
    """Chooses the step, and runs what its dialog holds."""
    context_menu(layer)[step].trigger()
    dialog = plugin[-1].menu.dialog
    return dialog.algorithm().name(), run(dialog.algorithm().name(), dialog.createProcessingParameters())


def choose(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def test_every_step_needs_only_run(plugin, tmp_path):
    layer = fitted(KERNEL=3, OUTPUT=str(tmp_path / "fit.gpkg"))
    own, (source,) = columns(layer), QgsProject.instance().mapLayersByName("sample")
    assert not set(STEPS) & set(context_menu(source))
    steps = {step: follow(plugin, layer, step) for step in STEPS}
    names = ["stationarity", "gwr", "surfaces", "predict", "moran"]
    assert [name for name, _ in steps.values()] == names
    tests, refit, surfaces, predictions, clusters = (results for _, results in steps.values())
    assert (tests["VARYING_FIELDS"], tests["BANDWIDTH_USED"], surfaces["AICC"]) == (
        "a",
        100,
        run("gwr", model_on(source, BANDWIDTH=100, KERNEL=3))["AICC"],
    )
    assert np.ptp(columns(refit["OUTPUT"])["b_b"]) == 0
    close(columns(predictions["OUTPUT"])["predicted"], own["predicted"])
    assert "cluster" in columns(clusters["OUTPUT"])


@pytest.mark.parametrize(
    ("algorithm", "family"), [("svc", "gaussian"), ("gwpr", "poisson"), ("mgwr", "gaussian"), ("llgwr", "gaussian")]
)
def test_steps_when_the_input_is_gone(plugin, algorithm, family):
    layer = fitted(algorithm, family, **({"BANDWIDTHS": "80,60,300"} if algorithm == "mgwr" else {}))
    QgsProject.instance().removeMapLayer(QgsProject.instance().mapLayersByName("sample")[0])
    close(columns(follow(plugin, layer, "Predict")[1]["OUTPUT"])["predicted_2"], columns(layer)["predicted"], 1e-6)


def test_the_explorer_maps_what_is_chosen(plugin):
    layer = fitted()
    explorer, shown = plugin[0].menu.explorer.maps, layer.styleManager().currentStyle
    assert (shown(), explorer.term.currentText()) == ("a: coefficient", "a")
    assert explorer.verdict.text().startswith("a: varies over space")
    assert sum(explorer.histogram.term.counts) == 400
    choose(explorer.term, "b")
    assert (shown(), "no evidence" in explorer.verdict.text()) == ("b: coefficient", True)
    assert "sig_b" in layer.renderer().dump()
    explorer.mask.click()
    assert "sig_b" not in layer.renderer().dump()
    for quantity, field in (("Uncertainty of the effect", "se_b"), ("Local R²", "local_r2"), ("Residual", "std_resid")):
        choose(explorer.quantity, quantity)
        assert field in layer.renderer().dump()
        assert not explorer.mask.isEnabled()
    layer.styleManager().setCurrentStyle("Intercept: coefficient")
    assert (explorer.term.currentText(), explorer.quantity.currentText()) == ("Intercept", "Effect")


@pytest.mark.parametrize("geographic", [False, True])
def test_a_picked_feature_shows_its_intervals_and_its_reach(plugin, geographic):
    sample = simulate(200, geographic=geographic)
    source = make_layer(sample.places, sample_fields(sample), "EPSG:4326" if geographic else "EPSG:32632")
    layer = run_and_load("gwr", model_on(source))
    iface.setActiveLayer(layer)
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    explorer, own, place = plugin[0].menu.explorer.place, columns(layer), QgsPointXY(*sample.places[7])
    explorer.button.click()
    assert iface.mapCanvas().mapTool() is explorer.picker
    explorer.pick(place)
    (slope,) = [estimate for estimate in explorer.intervals.estimates if estimate.term.name == "a"]
    assert (slope.value, slope.margin) == pytest.approx((own["b_a"][7], 1.974 * own["se_a"][7]), rel=2e-3)
    north = explorer.picker.reach.asGeometry().vertexAt(0).y() - place.y()
    assert north * (111_195 if geographic else 1) == pytest.approx(own["radius"][7], rel=1e-4)
    scatter = explorer.scatter.scatter
    assert (scatter.local_slope, scatter.weights.max()) == pytest.approx((own["b_a"][7], 1))
    assert 45 < len(scatter.x) < 60
    assert np.polyfit(scatter.x, scatter.y, 1, w=np.sqrt(scatter.weights))[0] == pytest.approx(own["b_a"][7], abs=0.1)
    assert not explorer.grab().isNull()
    QgsProject.instance().removeMapLayer(layer)
    assert (explorer.picker.reach.size(), plugin[0].menu.explorer.body.isHidden(), explorer.button.isChecked()) == (
        0,
        True,
        False,
    )


def test_the_layout(plugin, tmp_path):
    sample, odd = simulate(300), "[% 6 * 7 %]"
    fields = {**sample_fields(sample), **dict(zip([odd, "c", "d"], np.random.default_rng(1).normal(size=(3, 300))))}
    layer = run_and_load(
        "gwr", model_on(make_layer(sample.places, fields), EXPLANATORY=list(fields)[1:], GLOBAL_TERMS=["d"])
    )
    iface.setActiveLayer(layer)
    make_layout(plugin[0].menu.explorer, "Effect", "Intercept")
    (layout,) = QgsProject.instance().layoutManager().printLayouts()
    maps, legends, bars, labels = (
        [item for item in layout.items() if isinstance(item, kind)]
        for kind in (QgsLayoutItemMap, QgsLayoutItemLegend, QgsLayoutItemScaleBar, QgsLayoutItemLabel)
    )
    assert (len(maps), len(legends), len(bars), layout.pageCollection().pageCount()) == (5, 5, 3, 3)
    assert len({own.extent().toString() for own in maps}) == 1
    assert len({own.layerStyleOverrides()[layer.id()] for own in maps}) == 5
    texts = [label.currentText() for label in labels]
    assert any(text.endswith(f"Effect of {odd}") for text in texts)
    assert any("varies over space" in text and "60 neighbours" in text for text in texts)
    exporter = QgsLayoutExporter(layout)
    assert (
        exporter.exportToPdf(str(tmp_path / "maps.pdf"), exporter.PdfExportSettings()) == exporter.ExportResult.Success
    )


def test_each_legend_is_its_own_maps_in_a_reopened_project_too(plugin, tmp_path):
    project, layer_id = QgsProject.instance(), fitted(OUTPUT=str(tmp_path / "fit.gpkg")).id()
    explorer, record = plugin[0].menu.explorer, plugin[0].menu.active.record
    make_layout(explorer, "Effect", "Intercept")
    choose(explorer.maps.quantity, "Residual")
    project.write(str(tmp_path / "project.qgz"))
    for _ in range(2):
        (layout,) = project.layoutManager().printLayouts()
        for page in range(layout.pageCollection().pageCount()):
            QgsLayoutExporter(layout).renderPageToImage(page, dpi=50)
        legends = [item for item in layout.items() if isinstance(item, QgsLayoutItemLegend)]
        for term, legend in zip(record.ranked_terms, sorted(legends, key=lambda own: (own.y(), own.x()))):
            nodes = legend.model().layerLegendNodes(legend.model().rootGroup().findLayer(layer_id))
            listed = {node.data(Qt.ItemDataRole.DisplayRole) for node in nodes} - {"Not significant"}
            assert listed
            assert listed <= {own.label for own in record.style(f"b_{term.name}").classes}
        project.read(str(tmp_path / "project.qgz"))


def test_a_reopened_project_a_reloaded_plugin_and_a_new_project(plugin, tmp_path):
    path, project = str(tmp_path / "fit.gpkg"), QgsProject.instance()
    layer_id = fitted("gwpr", "poisson", OUTPUT=path).id()
    project.write(str(tmp_path / "project.qgz"))
    project.read(str(tmp_path / "project.qgz"))
    iface.setActiveLayer(project.mapLayer(layer_id))
    plugin[0].unload()
    settle()
    assert iface.mainWindow().findChild(QDockWidget, "GwrExplorer") is None
    assert not set(STEPS) & set(context_menu(project.mapLayer(layer_id)))
    plugin.append(started())
    explorer = plugin[-1].menu.explorer
    choose(explorer.maps.term, "b")
    assert project.mapLayer(layer_id).styleManager().currentStyle() == "b: ratio"
    project.clear()
    layer = project.addMapLayer(QgsVectorLayer(path, "fit"))
    assert set(STEPS) <= set(context_menu(layer))
    assert explorer.heading.text() == "Poisson GWR of y"
    choose(explorer.maps.quantity, "Uncertainty of the effect")
    assert "se_" in layer.renderer().dump()


def test_a_space_time_result_plays(plugin):
    assert "Play through time" not in context_menu(fitted())
    sample = simulate(200)
    layer = make_layer(sample.places, {**sample_fields(sample), "year": 2001 + np.arange(200) % 4})
    result = run_and_load("gtwr", model_on(layer, TIME_FIELD="year", TIME_BANDWIDTH=3))
    context_menu(result)["Play through time"].trigger()
    controller = iface.mapCanvas().temporalController()
    controller.pause()
    frames = [controller.dateTimeRangeForFrameNumber(number) for number in range(4)]
    assert [(own.begin().date().year(), own.end().date().year()) for own in frames] == [
        (year - 1, year) for year in range(2001, 2005)
    ]
    assert iface.mainWindow().findChild(QDockWidget, "Temporal Controller").isVisible()


def test_without_scipy_the_plugin_loads_and_says_so(plugin, monkeypatch):
    layer = fitted()
    plugin[-1].unload()
    iface.messageBar().clearWidgets()
    monkeypatch.setitem(sys.modules, "scipy", None)
    plugin.append(started())
    assert "Python package" in iface.messageBar().currentItem().text()
    iface.messageBar().clearWidgets()
    assert not set(STEPS) & set(context_menu(layer))
    plugin[-1].menu.explore.trigger()
    assert plugin[-1].menu.explorer is None
    assert "Python package" in iface.messageBar().currentItem().text()


def test_the_front_door_opens_on_the_active_layer_and_needs_no_scrolling(plugin):
    layers = QgsProject.instance().addMapLayers([sample_model()["INPUT"] for _ in range(3)])
    iface.setActiveLayer(layers[1])
    plugin[0].menu.analyse.trigger()
    dialog = plugin[0].menu.dialog
    settle()
    area = dialog.mainWidget().findChild(QScrollArea)
    assert (dialog.height(), area.verticalScrollBar().maximum(), area.horizontalScrollBar().maximum()) == (660, 0, 0)
    assert dialog.mainWidget().wrappers["INPUT"].parameterValue() == layers[1].id()


def test_the_example_needs_only_run_and_the_report_is_one_click(plugin, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    plugin[0].menu.simulated.trigger()
    plugin[0].menu.dialog.runButton().click()
    assert record_of(finished(plugin[0].menu.dialog)).shown == "b_floor_area"
    plugin[0].menu.explorer.report_button.click()
    assert "For a paper" in Path(opened[0]).read_text("utf-8")


def test_each_piece_of_advice_is_one_click(plugin):
    sample = simulate(300)
    y = np.exp(sample.y + 4 * (np.arange(300) == 7))
    source = QgsProject.instance().addMapLayer(make_layer(sample.places, {**sample_fields(sample), "y": y}))
    iface.setActiveLayer(run_and_load("svc", model_on(source)))

    def press(action):
        (button,) = [button for button in plugin[0].menu.explorer.findings.widget().buttons if button.text() == action]
        button.click()

    press("Model the logarithm")
    layer = finished(plugin[0].menu.dialog)
    assert record_of(layer).model.settings.transform == "log"
    press("Select them")
    assert [feature["y"] for feature in layer.selectedFeatures()] == [y[7]]


def test_no_dialog_scrolls_sideways(plugin):
    for algorithm in QgsApplication.processingRegistry().providerById("gwr").algorithms():
        plugin[0].menu.dialogs.open(algorithm.id(), {})
        dialog = plugin[0].menu.dialog
        dialog.findChild(QGroupBox, "grpAdvanced").setProperty("collapsed", False)
        settle()
        assert dialog.mainWidget().findChild(QScrollArea).horizontalScrollBar().maximum() == 0, algorithm.id()
        dialog.findChild(QGroupBox, "grpAdvanced").setProperty("collapsed", True)
        dialog.close()


def test_the_explorer_is_a_tab_and_has_a_smooth_fits_curve_and_departures(plugin):
    layer, explorer = fitted("svc"), plugin[0].menu.explorer
    viewer = iface.mainWindow().findChild(QDockWidget, "ResultsViewer")
    assert viewer in iface.mainWindow().tabifiedDockWidgets(explorer)
    curve, own = explorer.maps.curve.curve, columns(layer)
    assert np.polyfit(curve.values, curve.middle, 1)[0] == pytest.approx(own["b_a"].mean(), abs=0.03)
    choose(explorer.maps.quantity, "Where it differs from its mean")
    assert layer.renderer().classAttribute() == "differs_a"
    assert not explorer.maps.grab().isNull()


def test_a_multiscale_circle_is_the_chosen_terms(plugin):
    layer, explorer = fitted("mgwr", BANDWIDTHS="300,40,150"), plugin[0].menu.explorer
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    places = simulate(400).places
    explorer.place.pick(QgsPointXY(*places[7]))
    for term, bandwidth in (("a", 40), ("b", 150)):
        choose(explorer.maps.term, term)
        radius = explorer.place.picker.reach.asGeometry().vertexAt(0).y() - places[7, 1]
        assert radius == pytest.approx(np.sort(np.linalg.norm(places - places[7], axis=1))[bandwidth - 1], rel=1e-4)


@pytest.mark.parametrize("count", [300, 2500])
def test_a_figure_opens_on_what_varies_and_keeps_its_colours_in_a_saved_project(plugin, count, tmp_path):
    parameters, project = sample_model(count, BANDWIDTH=count // 4), QgsProject.instance()
    iface.setActiveLayer(run_and_load("gwr", parameters, OUTPUT=str(tmp_path / "fit.gpkg")))
    style = plugin[0].menu.active.record.style("b_a")
    make_layout(plugin[0].menu.explorer)
    project.write(str(tmp_path / "project.qgz"))
    project.read(str(tmp_path / "project.qgz"))
    (layout,) = project.layoutManager().printLayouts()
    (view,) = [item for item in layout.items() if isinstance(item, QgsLayoutItemMap)]
    assert layout.pageCollection().page(0).pageSize().width() == 88
    assert (view.layers()[0].geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry) == (count > 2000)
    image = QgsLayoutExporter(layout).renderRegionToImage(view.sceneBoundingRect(), dpi=200)
    drawn = {image.pixelColor(x, y).name() for x in range(0, image.width(), 2) for y in range(0, image.height(), 2)}
    assert len({kind.colour for kind in style.classes} & drawn) >= len(style.classes) - 2
    assert style.classes[0].colour in drawn


@pytest.mark.parametrize("with_rasters", [False, True])
def test_a_prediction_map_is_one_click_or_asks_for_its_rasters(plugin, with_rasters, tmp_path):
    for name in "ab" * with_rasters:
        path = write_raster(tmp_path / f"{name}.tif", np.ones((12, 12)), (611_000, 1000, 0, 5_351_000, 0, -1000))
        QgsProject.instance().addMapLayer(QgsRasterLayer(path, name))
    fitted()
    plugin[0].menu.explorer.prediction_button.click()
    if not with_rasters:
        asking = plugin[0].menu.follow_ups.raster_dialog
        assert (list(asking.boxes), plugin[0].menu.dialog) == (["a", "b"], None)
        asking.place_alone.click()
    raster = finished(plugin[0].menu.dialog)
    assert raster.name() == f"y predicted by {'GWR' if with_rasters else 'the smooth model, from place alone'}"
    assert legend_of(raster)[0] == "Predicted 'y'"
    raster.styleManager().setCurrentStyle("Standard error of the prediction")
    settle()
    assert legend_of(raster)[0] == "Standard error of the predicted 'y'"


def test_a_reopened_result_has_its_report_without_a_run(plugin, monkeypatch, tmp_path):
    opened, path = [], run("gwr", sample_model(), OUTPUT=str(tmp_path / "fit.gpkg"))["OUTPUT"]
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    context_menu(QgsProject.instance().addMapLayer(QgsVectorLayer(path, "fit")))["Open the report"].trigger()
    page = Path(opened[0]).read_text("utf-8")
    assert ("We modelled y on a and b" in page, "95% interval</th>" in page) == (True, True)
    assert (plugin[0].menu.dialog, QgsProject.instance().count()) == (None, 1)


def test_steps_remember_invalid_geometries_and_cut_names(plugin, tmp_path):
    sample = simulate(150)
    corners = ["{0} {1}, {2} {1}, {2} {3}, {0} {3}", "{0} {1}, {2} {3}, {2} {1}, {0} {3}"]  # the second crosses itself
    shapes = [
        f"Polygon(({corners[row == 0]}, {{0}} {{1}}))".format(*place, *(place + 9))
        for row, place in enumerate(sample.places)
    ]
    fields = dict(zip(["the_outcome_field", "the_outcome_a", "the_outcome_b"], sample_fields(sample).values()))
    source = QgsProject.instance().addMapLayer(make_layer(shapes, fields, kind="Polygon"))
    unchecked = QgsProcessingFeatureSourceDefinition(source.id())
    unchecked.flags = QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck
    unchecked.geometryCheck = QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck
    model = model_on(unchecked, DEPENDENT="the_outcome_field", EXPLANATORY=list(fields)[1:])
    layer = run_and_load("gwr", model, OUTPUT=str(tmp_path / "fit.shp"))
    QgsProject.instance().removeMapLayer(source)
    steps = {step: follow(plugin, layer, step)[1] for step in STEPS}
    close(columns(steps["Predict"]["OUTPUT"])["predicted"], columns(layer)["predicted"], 1e-6)
    assert steps["Test which effects vary"]["VARYING_FIELDS"].split(";")[0] == "the_outcome_a"
