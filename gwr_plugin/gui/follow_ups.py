"""The actions in a result layer's context menu."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from qgis.core import QgsExpression, QgsMapLayer, QgsProcessingUtils
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QDesktopServices, QIcon
from qgis.PyQt.QtWidgets import QAction

from ..translation import ROOT, tr
from .active_result import ActiveResult
from .dialogs import Dialogs

if TYPE_CHECKING:
    from ..report.records.answer import Answer
    from ..report.records.record import Record, StoredAdvice
    from .next_steps import NextSteps
    from .raster_dialog import RasterDialog


class FollowUps:
    def __init__(self, iface: Any, active: ActiveResult, dialogs: Dialogs) -> None:
        self._iface, self._active, self._dialogs = iface, active, dialogs
        self.actions: dict[str, QAction] = {}
        self.raster_dialog: RasterDialog | None = None
        for step, label, icon in (
            ("regions", tr("Effects by region…"), "regions"),
            ("whatif", tr("What if…"), "whatif"),
            ("contributions", tr("What matters where"), "contributions"),
            ("test", tr("Test which effects vary"), "stationarity"),
            ("refit", tr("Refit with the constant effects held global"), "gwr"),
            ("compare", tr("Compare with other models…"), "compare"),
            ("prediction_map", tr("Map the predictions"), "surfaces"),
            ("surfaces", tr("Make surfaces"), "surfaces"),
            ("predict", tr("Predict"), "predict"),
            ("residuals", tr("Check the residuals"), "moran"),
            ("play", tr("Play through time"), "gtwr"),
            ("document", tr("Write the document…"), "gwr"),
            ("report", tr("Open the report"), "gwr"),
        ):
            action = self.actions[step] = QAction(QIcon(str(ROOT / "icons" / f"{icon}.svg")), label, iface.mainWindow())
            action.triggered.connect(partial(self.take, step))
            # Every vector layer has them, hidden: a right-click makes its layer the active one first.
            iface.addCustomActionForLayerType(action, "", QgsMapLayer.LayerType.VectorLayer, True)
        active.changed.connect(self._update)
        self._update()

    def remove(self) -> None:
        self._active.changed.disconnect(self._update)
        if self.raster_dialog is not None:
            self.raster_dialog.reject()
        for action in self.actions.values():
            self._iface.removeCustomActionForLayerType(action)
            action.deleteLater()

    def _update(self) -> None:
        record = self._active.record
        for action in self.actions.values():
            action.setVisible(record is not None)
        self.actions["report"].setVisible(bool(record or self._active.answer))
        self.actions["refit"].setEnabled(
            bool(record and record.constant_fields and not record.model.settings.past_only)
        )
        self.actions["play"].setVisible(bool(record and record.frames))

    def take(self, step: str, *_: object) -> None:
        from .animation import play  # these load the numerics, which QGIS starts without
        from .document_writing import ask_and_write
        from .next_steps import NextSteps

        layer, record, shown = self._active.layer, self._active.record, self._active.record or self._active.answer
        if step == "report" and shown:
            QDesktopServices.openUrl(QUrl.fromLocalFile(_report_page(shown)))
        elif layer is None or record is None:
            return
        elif step == "play" and record.frames:
            play(self._iface, layer, record.fields["moment"], record.frames)
        elif step == "document":
            ask_and_write(self._iface, layer, record)
        elif step == "prediction_map":
            self._map_predictions(NextSteps(layer, record))
        elif step == "contributions":  # which has nothing to ask
            self._dialogs.run(*NextSteps(layer, record).contributions())
        else:
            self._dialogs.open(*getattr(NextSteps(layer, record), step)())

    def _map_predictions(self, steps: NextSteps) -> None:
        """Map them at once if every field has its raster, and otherwise ask."""
        from .raster_dialog import RasterDialog

        found = steps.rasters_to_map()
        if all(raster is not None for raster in found.values()):
            self._dialogs.run(*steps.prediction_map(list(found.values())))
            return
        # The steps are worked out now, since the result may be removed while the dialog is open.
        (algorithm, parameters), from_place_alone = steps.prediction_map([]), steps.map_from_place_alone()
        dialog = self.raster_dialog = RasterDialog(found, self._iface.mainWindow())
        dialog.accepted.connect(
            lambda: self._dialogs.run(algorithm, {**parameters, "PREDICTOR_RASTERS": dialog.rasters})
        )
        dialog.place_alone.clicked.connect(lambda: self._dialogs.run(*from_place_alone))
        dialog.show()

    def follow(self, piece: StoredAdvice, *_: object) -> None:
        """Follow a piece of advice: fit again with its change, or select the features in question."""
        from .next_steps import NextSteps

        layer, record = self._active.layer, self._active.record
        if layer is None or record is None:
            return
        if piece.settings:
            self._dialogs.run(*NextSteps(layer, record).advised(piece.settings))
        elif piece.residual_limit is not None:
            residual = QgsExpression.quotedColumnRef(record.fields["std_resid"])
            layer.selectByExpression(f"abs({residual}) > {piece.residual_limit!r}")


def _report_page(record: Record | Answer) -> str:
    from ..report.pages.stored_report import stored_report

    page = record.report
    # A project may come from anyone, so only a web page is handed to the system.
    if not (page.lower().endswith((".html", ".htm")) and os.path.isfile(page)):
        page = QgsProcessingUtils.generateTempFilename("report.html")
        Path(page).write_text(stored_report(record), "utf-8")
    return page
