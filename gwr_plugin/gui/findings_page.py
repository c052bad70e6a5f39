"""The explorer's first page: the findings, with a button for each piece of advice."""

from __future__ import annotations

from functools import partial

from qgis.PyQt.QtWidgets import QPushButton, QVBoxLayout, QWidget

from ..report.records.record import Record
from ..translation import tr
from .follow_ups import FollowUps
from .widgets import plain_label


class FindingsPage(QWidget):
    def __init__(self, record: Record, follow_ups: FollowUps) -> None:
        super().__init__()
        column = QVBoxLayout(self)
        for finding in record.findings or [record.caption]:
            column.addWidget(plain_label(finding))
        self.buttons: list[QPushButton] = []
        for piece in record.advice:
            column.addWidget(plain_label(f"{tr('Check')}: {piece.seen}", bold=True))
            if piece.action:
                self.buttons.append(QPushButton(piece.action))
                self.buttons[-1].clicked.connect(partial(follow_ups.follow, piece))
                column.addWidget(self.buttons[-1])
        column.addStretch()
