"""The explorer's charts that have two axes: a field's curve, and the scatter at a place."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

from ..report.graphics.local_scatter import LocalScatter
from ..report.graphics.measures import Measure
from ..report.graphics.palette import PLAIN, round_breaks
from ..report.records.stored_curve import StoredCurve
from .plots import GLOBAL, LOCAL, PADDING, Align, text_colour

LINES_HIGH = 10
SCATTER_TAIL = 0.01  # of the residuals, at each end: the wildest would flatten the rest
MOST_X_LABELS = 4


class Axes:
    """A chart's two axes, which draw round ticks and convert values to pixels."""

    def __init__(
        self, widget: QWidget, painter: QPainter, x: Sequence[float], y: Sequence[float], measure: Measure
    ) -> None:
        self._x, self._y, metrics = (min(x), max(x)), (min(y), max(y)), widget.fontMetrics()
        shown = measure.shown(np.array(self._y)).tolist()
        labels = {float(measure.stored(np.array(tick))): measure.label(tick) for tick in round_breaks(*shown)}
        left, line = max(map(metrics.horizontalAdvance, labels.values()), default=0) + PADDING, metrics.height()
        self.area = QRectF(left, line / 2, widget.width() - left - 2 * PADDING, widget.height() - 1.7 * line)
        faint = QColor(text_colour())
        faint.setAlphaF(0.15)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for value, label in labels.items():
            height = self.at(0, value).y()
            painter.setPen(faint)
            painter.drawLine(QLineF(left, height, self.area.right(), height))
            painter.setPen(text_colour())
            painter.drawText(QRectF(0, height - line / 2, left - PADDING, line), Align.AlignRight, label)
        ticks = round_breaks(*self._x)
        painter.setPen(text_colour())
        for tick in ticks[:: math.ceil(len(ticks) / MOST_X_LABELS) or 1]:
            below = QRectF(self.at(tick, 0).x() - widget.width() / 2, widget.height() - line, widget.width(), line)
            painter.drawText(below, Align.AlignHCenter, PLAIN.label(tick))
        painter.setClipRect(self.area.adjusted(-PADDING, -PADDING, PADDING, PADDING))

    def at(self, x: float, y: float) -> QPointF:
        across, up = ((value - low) / ((high - low) or 1.0) for value, (low, high) in ((x, self._x), (y, self._y)))
        return QPointF(self.area.left() + across * self.area.width(), self.area.bottom() - up * self.area.height())

    def path(self, x: Iterable[float], y: Iterable[float]) -> QPolygonF:
        return QPolygonF(list(map(self.at, x, y)))


class _Plot(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._measure = PLAIN
        self.setFixedHeight(LINES_HIGH * self.fontMetrics().height())


class CurvePlot(_Plot):
    curve: StoredCurve | None = None

    def display(self, curve: StoredCurve | None, measure: Measure) -> None:
        """Show the curve, which is already in the measure's units."""
        self.curve, self._measure = curve, Measure(suffix=measure.suffix, signed=measure.signed)
        self.setVisible(curve is not None)
        self.update()

    def paintEvent(self, _: Any) -> None:
        if not (curve := self.curve) or not curve.values:
            return
        painter, band = QPainter(self), QColor(LOCAL)
        axes = Axes(self, painter, curve.values, curve.low + curve.high, self._measure)
        band.setAlphaF(0.3)
        painter.setPen(QColor(0, 0, 0, 0))
        painter.setBrush(band)
        painter.drawPolygon(axes.path(curve.values + curve.values[::-1], curve.low + curve.high[::-1]))
        painter.setPen(QPen(LOCAL, 2))
        painter.drawPolyline(axes.path(curve.values, curve.middle))
        painter.end()


class ScatterPlot(_Plot):
    scatter: LocalScatter | None = None

    def display(self, scatter: LocalScatter | None, measure: Measure = PLAIN) -> None:
        self.scatter, self._measure = scatter, measure
        self.setVisible(scatter is not None)
        self.update()

    def paintEvent(self, _: Any) -> None:
        if (scatter := self.scatter) is None:
            return
        painter, ends = QPainter(self), np.array([scatter.x.min(), scatter.x.max()])
        heights = np.quantile(scatter.y, [SCATTER_TAIL, 1 - SCATTER_TAIL])
        axes, ink = Axes(self, painter, ends.tolist(), heights.tolist(), self._measure), text_colour()
        painter.setPen(QColor(0, 0, 0, 0))
        for x, y, weight in zip(scatter.x, scatter.y, scatter.weights / scatter.weights.max()):
            ink.setAlphaF(0.1 + 0.5 * weight)
            painter.setBrush(ink)
            painter.drawEllipse(axes.at(x, y), *[1 + 2.2 * math.sqrt(weight)] * 2)
        for slope, colour in ((scatter.global_slope, GLOBAL), (scatter.local_slope, LOCAL)):
            if math.isfinite(slope):
                painter.setPen(QPen(colour, 2))
                painter.drawPolyline(axes.path(ends, slope * (ends - scatter.middle)))
        painter.end()
