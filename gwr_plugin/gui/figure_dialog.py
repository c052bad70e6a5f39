"""The dialog that asks what a figure is to show, and opens it as a print layout."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProject, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QGridLayout,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QMessageBox,
    QWidget,
)
from qgis.utils import OverrideCursor

from ..core.errors import Refusal
from ..layers.styling.print_layout import add_layout
from ..report.graphics.figure import DOUBLE_COLUMN, SINGLE_COLUMN, Figure, first_choice, panels_of, readable
from ..report.records.record import Record
from ..translation import tr
from .widgets import plain_label, scrolling

MANY_POINTS = 2000  # in a column of a journal, more would overlap
Button = QDialogButtonBox.StandardButton


class FigureDialog(QDialog):
    def __init__(self, iface: Any, layer: QgsVectorLayer, record: Record, parent: QWidget) -> None:
        super().__init__(parent)
        self._iface, self._layer_id, self._record, self._panels = iface, layer.id(), record, panels_of(record)
        self.setWindowTitle(tr("Make a figure"))
        self.panels, self.column_width, chosen = QListWidget(), QComboBox(), first_choice(record)
        for panel in self._panels:
            item = QListWidgetItem(": ".join(filter(None, [panel.title, panel.test])), self.panels)
            item.setCheckState(Qt.CheckState.Checked if panel.column in chosen else Qt.CheckState.Unchecked)
        self.column_width.addItem(tr("Single column, 88 mm"), SINGLE_COLUMN)
        self.column_width.addItem(tr("Double column, 180 mm"), DOUBLE_COLUMN)
        self.column_width.setCurrentIndex(len(chosen) > 1)
        self.masked, self.as_surface = (
            QCheckBox(tr("Grey where not significant")),
            QCheckBox(tr("Draw points as a surface")),
        )
        self.masked.setChecked(True)
        self.as_surface.setEnabled(layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry)
        self.as_surface.setChecked(self.as_surface.isEnabled() and layer.featureCount() >= MANY_POINTS)
        self.names = {name: QLineEdit(text) for name, text in _printed_names(layer, record).items()}
        self.units = {name: QLineEdit(placeholderText=tr("unit, as m²")) for name in self.names}
        self.buttons = QDialogButtonBox(Button.Ok | Button.Cancel)
        self._arrange()
        self.panels.itemChanged.connect(lambda _: self.buttons.button(Button.Ok).setEnabled(bool(self.figure().panels)))
        self.buttons.accepted.connect(self._make)
        self.buttons.rejected.connect(self.reject)

    def figure(self) -> Figure:
        ticks = (self.panels.item(row).checkState() == Qt.CheckState.Checked for row in range(self.panels.count()))
        return Figure(
            self._record,
            [panel for panel, ticked in zip(self._panels, ticks) if ticked],
            self.column_width.currentData(),
            {name: box.text().strip() or name for name, box in self.names.items()},
            {name: unit for name, box in self.units.items() if (unit := box.text().strip())},
            self.masked.isChecked(),
            self.as_surface.isChecked(),
        )

    def _arrange(self) -> None:
        form, names = QFormLayout(self), QWidget()
        grid = QGridLayout(names)
        grid.setContentsMargins(0, 0, 0, 0)
        for row, name in enumerate(self.names):
            for column, widget in enumerate((plain_label(name), self.names[name], self.units[name])):
                grid.addWidget(widget, row, column)
        grid.setRowStretch(len(self.names), 1)
        form.addRow(tr("Panels"), self.panels)
        form.addRow(tr("Width"), self.column_width)
        form.addRow("", self.masked)
        form.addRow("", self.as_surface)
        form.addRow(tr("Names to print"), scrolling(names))
        form.addRow(self.buttons)
        self.resize(600, 520)

    def _make(self) -> None:
        self.accept()
        if (layer := QgsProject.instance().mapLayer(self._layer_id)) is None:
            return
        try:
            with OverrideCursor(Qt.CursorShape.WaitCursor):
                layout = add_layout(layer, self.figure())
        except Refusal as refusal:
            message = QMessageBox(QMessageBox.Icon.Warning, self.windowTitle(), str(refusal), parent=self.parent())
            message.setTextFormat(Qt.TextFormat.PlainText)
            message.open()
            return
        self._iface.openLayoutDesigner(layout)


def _printed_names(layer: QgsVectorLayer, record: Record) -> dict[str, str]:
    """Return each field's name to print: its alias in the result or the input, or else its name with spaces."""
    variables, layers = record.model.variables, [layer, QgsProject.instance().mapLayer(record.origin.layer)]
    aliases = {
        field.name(): field.alias() for other in layers[::-1] if other for field in other.fields() if field.alias()
    }
    names = filter(None, [variables.dependent, variables.exposure, *variables.explanatory, *variables.categorical])
    return {name: aliases.get(record.input_field(name)) or aliases.get(name) or readable(name) for name in names}
