"""The explorer's first page: the effects as a picture, and the findings, with a button for each piece of advice."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..report.records.record import Record
from ..translation import tr
from .follow_ups import FollowUps
from .forest_plot import ForestPlot
from .widgets import plain_label


class FindingsPage(QWidget):
    def __init__(self, record: Record, follow_ups: FollowUps) -> None:
        super().__init__()
        column = QVBoxLayout(self)
        words = record.vocabulary
        self.overview = ForestPlot(record.overview and record.overview.reworded(words))
        if self.overview.forest:
            self.overview.setToolTip(tr("Click a row to see its map."))
            column.addWidget(plain_label(self.overview.forest.title, bold=True))
            column.addWidget(self.overview)
        for finding in record.findings or [record.caption]:
            column.addWidget(plain_label(words(finding)))
        self.buttons: list[QPushButton] = []
        for piece in record.advice:
            column.addWidget(plain_label(f"{tr('Check')}: {words(piece.seen)}", bold=True))
            if piece.action:
                self.buttons.append(QPushButton(piece.action))
                self.buttons[-1].clicked.connect(partial(follow_ups.follow, piece))
                column.addWidget(self.buttons[-1])
        column.addStretch()
