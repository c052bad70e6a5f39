"""Sets the Temporal Controller to play a space-time result."""

from __future__ import annotations

from typing import Any

from qgis.core import Qgis, QgsDateTimeRange, QgsInterval, QgsTemporalNavigationObject
from qgis.PyQt.QtCore import QDateTime, Qt
from qgis.PyQt.QtWidgets import QDockWidget

from ..report.record import Frames


def prepare_to_play(iface: Any, frames: Frames) -> None:
    """Each frame is centred on its moment, so that uneven months and years put no two periods in one."""
    first, last = (QDateTime.fromString(text, Qt.DateFormat.ISODate) for text in (frames.first, frames.last))
    if not (first.isValid() and last.isValid()):
        return
    seconds = max(first.secsTo(last) // max(frames.count - 1, 1), 2)
    controller = iface.mapCanvas().temporalController()
    controller.setNavigationMode(_animated())
    controller.setTemporalExtents(QgsDateTimeRange(first.addSecs(-seconds // 2), last.addSecs(seconds // 2)))
    controller.setFrameDuration(QgsInterval(float(seconds)))
    controller.rewindToStart()
    if dock := iface.mainWindow().findChild(QDockWidget, "Temporal Controller"):
        dock.show()
    controller.playForward()


def _animated() -> Any:
    modes = getattr(Qgis, "TemporalNavigationMode", None) or QgsTemporalNavigationObject.NavigationMode  # before 3.36
    return modes.Animated
