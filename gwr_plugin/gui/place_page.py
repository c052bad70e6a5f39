"""The explorer's page on one feature: the data behind its estimate, and its intervals."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsPointXY, QgsVectorLayer
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget
from qgis.utils import OverrideCursor

from ..core.data.dataset import Dataset
from ..core.errors import Refusal
from ..core.words import capital
from ..layers.vector.locations import crs_from
from ..layers.vector.result_reading import read_result
from ..report.graphics.local_scatter import NEAREST, ResultFeatures
from ..report.graphics.measures import effect_measure
from ..report.pages.document import percent
from ..report.records.record import Record, TermRecord
from ..translation import tr
from .active_result import ActiveResult
from .maps_page import MapsPage
from .picker import Picker
from .plots import Estimate, Intervals
from .widgets import plain_label
from .xy_plots import ScatterPlot


class PlacePage(QWidget):
    def __init__(self, iface: Any, active: ActiveResult, maps: MapsPage) -> None:
        super().__init__()
        self._canvas, self._active, self._maps, self.picker = iface.mapCanvas(), active, maps, Picker(iface.mapCanvas())
        self._feature: QgsFeature | None = None
        self._features: tuple[ResultFeatures, np.ndarray] | None = None  # with their ids
        self.button, self.about, self.picked = QPushButton(tr("Pick a feature")), plain_label(), plain_label()
        self.scatter, self.intervals = ScatterPlot(), Intervals()
        self.why_button, column = QPushButton(tr("Why is it high or low?")), QVBoxLayout(self)
        for widget in (self.button, self.why_button, self.about, self.scatter, self.picked, self.intervals):
            column.addWidget(widget)
        column.addStretch()
        self.button.setCheckable(True)
        self.picker.setButton(self.button)
        self.button.clicked.connect(self.set_picking)
        self.picker.canvasClicked.connect(self.pick)
        maps.term_chosen.connect(self._show)

    def set_picking(self, on: bool) -> None:
        self.button.setChecked(on)
        if on:
            self._canvas.setMapTool(self.picker)
        else:
            self._canvas.unsetMapTool(self.picker)
            self.forget()

    def forget(self) -> None:
        self._feature = self._features = None
        self._show()

    def pick(self, clicked: QgsPointXY, *_: object) -> None:
        layer = self._active.layer
        self._feature = None if layer is None else self.picker.feature_at(layer, clicked)
        self._show()

    def _show(self) -> None:
        layer, record, feature = self._active.layer, self._active.record, self._feature
        self.picker.clear()
        self.picked.clear()
        self.intervals.display([])
        self.scatter.display(None)
        self.about.setText(tr("Click a feature on the map, to see the data behind its estimates."))
        if layer is None or record is None or feature is None:
            return
        values = dict(zip(feature.fields().names(), feature.attributes()))

        def figure(column: str) -> float:
            value = values.get(record.fields[column])
            return float(value) if isinstance(value, (int, float)) else math.nan

        self.intervals.display(
            [
                Estimate(
                    term, figure(f"b_{term.name}"), record.margin * figure(f"se_{term.name}"), record.measure(term)
                )
                for term in record.ranked_terms
            ]
        )
        self.picked.setText(_about_intervals(record, feature.id(), str(values.get(record.fields["status"], "ok"))))
        radius = self._show_scatter(layer, record, feature.id(), self._maps.chosen_term(record))
        self.picker.draw(layer, feature, radius, crs_from(record.model.coordinates.crs))

    def _show_scatter(self, layer: QgsVectorLayer, record: Record, feature_id: int, term: TermRecord) -> float:
        """Show the term's local scatter plot, and return the radius of its neighbourhood."""
        try:
            features, ids = self._features = self._features or _read(layer, record)
            if not len(rows := np.flatnonzero(ids == feature_id)):
                raise Refusal(tr("This feature was not part of the fit."))
            scatter, radius = features.scatter(int(rows[0]), term), features.radius(int(rows[0]), term)
        except Refusal as refusal:
            self.about.setText(str(refusal))
            return math.nan
        self.about.setText(_about_the_circle(record, term))
        if scatter and term.effect and record.scale:
            self.scatter.display(scatter, effect_measure(record.scale, 1.0, 0.0, ""))
            words = tr(
                "{outcome} against {field}, with the other fields taken out. The local line is blue, the global red."
            )
            field = f"{'ln ' if term.effect.logged else ''}'{term.name if term.effect.level else term.effect.field}'"
            self.about.setText(
                f"{words.format(outcome=capital(record.scale.outcome), field=field)} {self.about.text()}"
            )
        return radius


def _read(layer: QgsVectorLayer, record: Record) -> tuple[ResultFeatures, np.ndarray]:
    columns = ["status", "predicted", "residual", *(f"b_{term.name}" for term in record.terms if term.effect)]
    inputs = [record.model.settings.time_field, *(term.effect.field for term in record.terms if term.effect)]
    with OverrideCursor(Qt.CursorShape.WaitCursor):
        found = read_result(layer, record, columns, inputs)
        data = Dataset(found.coordinates, found.table, geographic=found.crs.isGeographic())
        return ResultFeatures(record, data), found.ids


def _about_the_circle(record: Record, term: TermRecord) -> str:
    if record.model.bandwidths:
        return tr("The circle is the bandwidth of '{term}'.").format(term=term.name)
    if record.model.bandwidth:
        return tr("The circle is the bandwidth.")
    return tr("The circle holds the nearest {count} features; the model draws on all.").format(count=NEAREST)


def _about_intervals(record: Record, feature_id: int, status: str) -> str:
    text = tr("The effects at feature {id} in blue and the global model's in red, with {level} intervals.")
    text = text.format(id=feature_id, level=percent(1 - record.model.settings.alpha))
    return text if status == "ok" else f"{text} {tr('Status')}: {status}."
