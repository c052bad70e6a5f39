"""The writing of a result layer's document, from the explorer."""

from __future__ import annotations

import html
import io
from typing import Any

from qgis.core import Qgis, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QIODevice, QSaveFile, Qt, QUrl
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QFileDialog
from qgis.utils import OverrideCursor

from ..core.data.dataset import Dataset
from ..core.engine.runtime.monitor import Monitor
from ..core.errors import Refusal
from ..layers.vector.outlines import outlines_of
from ..layers.vector.result_reading import read_result
from ..report.papers.contents import document_of, mapped_columns
from ..report.papers.odt import write_odt
from ..report.records.record import Record
from ..translation import tr


def ask_and_write(iface: Any, layer: QgsVectorLayer, record: Record) -> None:
    """Ask where to save the document, write it, and open it."""
    kinds, folder = tr("OpenDocument text (*.odt)"), QgsProject.instance().homePath()
    if not (path := QFileDialog.getSaveFileName(iface.mainWindow(), tr("Write the document"), folder, kinds)[0]):
        return
    path += "" if path.lower().endswith(".odt") else ".odt"
    try:
        with OverrideCursor(Qt.CursorShape.WaitCursor):
            _save(_document(layer, record), path)
    except Refusal as refusal:
        iface.messageBar().pushMessage("GWR Toolbox", html.escape(str(refusal)), Qgis.MessageLevel.Critical, 0)
        return
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))


def _document(layer: QgsVectorLayer, record: Record) -> bytes:
    mapped = mapped_columns(record)
    numeric = [*mapped, *filter(None, (record.styles[column].significance for column in mapped))]
    features, file = read_result(layer, record, [*numeric, *["moment"] * bool(record.frames)]), io.BytesIO()
    table, outlines = features.table, () if record.model.coordinates.x_field else outlines_of(features, Monitor())
    columns = {column: table.numbers(column) for column in numeric}
    if record.frames:
        columns["moment"] = table.cells("moment")
    data = Dataset(features.coordinates, table, geographic=features.crs.isGeographic(), outlines=outlines)
    write_odt(document_of(record, data, columns), file, Monitor())
    return file.getvalue()


def _save(contents: bytes, path: str) -> None:
    file = QSaveFile(path)  # which leaves an earlier file as it was unless all goes well
    if not (file.open(QIODevice.OpenModeFlag.WriteOnly) and file.write(contents) == len(contents) and file.commit()):
        raise Refusal(
            f"Cannot write '{path}': {file.errorString()}. Close it in other programs, or choose another name."
        )
