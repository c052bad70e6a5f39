"""Small widgets that the explorer's pages share."""

from __future__ import annotations

from contextlib import suppress

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QPixmap
from qgis.PyQt.QtWidgets import QComboBox, QFrame, QLabel, QScrollArea, QWidget

from ..report.pages.document import Chart, png

CHART_PIXELS = 290


def plain_label(text: str = "", bold: bool = False) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)  # it holds the user's names
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setText(text)
    font = label.font()
    font.setBold(bold)
    label.setFont(font)
    return label


def chart_picture(chart: Chart) -> QLabel:
    """Return a label with a chart as wide as the explorer, which is empty without matplotlib."""
    label, picture = QLabel(), QPixmap()
    with suppress(ImportError):
        picture.loadFromData(png(chart, round(CHART_PIXELS * label.devicePixelRatioF() / chart.size[0])))
    picture.setDevicePixelRatio(label.devicePixelRatioF())
    label.setPixmap(picture)
    return label


def narrow_box() -> QComboBox:
    """Return a combo box that a long name does not widen."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    return box


def scrolling(page: QWidget) -> QScrollArea:
    area = QScrollArea()
    area.setWidget(page)
    area.setWidgetResizable(True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    return area
