"""The picture of the effects, the tables, the document and the figure's words, driven by `test_desktop.py`."""

import zipfile

from driving import fitted, make_layout
from harness import make_layer, record_of
from qgis.core import QgsLayoutItemMap, QgsLayoutItemPicture, QgsProject
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QApplication, QDialogButtonBox, QFileDialog
from qgis.utils import iface


def test_a_click_on_a_row_shows_its_map_and_a_table_is_copied(plugin):
    layer, explorer = fitted(), plugin[0].menu.explorer
    overview = explorer.findings.widget().overview
    for place, row in enumerate(overview.forest.rows):
        QTest.mouseClick(overview, Qt.MouseButton.LeftButton, pos=QPoint(20, overview.row_height * place + 5))
        assert layer.styleManager().currentStyle() == f"{row.term}: coefficient"
    explorer.tables.copy_button.click()
    copied = QApplication.clipboard().mimeData()
    assert (copied.text().startswith("Step\tChange in y\t95% interval"), copied.html().count("<tr>")) == (True, 3)


def test_typed_words_stay_with_the_result_and_reach_its_document(plugin, monkeypatch, tmp_path):
    square = "Polygon((612000 5340000, 617000 5340000, 617000 5350000, 612000 5340000))"
    regions = QgsProject.instance().addMapLayer(make_layer([square], {"name": ["West"]}, kind="Polygon"))
    layer, explorer = fitted("svc"), plugin[0].menu.explorer
    explorer.layout_button.click()
    dialog = explorer.figure_dialog
    dialog.names["a"].setText("rainfall")
    dialog.units["a"].setText("mm")
    dialog.regions.setLayer(regions)
    dialog.region_names.setField("name")
    dialog.buttons.button(QDialogButtonBox.StandardButton.Ok).click()
    iface.openLayoutDesigners()[0].close()
    (view,) = [
        each
        for each in QgsProject.instance().layoutManager().printLayouts()[0].items()
        if isinstance(each, QgsLayoutItemMap)
    ]
    assert view.layers() == [regions, layer]
    layer.styleManager().setCurrentStyle("Standardised residual")
    assert record_of(layer).vocabulary.units == {"a": "mm"}

    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "mine"), ""))
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda _: True)
    explorer.document_button.click()
    assert "1 mm more rainfall" in zipfile.ZipFile(tmp_path / "mine.odt").read("content.xml").decode()

    make_layout(explorer, "Average effects", "Curve of rainfall")
    items = QgsProject.instance().layoutManager().printLayouts()[-1].items()
    assert sum(isinstance(each, QgsLayoutItemPicture) for each in items) == 2
