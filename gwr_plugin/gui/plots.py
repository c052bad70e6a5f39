"""The explorer's two small charts, drawn by Qt so that they need no matplotlib."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen
from qgis.PyQt.QtWidgets import QWidget

from ..report.document import number
from ..report.palette import BLUES, GREY, REDS
from ..report.record import TermRecord
from ..report.wording import ratio_text
from ..translation import tr

LOCAL, GLOBAL = QColor(BLUES[2]), QColor(REDS[2])  # both show on light and dark themes
PADDING = 6
Align = Qt.AlignmentFlag


def figure(coefficient: float, as_ratio: bool) -> str:
    return ratio_text(coefficient) if as_ratio else number(coefficient, 3)


@dataclass(frozen=True)
class Axis:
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
        self._as_ratio = False
        self.setFixedHeight(6 * self.fontMetrics().height())

    def display(self, term: TermRecord, as_ratio: bool) -> None:
        self.term, self._as_ratio = term, as_ratio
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
        ends = QRectF(PADDING, floor, self.width() - 2 * PADDING, line)
        painter.drawText(ends, Align.AlignLeft, figure(x.low, self._as_ratio))
        painter.drawText(ends, Align.AlignRight, figure(x.high, self._as_ratio))
        if term.overall is not None:
            painter.setPen(QPen(GLOBAL, 2))
            painter.drawLine(QLineF(x(term.overall), line, x(term.overall), floor))
            text = f"{tr('global')} {figure(term.overall, self._as_ratio)}"
            width = self.fontMetrics().horizontalAdvance(text)
            left = min(max(x(term.overall) - width / 2, 0), self.width() - width)
            painter.drawText(QRectF(left, 0, width, line), Align.AlignLeft, text)
        painter.end()


@dataclass(frozen=True)
class Estimate:
    term: TermRecord
    value: float  # NaN where there is none
    margin: float


class Intervals(QWidget):
    """One feature's estimates above the global ones. Each term has a scale of its own, with a tick at no effect."""

    def __init__(self) -> None:
        super().__init__()
        self.estimates: Sequence[Estimate] = ()
        self._as_ratio, self._row = False, round(2.6 * self.fontMetrics().height())

    def display(self, estimates: Sequence[Estimate], as_ratio: bool = False) -> None:
        self.estimates, self._as_ratio = estimates, as_ratio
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
        painter.setPen(self.palette().windowText().color())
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
            figure(estimate.value + side * estimate.margin if side else estimate.value, self._as_ratio)
            for side in (0, -1, 1)
        )
        return f"{value} ({low} {tr('to')} {high})"
