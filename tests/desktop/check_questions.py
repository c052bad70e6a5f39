"""The questions that a result offers, driven in the QGIS desktop by `test_desktop.py`."""

from driving import context_menu, finished, fitted
from harness import columns
from qgis.PyQt.QtWidgets import QLabel


def test_a_scenario_and_a_table_by_region_take_one_run_each(plugin):
    layer, menu = fitted("svc"), plugin[-1].menu
    context_menu(layer)["What if…"].trigger()
    menu.dialog.runButton().click()
    assert columns(finished(menu.dialog))["change"].any()
    assert menu.explorer.answer.styles.currentText() == "Change"
    assert any("association" in label.text() for label in menu.explorer.answer.findChildren(QLabel))

    context_menu(layer)["Effects by region…"].trigger()
    menu.dialog.setParameters({"REGION_FIELD": "a"})
    menu.dialog.runButton().click()
    assert columns(finished(menu.dialog))["n"].sum() == layer.featureCount()


def test_a_click_tells_why_a_prediction_is_high_or_low(plugin):
    layer, menu = fitted(), plugin[-1].menu
    context_menu(layer)["What matters where"].trigger()
    feature = next(finished(menu.dialog).getFeatures())
    menu.explorer.answer.pick(feature.geometry().asPoint())
    rows = menu.explorer.answer.why.forest.rows
    assert sorted(row.value for row in rows) == sorted(feature[f"part_{name}"] for name in ("a", "b", "place"))
