"""The animation of a space-time result in the Temporal Controller."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsDateTimeRange, QgsInterval, QgsTemporalNavigationObject, QgsUnitTypes, QgsVectorLayer
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from ..core.data.clock import SECONDS_A_DAY
from ..layers.styling.looks import show_at_its_moment
from ..report.records.record import Frames


def play(iface: Any, layer: QgsVectorLayer, field: str, frames: Frames) -> None:
    """Play the layer through time.

    Each frame is centred on its moment, so that uneven months and years put no two periods in one.
    """
    first, last = (QDateTime.fromString(text, Qt.DateFormat.ISODate) for text in (frames.first, frames.last))
    if not (first.isValid() and last.isValid()):
        return
    seconds = max(first.secsTo(last) // max(frames.count - 1, 1), 2)
    show_at_its_moment(layer, field)  # QGIS 3.22 drops this when it opens a file
    controller = iface.mapCanvas().temporalController()
    controller.setNavigationMode(_animated())
    controller.setTemporalExtents(QgsDateTimeRange(first.addSecs(-seconds // 2), last.addSecs(seconds // 2)))
    in_days = seconds >= SECONDS_A_DAY  # which the controller shows more readably
    units = QgsUnitTypes.TemporalUnit
    controller.setFrameDuration(
        QgsInterval(seconds / SECONDS_A_DAY, units.TemporalDays) if in_days else QgsInterval(float(seconds))
    )
    controller.rewindToStart()
    if dock := iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
        dock.show()
    controller.playForward()


def _animated() -> Any:
    modes = getattr(Qgis, "TemporalNavigationMode", None) or QgsTemporalNavigationObject.NavigationMode  # before 3.36
    return modes.Animated
