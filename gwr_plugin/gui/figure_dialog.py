"""The dialog that asks what a figure is to show, and opens it as a print layout."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from qgis.core import QgsMapLayerProxyModel, QgsWkbTypes
from qgis.gui import QgsFieldComboBox, QgsMapLayerComboBox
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
from ..layers.styling.figure_maps import FigureMaps, FitMaps
from ..layers.styling.outlines import Outlines
from ..layers.styling.prediction_maps import PredictionMaps
from ..layers.styling.print_layout import add_layout
from ..report.graphics.figure import DOUBLE_COLUMN, SINGLE_COLUMN, Figure, FigureChoices
from ..report.vocabulary import Vocabulary, readable
from ..translation import tr
from .active_result import ActiveResult
from .widgets import plain_label, scrolling

MANY_POINTS = 2000  # in a column of a journal, more would overlap
POINTS = QgsWkbTypes.GeometryType.PointGeometry
Button = QDialogButtonBox.StandardButton


class FigureDialog(QDialog):
    def __init__(self, iface: Any, active: ActiveResult, choices: FigureChoices, parent: QWidget) -> None:
        super().__init__(parent)
        self._iface, self._active, self._choices, layer = iface, active, choices, active.layer
        self._layer_id, self._words = layer.id() if layer else "", active.vocabulary
        self.setWindowTitle(tr("Make a figure"))
        self.panels, self.column_width, chosen = QListWidget(), QComboBox(), choices.usual
        for panel in choices.panels:
            item = QListWidgetItem(self._words(": ".join(filter(None, [panel.title, panel.remark]))), self.panels)
            item.setCheckState(Qt.CheckState.Checked if panel.name in chosen else Qt.CheckState.Unchecked)
        self.column_width.addItem(tr("Single column, 88 mm"), SINGLE_COLUMN)
        self.column_width.addItem(tr("Double column, 180 mm"), DOUBLE_COLUMN)
        self.column_width.setCurrentIndex(len(chosen) > 1)
        self.masked, self.as_surface = (
            QCheckBox(tr("Grey where not significant")),
            QCheckBox(tr("Draw points as a surface")),
        )
        self.masked.setChecked(True)
        self.masked.setEnabled(active.record is not None)
        points = layer.featureCount() if layer and active.record and layer.geometryType() == POINTS else 0
        self.as_surface.setEnabled(points > 0)
        self.as_surface.setChecked(points >= MANY_POINTS)
        self.regions, self.region_names = QgsMapLayerComboBox(), QgsFieldComboBox()
        self.regions.setFilters(QgsMapLayerProxyModel.Filter.PolygonLayer)
        self.regions.setExceptedLayerList([layer])
        self.regions.setAllowEmptyLayer(True)
        self.regions.setLayer(None)
        self.region_names.setAllowEmptyFieldName(True)
        self.regions.layerChanged.connect(self.region_names.setLayer)
        printed = replace(self._words, fields=choices.fields).for_print()
        self.names = {name: QLineEdit(printed.name(name)) for name in choices.fields}
        self.units = {
            name: QLineEdit(printed.units.get(name, ""), placeholderText=tr("unit, as m²")) for name in self.names
        }
        self.buttons = QDialogButtonBox(Button.Ok | Button.Cancel)
        self._arrange()
        self.panels.itemChanged.connect(lambda _: self.buttons.button(Button.Ok).setEnabled(bool(self.figure().panels)))
        self.buttons.accepted.connect(self._make)
        self.buttons.rejected.connect(self.reject)

    def figure(self) -> Figure:
        ticks = (self.panels.item(row).checkState() == Qt.CheckState.Checked for row in range(self.panels.count()))
        return Figure(
            self._choices,
            [panel for panel, ticked in zip(self._choices.panels, ticks) if ticked],
            self.column_width.currentData(),
            self._typed_words().for_print(),
            self.masked.isChecked(),
            self.as_surface.isChecked(),
        )

    def _typed_words(self) -> Vocabulary:
        typed = {name: box.text().strip() for name, box in self.names.items()}
        names = {
            name: text for name, text in typed.items() if text and (text != readable(name) or name in self._words.names)
        }
        units = {name: unit for name, box in self.units.items() if (unit := box.text().strip())}
        return Vocabulary(names, units, list(self._choices.fields))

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
        form.addRow(tr("Outlines of regions"), self.regions)
        form.addRow(tr("Their names"), self.region_names)
        form.addRow(tr("Names to print"), scrolling(names))
        form.addRow(self.buttons)
        self.resize(600, 560)

    def _make(self) -> None:
        self.accept()
        layer, record, answer = self._active.layer, self._active.record, self._active.answer
        if layer is None or layer.id() != self._layer_id:
            return
        figure, regions = self.figure(), self.regions.currentLayer()
        self._active.reword(self._typed_words())
        try:
            with OverrideCursor(Qt.CursorShape.WaitCursor):
                maps: FigureMaps
                if record:
                    maps = FitMaps(layer, record, figure)
                elif answer and answer.map:
                    maps = PredictionMaps(layer, answer.map, figure)
                layout = add_layout(figure, maps, regions and Outlines(regions, self.region_names.currentField()))
        except Refusal as refusal:
            message = QMessageBox(QMessageBox.Icon.Warning, self.windowTitle(), str(refusal), parent=self.parent())
            message.setTextFormat(Qt.TextFormat.PlainText)
            message.open()
            return
        self._iface.openLayoutDesigner(layout)
