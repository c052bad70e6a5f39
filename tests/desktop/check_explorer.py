"""The follow-up actions, the explorer and the layout, driven in the QGIS desktop by `test_desktop.py`."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest
from harness import columns, make_layer, model_on, record_of, run, run_and_load, sample_fields, sample_model
from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemScaleBar,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QDockWidget, QScrollArea
from qgis.utils import iface
from samples import close, simulate

from scripts.headless import load_plugin

STEPS = ["Test which effects vary", "Refit with the constant effects held global", "Make surfaces", "Predict"]
STEPS += ["Check the residuals", "Open the report"]


def started():
    plugin = load_plugin().classFactory(iface)
    plugin.initGui()
    return plugin


def settle():
    QCoreApplication.processEvents()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def plugin(monkeypatch):
    """An error in a slot would otherwise only reach QGIS's log."""
    errors = []
    monkeypatch.setattr("sys.excepthook", lambda *error: errors.append(error))
    plugins = [started()]
    yield plugins
    QgsProject.instance().clear()
    plugins[-1].unload()
    settle()
    assert errors == []


def fitted(algorithm="gwr", family="gaussian", **more):
    parameters = sample_model(400, family, **{"BANDWIDTH": 100, **more})
    QgsProject.instance().addMapLayer(parameters["INPUT"])
    layer = run_and_load(algorithm, parameters)
    iface.setActiveLayer(layer)
    return layer


def context_menu(layer):
    iface.setActiveLayer(layer)
    menu = iface.layerTreeView().menuProvider().createContextMenu()
    return {action.text(): action for action in menu.actions() if action.isVisible()}


def follow(plugin, layer, step):
    """Chooses the step, and runs what its dialog holds."""
    context_menu(layer)[step].trigger()
    dialog = plugin[-1].menu.dialog
    return dialog.algorithm().name(), run(dialog.algorithm().name(), dialog.createProcessingParameters())


def make_layout(explorer):
    explorer.layout_button.click()
    (designer,) = iface.openLayoutDesigners()
    designer.close()
    settle()


def choose(box, text):
    box.setCurrentText(text)
    box.activated.emit(box.currentIndex())


def test_every_step_needs_only_run(plugin, tmp_path):
    layer = fitted(KERNEL=3, OUTPUT=str(tmp_path / "fit.gpkg"))
    own, (source,) = columns(layer), QgsProject.instance().mapLayersByName("sample")
    assert not set(STEPS) & set(context_menu(source))
    steps = {step: follow(plugin, layer, step) for step in STEPS}
    names = ["stationarity", "gwr", "surfaces", "predict", "moran", "gwr"]
    assert [name for name, _ in steps.values()] == names
    tests, refit, surfaces, predictions, clusters, again = (results for _, results in steps.values())
    assert (tests["VARYING_FIELDS"], tests["BANDWIDTH_USED"], surfaces["AICC"]) == ("a", 100, again["AICC"])
    assert np.ptp(columns(refit["OUTPUT"])["b_b"]) == 0
    close(columns(predictions["OUTPUT"])["predicted"], own["predicted"])
    assert "cluster" in columns(clusters["OUTPUT"])
    assert again["REPORT"].endswith(".html")


@pytest.mark.parametrize(
    ("algorithm", "family"), [("svc", "gaussian"), ("gwpr", "poisson"), ("mgwr", "gaussian"), ("llgwr", "gaussian")]
)
def test_steps_when_the_input_is_gone(plugin, algorithm, family):
    layer = fitted(algorithm, family, **({"BANDWIDTHS": "80,60,300"} if algorithm == "mgwr" else {}))
    QgsProject.instance().removeMapLayer(QgsProject.instance().mapLayersByName("sample")[0])
    close(columns(follow(plugin, layer, "Predict")[1]["OUTPUT"])["predicted_2"], columns(layer)["predicted"], 1e-6)
    assert follow(plugin, layer, "Open the report")[0] == algorithm


def test_the_explorer_maps_what_is_chosen(plugin):
    layer = fitted()
    explorer, shown = plugin[0].menu.explorer, layer.styleManager().currentStyle
    assert (shown(), explorer.term.currentText()) == ("a: coefficient", "a")
    assert explorer.verdict.text().startswith("a: varies over space")
    assert sum(explorer.histogram.term.counts) == 400
    choose(explorer.term, "b")
    assert (shown(), "no evidence" in explorer.verdict.text()) == ("b: coefficient", True)
    assert "sig_b" in layer.renderer().dump()
    explorer.mask.click()
    assert "sig_b" not in layer.renderer().dump()
    for quantity, field in (("Standard error", "se_b"), ("Local R²", "local_r2"), ("Residual", "std_resid")):
        choose(explorer.quantity, quantity)
        assert field in layer.renderer().dump()
        assert not explorer.mask.isEnabled()
    layer.styleManager().setCurrentStyle("Intercept: coefficient")
    assert (explorer.term.currentText(), explorer.quantity.currentText()) == ("Intercept", "Coefficient")


