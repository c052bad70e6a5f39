"""The dock that follows the active result layer."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

from qgis.core import QgsPointXY
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QPushButton,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..layers.styling.looks import show
from ..layers.styling.print_layout import add_layout
from ..layers.vector.locations import crs_from
from ..report.document import percent
from ..report.record import Record
from ..translation import tr
from .active_result import ActiveResult
from .findings_page import FindingsPage
from .follow_ups import FollowUps
from .picker import Picker
from .plots import Estimate, Histogram, Intervals
from .widgets import plain_label, scrolling

UNMASKED = " (all features)"  # ends the name of a style without the significance mask


class Explorer(QgsDockWidget):
    def __init__(self, iface: Any, active: ActiveResult, follow_ups: FollowUps) -> None:
        super().__init__(tr("GWR explorer"), iface.mainWindow())
        self.setObjectName("GwrExplorer")
        self._iface, self._active, self.picker = iface, active, Picker(iface.mapCanvas())
        self.heading, self.verdict, self.units, self.picked = (
            plain_label(bold=True),
            plain_label(bold=True),
            plain_label(),
            plain_label(),
        )
        self.term, self.quantity = QComboBox(), QComboBox()
        self.mask = QCheckBox(tr("Grey where not significant"))
        self.histogram, self.intervals = Histogram(), Intervals()
        self.pick_button, self.layout_button = QPushButton(tr("Pick a feature")), QPushButton(tr("Make a print layout"))
        self.pick_button.setCheckable(True)
        self.picker.setButton(self.pick_button)
        self._follow_ups, self.report_button = follow_ups, QPushButton(tr("Open the report"))
        self.report_button.clicked.connect(partial(follow_ups.take, "report"))
        self._arrange()

        # These three signals come from the user alone, and not from filling the widgets.
        self.term.activated.connect(self._choose_term)
        self.quantity.activated.connect(self._map)
        self.mask.clicked.connect(self._map)
        self.pick_button.clicked.connect(self._toggle_picking)
        self.layout_button.clicked.connect(self._make_layout)
        self.picker.canvasClicked.connect(self.pick)
        self.closed.connect(self._stop_picking)
        active.changed.connect(self._fill)
        active.restyled.connect(self._match_style)
        self._fill()

    def remove(self) -> None:
        self._active.changed.disconnect(self._fill)
        self._active.restyled.disconnect(self._match_style)
        self.picker.remove()
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def pick(self, clicked: QgsPointXY, *_: object) -> None:
        layer, record = self._active.layer, self._active.record
        feature = None if layer is None or record is None else self.picker.feature_at(layer, clicked)
        self._forget_feature()
        if feature is None or record is None:
            return
        values = dict(zip(feature.fields().names(), feature.attributes()))

        def figure(column: str) -> float:
            value = values.get(record.fields[column])
            return float(value) if isinstance(value, (int, float)) else math.nan

        estimates = [
            Estimate(term, figure(f"b_{term.name}"), record.margin * figure(f"se_{term.name}")) for term in record.terms
        ]
        self.intervals.display(estimates, bool(record.ratio))
        radius = figure("radius") if "radius" in record.fields else math.nan
        self.picker.draw(layer, feature, radius, crs_from(record.model.coordinates.crs))
        self.picked.setText(_about(record, feature.id(), str(values.get(record.fields["status"], "ok"))))

    def _arrange(self) -> None:
        choices, buttons, column, page = QFormLayout(), QHBoxLayout(), QVBoxLayout(), QWidget()
        for label, box in ((tr("Term"), self.term), (tr("Map"), self.quantity)):
            box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
            choices.addRow(label, box)
        choices.addRow(self.mask)
        column.addLayout(choices)
        for widget in (self.verdict, self.histogram, self.units, self.pick_button, self.picked, self.intervals):
            column.addWidget(widget)
        column.addStretch()
        maps, self.findings, self.body = QWidget(), scrolling(QWidget()), QTabWidget()
        maps.setLayout(column)
        self.body.addTab(self.findings, tr("Findings"))
        self.body.addTab(scrolling(maps), tr("Maps"))
        buttons.addWidget(self.report_button)
        buttons.addWidget(self.layout_button)
        whole = QVBoxLayout(page)
        whole.addWidget(self.heading)
        whole.addWidget(self.body, 1)
        whole.addLayout(buttons)
        self.setWidget(page)

    def _fill(self) -> None:
        record = self._active.record
        self._forget_feature()
        self.body.setVisible(record is not None)
        self.heading.setText(record.title if record else tr("Choose a GWR result in the Layers panel."))
        if record is None:
            self._stop_picking()
            return
        self.findings.setWidget(FindingsPage(record, self._follow_ups))
        self.term.clear()
        self.term.addItems([term.name for term in record.terms])
        self.term.setCurrentIndex(min(1, len(record.terms) - 1))
        self.quantity.clear()
        quantities = {
            "predicted": tr("Predicted value") if "predicted" in record.styles else "",
            "rate": tr("Predicted rate") if "rate" in record.styles else "",
            "b": tr("Coefficient"),
            "ratio": record.ratio,
            "se": tr("Standard error"),
            "local_r2": tr("Local R²"),
            "std_resid": tr("Residual"),
            "robust_weight": tr("Robust weight") if "robust_weight" in record.styles else "",
        }
        for kind, label in quantities.items():
            if label:
                self.quantity.addItem(label, kind)
        self.mask.setChecked(True)
        self._match_style()

    def _match_style(self) -> None:
        """Sets the widgets to what the layer shows."""
        layer, record = self._active.layer, self._active.record
        if layer is None or record is None:
            return
        name = layer.styleManager().currentStyle()
        if shown := [column for column, style in record.styles.items() if style.name == name.removesuffix(UNMASKED)]:
            column = shown[0]
        else:  # a result opened from its file has its first look under no name of ours
            column = record.shown
        kind, _, term = (column, "", "") if self.quantity.findData(column) >= 0 else column.partition("_")
        self.quantity.setCurrentIndex(max(self.quantity.findData(kind), 0))
        if term:
            self.term.setCurrentIndex(max(self.term.findText(term), 0))
        if kind in ("b", "ratio"):
            self.mask.setChecked(not name.endswith(UNMASKED))
        self._describe(record)

    def _column(self, record: Record) -> str:
        kind = self.quantity.currentData()
        return kind if kind in record.styles else f"{kind}_{record.terms[self.term.currentIndex()].name}"

    def _choose_term(self, *_: object) -> None:
        """Whoever chooses a term wants to see it."""
        if (record := self._active.record) and self.quantity.currentData() in record.styles:
            self.quantity.setCurrentIndex(self.quantity.findData("ratio" if record.ratio else "b"))
        self._map()

    def _map(self, *_: object) -> None:
        layer, record = self._active.layer, self._active.record
        if layer is None or record is None:
            return
        style = record.style(self._column(record))
        if style.significance and not self.mask.isChecked():
            style = replace(style, name=style.name + UNMASKED, significance="")
        if layer.isSpatial():
            show(layer, style, record.fields)
        self._describe(record)

    def _describe(self, record: Record) -> None:
        term, as_ratio = (
            record.terms[self.term.currentIndex()],
            bool(record.ratio) and self.quantity.currentData() != "b",
        )
        self.mask.setEnabled(bool(record.styles[self._column(record)].significance))
        self.verdict.setText(f"{term.name}: {term.verdict[:1].lower()}{term.verdict[1:]}")
        self.histogram.display(term, as_ratio)
        self.units.setText(record.effect_units(term) if as_ratio else f"{tr('Coefficients')}: {term.units}")

    def _toggle_picking(self, on: bool) -> None:
        if on:
            self._iface.mapCanvas().setMapTool(self.picker)
        else:
            self._stop_picking()

    def _stop_picking(self) -> None:
        self._iface.mapCanvas().unsetMapTool(self.picker)
        self.pick_button.setChecked(False)
        self._forget_feature()

    def _forget_feature(self) -> None:
        self.picker.clear()
        self.picked.clear()
        self.intervals.display([])

    def _make_layout(self) -> None:
        layer, record = self._active.layer, self._active.record
        if layer is not None and record is not None:
            self._iface.openLayoutDesigner(add_layout(layer, record))


def _about(record: Record, feature_id: int, status: str) -> str:
    settings = record.model.settings
    text = tr("Feature {id} in blue and the global model in red, with {level} intervals.")
    text = text.format(id=feature_id, level=percent(1 - settings.alpha))
    text += " " + tr("The circle is the bandwidth.") if record.model.bandwidth else ""
    text += " " + tr("It is that of the middle term.") if record.model.bandwidths else ""
    return text if status == "ok" else f"{text} {tr('Status')}: {status}."
