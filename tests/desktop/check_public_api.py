"""Every tool, menu entry and follow-up button works without `processing.gui`, which QGIS 4.2 has rebuilt."""

import builtins
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import processing
import pytest
from driving import context_menu, finished, fitted, make_layout, settle
from harness import make_layer, model_on, record_of, run_and_load, sample_fields
from qgis.core import QgsApplication, QgsProject
from qgis.PyQt import sip
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QGroupBox
from qgis.utils import iface
from samples import simulate

from scripts.headless import load_plugin

STEPS = {
    "Test which effects vary": "gwr:stationarity",
    "Refit with the constant effects held global": "gwr:gwr",
    "Make surfaces": "gwr:surfaces",
    "Predict": "gwr:predict",
    "Check the residuals": "gwr:moran",
}


@pytest.fixture(autouse=True)
def hidden_modules(monkeypatch):
    """Refuses `processing.gui` to the plugin alone. Its GUI modules are forgotten, so that their imports run again."""
    real_import = builtins.__import__

    def guarded_import(name, globals=None, locals=None, fromlist=(), level=0):
        by_plugin = (globals or {}).get("__name__", "").startswith("gwr_toolbox")
        if by_plugin and any(f"{name}.{part}".startswith("processing.gui") for part in fromlist or [""]):
            raise ModuleNotFoundError(f"No module named {name!r}")
        return real_import(name, globals, locals, fromlist, level)

    monkeypatch.setattr(builtins, "__import__", guarded_import)
    monkeypatch.delattr(processing, "gui")
    for name in [name for name in sys.modules if name.startswith("gwr_toolbox.gwr_plugin.gui.")]:
        monkeypatch.delitem(sys.modules, name)


@pytest.fixture
def menu(plugin, monkeypatch):
    """The plugin's menu, with our touches to the dialog off, as on QGIS 4."""
    compat = import_module(f"{load_plugin().__name__}.gwr_plugin.layers.compat")
    monkeypatch.setattr(compat, "KNOWN_DIALOG_LAYOUT", False)
    return plugin[0].menu


def opened_by(menu, action):
    """Triggers the action, and returns the id of the algorithm that its dialog shows, and the values in it."""
    before = menu.dialog
    action.trigger()
    assert menu.dialog is not before
    assert menu.dialog.isVisible()
    return menu.dialog.algorithm().id(), menu.dialog.createProcessingParameters()


def report_is_folded():
    dialog = processing.createAlgorithmDialog("gwr:analyse")
    report = dialog.mainWidget().wrappers["REPORT"].wrappedWidget()
    folded = dialog.findChild(QGroupBox, "grpAdvanced").isAncestorOf(report)
    dialog.close()
    return folded


def test_our_touches_need_no_hidden_module(plugin):
    assert report_is_folded()


def test_every_tool_opens_processings_plain_dialog(menu):
    assert not report_is_folded()
    algorithms = QgsApplication.processingRegistry().providerById("gwr").algorithms()
    assert len(algorithms) >= 24
    for algorithm in algorithms:
        assert algorithm.createCustomParametersWidget(iface.mainWindow()) is None  # the toolbox asks this first
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.show()
        assert (dialog.algorithm().id(), dialog.isVisible()) == (algorithm.id(), True)
        dialog.close()


def test_every_menu_entry_opens_and_unloading_closes_them(menu):
    name, values = opened_by(menu, menu.simulated)
    assert (name, values["DEPENDENT"]) == ("gwr:analyse", "rent")
    name, values = opened_by(menu, menu.action)
    assert (name, values["DEPENDENT"], values["EXPLANATORY"]) == ("gwr:gwr", "water", ["clay"])
    menu.dialog.runButton().click()
    layer = finished(menu.dialog)
    assert record_of(layer).model.variables.dependent == "water"
    menu.explorer.close()
    menu.explore.trigger()
    assert menu.explorer.isVisible()
    name, values = opened_by(menu, menu.analyse)
    assert (name, values["INPUT"]) == ("gwr:analyse", layer.id())
    dialog = menu.dialog
    menu.dialogs.close()
    settle()
    assert sip.isdeleted(dialog)


def test_every_follow_up_opens_filled_in(menu, monkeypatch):
    layer, pages = fitted(), []
    for step, algorithm in STEPS.items():
        name, values = opened_by(menu, context_menu(layer)[step])
        assert name == algorithm
        assert values.get("DEPENDENT") == "y" or values["FIELD"] == "std_resid"
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: pages.append(url.toLocalFile()))
    context_menu(layer)["Open the report"].trigger()
    menu.explorer.report_button.click()
    assert ["We modelled y on a and b" in Path(page).read_text("utf-8") for page in pages] == [True, True]
    make_layout(menu.explorer)
    assert len(QgsProject.instance().layoutManager().printLayouts()) == 1


def test_every_one_click_follow_up_runs(menu):
    sample = simulate(120)
    fields = {**sample_fields(sample), "y": np.exp(2 * sample.y), "year": 2001 + np.arange(120) % 4}
    source = QgsProject.instance().addMapLayer(make_layer(sample.places, fields))
    iface.setActiveLayer(run_and_load("gwr", model_on(source)))
    (advice,) = [own for own in menu.explorer.findings.widget().buttons if own.text() == "Model the logarithm"]
    advice.click()
    assert record_of(finished(menu.dialog)).model.settings.transform == "log"
    menu.explorer.prediction_button.click()
    menu.follow_ups.raster_dialog.place_alone.click()
    assert finished(menu.dialog).name().startswith("y predicted by")
    in_time = run_and_load("gtwr", model_on(source, TIME_FIELD="year", TIME_BANDWIDTH=3))
    context_menu(in_time)["Play through time"].trigger()
    controller = iface.mapCanvas().temporalController()
    controller.pause()
    assert controller.temporalExtents().end().date().year() == 2004
