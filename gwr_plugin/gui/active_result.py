"""The tracking of the active layer, and of its record if it is a result."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..layers.styling.record_variable import record_text
from ..libraries import library_problem

if TYPE_CHECKING:
    from ..report.records.answer import Answer
    from ..report.records.record import Record
    from ..report.vocabulary import Vocabulary


class ActiveResult(QObject):
    """The active layer and its record. It keeps only the layer's id, so that no reference outlives the layer."""

    changed = pyqtSignal()
    restyled = pyqtSignal()

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface, self._layer_id, self._text = iface, "", ""
        self.record: Record | None = None  # of a fit
        self.answer: Answer | None = None  # to a question
        iface.currentLayerChanged.connect(self.follow)
        QgsProject.instance().layersWillBeRemoved.connect(self._forget)

    @property
    def layer(self) -> QgsMapLayer | None:
        return QgsProject.instance().mapLayer(self._layer_id)

    @property
    def vocabulary(self) -> Vocabulary:
        from ..report.vocabulary import Vocabulary

        return shown.vocabulary if (shown := self.record or self.answer) else Vocabulary()

    def follow(self, layer: QgsMapLayer | None) -> None:
        if self.layer is not None:
            with suppress(TypeError):
                self.layer.rendererChanged.disconnect(self._read)
                self.layer.styleManager().currentStyleChanged.disconnect(self.restyled)
                self.layer.styleManager().styleRenamed.disconnect(self.restyled)
        self._layer_id, self._text = "" if layer is None else layer.id(), ""
        self.record = self.answer = None
        if self.layer is not None:
            # A new result may be made active before it is styled.
            self.layer.rendererChanged.connect(self._read)
            self.layer.styleManager().currentStyleChanged.connect(self.restyled)
            self.layer.styleManager().styleRenamed.connect(self.restyled)
        if not self._read():
            self.changed.emit()

    def reword(self, vocabulary: Vocabulary) -> None:
        """Keep other names and units with the active result."""
        from ..layers.styling.looks import remember

        if (
            (layer := self.layer) is not None
            and (shown := self.record or self.answer)
            and shown.vocabulary != vocabulary
        ):
            self.follow(None)
            remember(layer, replace(shown, vocabulary=vocabulary).text())
            self.follow(layer)

    def close(self) -> None:
        self._iface.currentLayerChanged.disconnect(self.follow)
        QgsProject.instance().layersWillBeRemoved.disconnect(self._forget)
        self.follow(None)

    def _read(self) -> bool:
        """Read the layer's record, and tell whether it has changed."""
        text = "" if self.layer is None else record_text(self.layer)
        if text in (self._text, "") or library_problem():
            return False
        from ..report.records.answer import Answer  # these load the numerics, which QGIS starts without

        self._text, self.record, self.answer = text, self._fit_in(text), Answer.from_text(text)
        self.changed.emit()
        return True

    def _fit_in(self, text: str) -> Record | None:
        from ..report.records.record import Record

        return Record.from_text(text) if isinstance(self.layer, QgsVectorLayer) else None

    def _forget(self, ids: list[str]) -> None:
        if self._layer_id in ids:
            self.follow(None)
