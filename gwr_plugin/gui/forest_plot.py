"""The explorer's drawing of a forest plot."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..report.graphics.forest import Forest, ForestRow
from ..report.graphics.palette import GREY
from .plots import GLOBAL, LOCAL, PADDING, Align, Axis, text_colour

ROW_IN_LINES, BAR_IN_LINES = 1.9, 0.5
COLOURS = {-1: LOCAL, 0: QColor(140, 140, 140), 1: GLOBAL}


class ForestPlot(QWidget):
    """The forest plot has two lines for each row, since a dock is narrow: its words, and under them its interval."""

    chosen = pyqtSignal(str)  # the term of a row that was clicked

    def __init__(self, forest: Forest | None = None) -> None:
        super().__init__()
        self.forest: Forest | None = None
        self.display(forest)

    @property
    def row_height(self) -> int:
        has_marks = bool(self.forest and any(row.marks for row in self.forest.rows))
        return round((ROW_IN_LINES + has_marks) * self.fontMetrics().height())

    def display(self, forest: Forest | None) -> None:
        self.forest = forest
        if forest and any(row.term for row in forest.rows):
            self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setFixedHeight(self.row_height * len(forest.rows) if forest else 0)
        self.update()

    def mousePressEvent(self, event: Any) -> None:
        rows, place = self.forest.rows if self.forest else [], event.pos().y() // self.row_height
        if 0 <= place < len(rows) and rows[place].term:
            self.chosen.emit(rows[place].term)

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
        line, elided = metrics.height(), Qt.TextElideMode.ElideRight
        words, y = QRectF(PADDING, top, self.width() - 2 * PADDING, line), top + self.row_height - 0.55 * line
        has_marks = any(each.marks for each in forest.rows)
        figures = words.translated(0, line * has_marks)  # which then share the second line with the marks
        room = int(words.width()) - metrics.horizontalAdvance(row.text) - PADDING
        painter.setPen(text_colour())
        painter.drawText(
            words, Align.AlignLeft, metrics.elidedText(row.label, elided, int(words.width()) if has_marks else room)
        )
        painter.drawText(figures, Align.AlignRight, row.text)
        painter.setPen(COLOURS[0])
        painter.drawText(figures, Align.AlignLeft, metrics.elidedText(row.marks, elided, room))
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
