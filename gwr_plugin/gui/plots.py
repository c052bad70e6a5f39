"""The explorer's small charts, drawn by Qt so that they need no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..layers.styling.theme import DARK_TEXT, LIGHT_TEXT, is_dark_theme
from ..report.graphics.measures import Measure
from ..report.graphics.palette import BLUES, GREY, PLAIN, REDS
from ..report.records.record import TermRecord
from ..translation import tr

LOCAL, GLOBAL = QColor(BLUES[2]), QColor(REDS[2])  # both show on light and dark themes
PADDING = 6
Align = Qt.AlignmentFlag


def text_colour() -> QColor:
    """Return the colour for text. A theme's style sheet can leave a plain widget that of disabled text."""
    return QColor(LIGHT_TEXT if is_dark_theme() else DARK_TEXT)


@dataclass(frozen=True)
class Axis:
    """A linear scale from values to horizontal pixels."""

    low: float
    high: float
    width: int

    @classmethod
    def over(cls, values: Sequence[float | None], width: int) -> Axis:
        known = [value for value in values if value is not None and math.isfinite(value)] or [0.0]
        return cls(min(known), max(known), width)

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return PADDING + share * (self.width - 2 * PADDING)


class Histogram(QWidget):
    """A term's local estimates, with the global one as a line."""

    def __init__(self) -> None:
        super().__init__()
        self.term: TermRecord | None = None
        self._measure = PLAIN
        self.setFixedHeight(5 * self.fontMetrics().height())

    def display(self, term: TermRecord, measure: Measure) -> None:
        self.term, self._measure = term, measure
        self.update()

    def paintEvent(self, _: Any) -> None:
        term, line = self.term, self.fontMetrics().height()
        if term is None or not any(term.counts):
            return
        painter, x, floor = (
            QPainter(self),
            Axis.over([term.low, term.high, term.overall], self.width()),
            self.height() - line,
        )
        step = (x(term.high) - x(term.low)) / len(term.counts)
        for place, count in enumerate(term.counts):
            height = (floor - line) * count / max(term.counts)
            painter.fillRect(QRectF(x(term.low) + place * step, floor - height, max(step - 1, 2), height), LOCAL)
        painter.setPen(text_colour())
        ends = QRectF(PADDING, floor, self.width() - 2 * PADDING, line)
        painter.drawText(ends, Align.AlignLeft, self._measure.told(x.low))
        painter.drawText(ends, Align.AlignRight, self._measure.told(x.high))
        if term.overall is not None:
            painter.setPen(QPen(GLOBAL, 2))
            painter.drawLine(QLineF(x(term.overall), line, x(term.overall), floor))
            text = f"{tr('global')} {self._measure.told(term.overall)}"
            width = self.fontMetrics().horizontalAdvance(text)
            left = min(max(x(term.overall) - width / 2, 0), self.width() - width)
            painter.drawText(QRectF(left, 0, width, line), Align.AlignLeft, text)
        painter.end()


@dataclass(frozen=True)
class Estimate:
    term: TermRecord
    value: float  # NaN where there is none
    margin: float
    measure: Measure


class Intervals(QWidget):
    """One feature's estimates above the global ones. Each term has a scale of its own, with a tick at no effect."""

    def __init__(self) -> None:
        super().__init__()
        self.estimates: Sequence[Estimate] = ()
        self._row = round(2.6 * self.fontMetrics().height())

    def display(self, estimates: Sequence[Estimate]) -> None:
        self.estimates = estimates
        self.setFixedHeight(self._row * len(estimates))
        self.update()

    def paintEvent(self, _: Any) -> None:
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for place, estimate in enumerate(self.estimates):
            self._draw(painter, estimate, place * self._row)
        painter.end()

    def _draw(self, painter: QPainter, estimate: Estimate, top: int) -> None:
        term, metrics = estimate.term, self.fontMetrics()
        bars = [(estimate.value, estimate.margin, LOCAL), (term.overall, term.overall_margin, GLOBAL)]
        spans = [
            (value, margin if margin and math.isfinite(margin) else 0.0, colour)
            for value, margin, colour in bars
            if value is not None and math.isfinite(value)
        ]
        x = Axis.over([0.0, *(value + side * margin for value, margin, _ in spans for side in (-1, 1))], self.width())
        text, line = self._in_words(estimate), metrics.height()
        label = QRectF(PADDING, top, self.width() - 2 * PADDING, line)
        room = int(label.width()) - metrics.horizontalAdvance(text) - PADDING
        painter.setPen(text_colour())
        painter.drawText(label, Align.AlignLeft, metrics.elidedText(term.name, Qt.TextElideMode.ElideRight, room))
        painter.drawText(label, Align.AlignRight, text)
        painter.setPen(QPen(QColor(GREY), 1))
        painter.drawLine(QLineF(x(0), top + line, x(0), top + 2.3 * line))
        for value, margin, colour in spans:
            y = top + line * (1.4 if colour is LOCAL else 1.9)
            painter.setPen(QPen(colour, 2))
            painter.setBrush(colour)
            painter.drawLine(QLineF(x(value - margin), y, x(value + margin), y))
            painter.drawEllipse(QPointF(x(value), y), 2.5, 2.5)

    def _in_words(self, estimate: Estimate) -> str:
        if not math.isfinite(estimate.value):
            return tr("no value")
        value, low, high = (
            estimate.measure.told(estimate.value + side * estimate.margin if side else estimate.value)
            for side in (0, -1, 1)
        )
        return f"{value} ({low} {tr('to')} {high})"
