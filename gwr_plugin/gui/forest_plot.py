"""The explorer's drawing of a forest plot."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..report.graphics.forest import Forest, ForestRow
from ..report.graphics.palette import GREY
from .plots import GLOBAL, LOCAL, PADDING, Align, Axis, text_colour

ROW_IN_LINES, BAR_IN_LINES = 1.9, 0.5
COLOURS = {-1: LOCAL, 0: QColor(140, 140, 140), 1: GLOBAL}


class ForestPlot(QWidget):
    """This chart has two lines for each row, since a dock is narrow: its words, and under them its interval."""

    def __init__(self, forest: Forest | None = None) -> None:
        super().__init__()
        self.forest: Forest | None = None
        self.display(forest)

    @property
    def row_height(self) -> int:
        return round(ROW_IN_LINES * self.fontMetrics().height())

    def display(self, forest: Forest | None) -> None:
        self.forest = forest
        self.setFixedHeight(self.row_height * len(forest.rows) if forest else 0)
        self.update()

    def paintEvent(self, _: Any) -> None:
        if (forest := self.forest) is None:
            return
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for place, row in enumerate(forest.rows):
            self._draw(painter, forest, row, place * self.row_height)
        painter.end()

    def _draw(self, painter: QPainter, forest: Forest, row: ForestRow, top: int) -> None:
        metrics, x, colour = self.fontMetrics(), Axis(*forest.ends, self.width()), COLOURS.get(row.side, COLOURS[0])
        line = metrics.height()
        words, y = QRectF(PADDING, top, self.width() - 2 * PADDING, line), top + 1.35 * line
        room = int(words.width()) - metrics.horizontalAdvance(row.text) - PADDING
        painter.setPen(text_colour())
        painter.drawText(words, Align.AlignLeft, metrics.elidedText(row.label, Qt.TextElideMode.ElideRight, room))
        painter.drawText(words, Align.AlignRight, row.text)
        if row.value is None:
            return
        painter.setPen(QPen(QColor(GREY), 1))
        painter.drawLine(QLineF(x(forest.reference), y - 0.4 * line, x(forest.reference), y + 0.4 * line))
        painter.setPen(QPen(text_colour() if forest.as_bars else colour, 1.5))
        if forest.as_bars:
            corners = (
                QPointF(x(end), y + way * BAR_IN_LINES * line / 2)
                for end, way in ((forest.reference, -1), (row.value, 1))
            )
            painter.fillRect(QRectF(*corners).normalized(), colour)
        else:
            painter.setBrush(colour)
            painter.drawEllipse(QPointF(x(row.value), y), 2.5, 2.5)
        if row.low is not None and row.high is not None:
            painter.drawLine(QLineF(x(row.low), y, x(row.high), y))