@pytest.mark.parametrize("geographic", [False, True])
def test_a_picked_feature_shows_its_intervals_and_its_reach(plugin, geographic):
    sample = simulate(200, geographic=geographic)
    source = make_layer(sample.places, sample_fields(sample), "EPSG:4326" if geographic else "EPSG:32632")
    layer = run_and_load("gwr", model_on(source))
    iface.setActiveLayer(layer)
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    explorer, own, place = plugin[0].menu.explorer, columns(layer), QgsPointXY(*sample.places[7])
    explorer.pick_button.click()
    assert iface.mapCanvas().mapTool() is explorer.picker
    explorer.pick(place)
    slope = explorer.intervals.estimates[1]
    assert (slope.value, slope.margin) == pytest.approx((own["b_a"][7], 1.974 * own["se_a"][7]), rel=2e-3)
    north = explorer.picker.reach.asGeometry().vertexAt(0).y() - place.y()
    assert north * (111_195 if geographic else 1) == pytest.approx(own["radius"][7], rel=1e-4)
    assert not explorer.grab().isNull()
    QgsProject.instance().removeMapLayer(layer)
    assert (explorer.picker.reach.size(), explorer.body.isHidden(), explorer.pick_button.isChecked()) == (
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
    make_layout(plugin[0].menu.explorer)
    (layout,) = QgsProject.instance().layoutManager().printLayouts()
    maps, legends, bars, labels = (
        [item for item in layout.items() if isinstance(item, kind)]
        for kind in (QgsLayoutItemMap, QgsLayoutItemLegend, QgsLayoutItemScaleBar, QgsLayoutItemLabel)
    )
    assert (len(maps), len(legends), len(bars), layout.pageCollection().pageCount()) == (5, 5, 2, 2)
    assert len({own.extent().toString() for own in maps}) == 1
    assert len({own.layerStyleOverrides()[layer.id()] for own in maps}) == 5
    texts = [label.currentText() for label in labels]
    assert odd in texts
    assert any("varies over space" in text and "60 neighbours" in text for text in texts)
    exporter = QgsLayoutExporter(layout)
    assert (
        exporter.exportToPdf(str(tmp_path / "maps.pdf"), exporter.PdfExportSettings()) == exporter.ExportResult.Success
    )


def test_each_legend_is_its_own_maps_in_a_reopened_project_too(plugin, tmp_path):
    project, layer_id = QgsProject.instance(), fitted(OUTPUT=str(tmp_path / "fit.gpkg")).id()
    explorer, record = plugin[0].menu.explorer, plugin[0].menu.active.record
    make_layout(explorer)
    choose(explorer.quantity, "Residual")
    project.write(str(tmp_path / "project.qgz"))
    for _ in range(2):
        (layout,) = project.layoutManager().printLayouts()
        QgsLayoutExporter(layout).renderPageToImage(0, dpi=50)
        legends = [item for item in layout.items() if isinstance(item, QgsLayoutItemLegend)]
        for term, legend in zip(record.terms, sorted(legends, key=lambda own: (own.y(), own.x()))):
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
    choose(explorer.term, "b")
    assert project.mapLayer(layer_id).styleManager().currentStyle() == "b: ratio"
    project.clear()
    layer = project.addMapLayer(QgsVectorLayer(path, "fit"))
    assert set(STEPS) <= set(context_menu(layer))
    assert explorer.heading.text() == "Poisson GWR of y"
    choose(explorer.quantity, "Standard error")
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


def finished(dialog):
    deadline = time.monotonic() + 120
    while not dialog.wasExecuted() and time.monotonic() < deadline:
        settle()
        time.sleep(0.02)
    assert dialog.wasExecuted()
    return iface.activeLayer()


def test_the_front_door_opens_on_the_active_layer_and_needs_no_scrolling(plugin):
    layers = QgsProject.instance().addMapLayers([sample_model()["INPUT"] for _ in range(3)])
    iface.setActiveLayer(layers[1])
    plugin[0].menu.analyse.trigger()
    dialog = plugin[0].menu.dialog
    dialog.resize(860, 660)
    settle()
    area = dialog.mainWidget().findChild(QScrollArea)
    assert (dialog.height(), area.verticalScrollBar().maximum(), area.horizontalScrollBar().maximum()) == (660, 0, 0)
    assert dialog.mainWidget().wrappers["INPUT"].parameterValue() == layers[1].id()


def test_the_example_needs_only_run_and_the_report_is_one_click(plugin, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: opened.append(url.toLocalFile()))
    plugin[0].menu.simulated.trigger()
    plugin[0].menu.dialog.runAlgorithm()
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
