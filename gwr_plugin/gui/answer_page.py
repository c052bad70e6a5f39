"""The explorer's page for an answer to a question, or for a map of predictions: its findings, chart and maps."""

from __future__ import annotations

import math
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY
from qgis.PyQt.QtWidgets import QFormLayout, QPushButton, QVBoxLayout, QWidget

from ..core.data.cells import cell_text
from ..layers.compat import is_null
from ..report.questions.what_matters import why_chart
from ..report.records.answer import Answer
from ..report.records.panels import agreement_chart
from ..translation import tr
from .active_result import ActiveResult
from .forest_plot import ForestPlot
from .picker import Picker
from .widgets import chart_picture, narrow_box, plain_label, scrolling


class AnswerPage(QWidget):
    def __init__(self, iface: Any, active: ActiveResult) -> None:
        super().__init__()
        self._canvas, self._active, self.picker = iface.mapCanvas(), active, Picker(iface.mapCanvas())
        self.styles, self.pick_button = narrow_box(), QPushButton(tr("Pick a feature, to see why it is high or low"))
        self.report_button, self.contents = QPushButton(tr("Open the report")), scrolling(QWidget())
        self.about_feature, self.why = plain_label(), ForestPlot()
        self.figure_button = QPushButton(tr("Make a figure…"))
        choice, column = QFormLayout(), QVBoxLayout(self)
        choice.addRow(tr("Map"), self.styles)
        column.setContentsMargins(0, 0, 0, 0)
        column.addLayout(choice)
        for widget in (self.pick_button, self.contents, self.report_button, self.figure_button):
            column.addWidget(widget)
        self.pick_button.setCheckable(True)
        self.picker.setButton(self.pick_button)
        self.pick_button.clicked.connect(self.set_picking)
        self.picker.canvasClicked.connect(self.pick)
        self.styles.activated.connect(self._map)

    def fill(self, answer: Answer | None) -> None:
        self.setVisible(answer is not None)
        self.set_picking(bool(answer and answer.parts))
        if answer is None:
            return
        page = QWidget()
        column, self.about_feature, self.why = QVBoxLayout(page), plain_label(bold=True), ForestPlot()
        widgets = [self.about_feature, self.why, *(plain_label(answer.vocabulary(each)) for each in answer.findings)]
        widgets += [plain_label(f"{tr('Check')}: {warning}", bold=True) for warning in answer.warnings]
        if answer.chart:
            forest = answer.chart.reworded(answer.vocabulary)
            widgets += [plain_label(forest.title, bold=True), ForestPlot(forest)]
        if answer.map:
            chart = agreement_chart(answer.map)
            widgets += [plain_label(chart.caption, bold=True), chart_picture(chart)]
        for widget in widgets:
            column.addWidget(widget)
        column.addStretch()
        self.about_feature.hide()
        self.contents.setWidget(page)
        self.pick_button.setVisible(answer.parts is not None)
        self.figure_button.setVisible(answer.map is not None)
        self.match_style()

    def match_style(self) -> None:
        if (layer := self._active.layer) is not None and self._active.answer:
            self.styles.clear()
            self.styles.addItems(layer.styleManager().styles())
            self.styles.setCurrentText(layer.styleManager().currentStyle())

    def set_picking(self, on: bool) -> None:
        self.pick_button.setChecked(on)
        self.picker.clear()
        (self._canvas.setMapTool if on else self._canvas.unsetMapTool)(self.picker)

    def pick(self, clicked: QgsPointXY, *_: object) -> None:
        layer, parts = self._active.layer, self._active.answer and self._active.answer.parts
        if layer is None or not parts or (feature := self.picker.feature_at(layer, clicked)) is None:
            return
        values = {
            name: value for name, value in zip(feature.fields().names(), feature.attributes()) if not is_null(value)
        }
        name = cell_text(values.get(parts.name_field))
        chart = why_chart(parts, values, f"'{name}'" if name else f"feature {feature.id()}").reworded(
            self._active.vocabulary
        )
        self.about_feature.setText(f"{chart.title}:" if chart.rows else tr("This feature has no prediction."))
        self.about_feature.show()
        self.why.display(chart)
        self.contents.verticalScrollBar().setValue(0)
        self.picker.draw(layer, feature, math.nan, QgsCoordinateReferenceSystem())

    def _map(self, *_: object) -> None:
        if (layer := self._active.layer) is not None:
            layer.styleManager().setCurrentStyle(self.styles.currentText())
            layer.triggerRepaint()
