"""The fixture and the helpers with which the checks drive the plugin in the QGIS desktop."""

import time

import pytest
from harness import run_and_load, sample_model
from qgis.core import QgsProject
from qgis.PyQt.QtCore import QCoreApplication, QEvent, Qt
from qgis.PyQt.QtWidgets import QDialogButtonBox
from qgis.utils import iface

from scripts.headless import load_plugin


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


def make_layout(explorer, *panels):
    """With the panels whose titles begin so, or else those that the dialog offers."""
    explorer.layout_button.click()
    dialog = explorer.figure_dialog
    for item in map(dialog.panels.item, range(dialog.panels.count()) if panels else ()):
        item.setCheckState(Qt.CheckState.Checked if item.text().startswith(panels) else Qt.CheckState.Unchecked)
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    (designer,) = iface.openLayoutDesigners()
    designer.close()
    settle()


def finished(dialog):
    deadline = time.monotonic() + 120
    while not dialog.wasExecuted() and time.monotonic() < deadline:
        settle()
        time.sleep(0.02)
    assert dialog.wasExecuted()
    return iface.activeLayer()
