"""The dock that follows the active result layer."""

from __future__ import annotations

from functools import partial
from typing import Any

from qgis.gui import QgsDockWidget
from qgis.PyQt.QtWidgets import QGridLayout, QPushButton, QTabWidget, QVBoxLayout, QWidget

from ..report.records.panels import choices_of_a_fit, choices_of_a_map
from ..translation import tr
from .active_result import ActiveResult
from .answer_page import AnswerPage
from .figure_dialog import FigureDialog
from .findings_page import FindingsPage
from .follow_ups import FollowUps
from .maps_page import MapsPage
from .place_page import PlacePage
from .tables_page import TablesPage
from .widgets import plain_label, scrolling


class Explorer(QgsDockWidget):
    def __init__(self, iface: Any, active: ActiveResult, follow_ups: FollowUps) -> None:
        super().__init__(tr("GWR explorer"), iface.mainWindow())
        self.setObjectName("GwrExplorer")
        self._iface, self._active, self._follow_ups = iface, active, follow_ups
        self.heading, self.body, self.pages = plain_label(bold=True), QWidget(), QTabWidget()
        self.findings, self.maps = scrolling(QWidget()), MapsPage(active)
        self.place, self.answer = PlacePage(iface, active, self.maps), AnswerPage(iface, active)
        self.report_button, self.prediction_button, self.layout_button = (
            QPushButton(label) for label in (tr("Open the report"), tr("Map the predictions"), tr("Make a figure…"))
        )
        self.tables, self.document_button = TablesPage(), QPushButton(tr("Write the document…"))
        self.figure_dialog: FigureDialog | None = None
        self._arrange()

        self.report_button.clicked.connect(partial(follow_ups.take, "report"))
        self.answer.report_button.clicked.connect(partial(follow_ups.take, "report"))
        self.place.why_button.clicked.connect(partial(follow_ups.take, "contributions"))
        self.prediction_button.clicked.connect(partial(follow_ups.take, "prediction_map"))
        self.document_button.clicked.connect(partial(follow_ups.take, "document"))
        self.layout_button.clicked.connect(self._make_figure)
        self.answer.figure_button.clicked.connect(self._make_figure)
        self.pages.currentChanged.connect(self._turn_page)
        self.closed.connect(partial(self.place.set_picking, False))
        self.closed.connect(partial(self.answer.set_picking, False))
        active.changed.connect(self._fill)
        active.restyled.connect(self._match_style)
        self._fill()

    def remove(self) -> None:
        self._active.changed.disconnect(self._fill)
        self._active.restyled.disconnect(self._match_style)
        self.answer.picker.remove()
        self.place.picker.remove()
        self._iface.removeDockWidget(self)
        self.deleteLater()

    def _arrange(self) -> None:
        self.pages.addTab(self.findings, tr("Findings"))
        self.pages.addTab(scrolling(self.maps), tr("Maps"))
        self.pages.addTab(scrolling(self.place), tr("At a place"))
        self.pages.addTab(scrolling(self.tables), tr("Tables"))
        grid, page = QGridLayout(self.body), QWidget()
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.pages, 0, 0, 1, 2)
        grid.addWidget(self.report_button, 1, 0)
        grid.addWidget(self.document_button, 1, 1)
        grid.addWidget(self.prediction_button, 2, 0)
        grid.addWidget(self.layout_button, 2, 1)
        column = QVBoxLayout(page)
        column.setContentsMargins(4, 2, 4, 2)
        column.addWidget(self.heading)
        column.addWidget(self.body, 1)
        column.addWidget(self.answer, 1)
        self.setWidget(page)

    def _fill(self) -> None:
        layer, record = self._active.layer, self._active.record
        self.place.forget()
        self.body.setVisible(record is not None)
        shown = record or self._active.answer
        self.heading.setText(
            shown.vocabulary.title(shown.title) if shown else tr("Choose a fitted layer in the Layers panel.")
        )
        if record is None:
            self.place.set_picking(False)
        self.answer.fill(self._active.answer)
        if layer is None or record is None:
            return
        findings = FindingsPage(record, self._follow_ups)
        findings.overview.chosen.connect(self.maps.show_effect)
        self.findings.setWidget(findings)
        self.tables.fill(record)
        self.maps.fill(record)
        self.layout_button.setEnabled(layer.isSpatial())

    def _match_style(self) -> None:
        self.maps.match_style()
        self.answer.match_style()

    def _turn_page(self, index: int) -> None:
        if self.pages.widget(index).widget() is self.place:
            self.place.set_picking(True)

    def _make_figure(self) -> None:
        record, answer = self._active.record, self._active.answer
        if record:
            choices = choices_of_a_fit(record)
        elif answer and answer.map:
            choices = choices_of_a_map(answer.title, answer.map)
        else:
            return
        self.figure_dialog = FigureDialog(self._iface, self._active, choices, self)
        self.figure_dialog.open()
