"""Loaded layers let go of a file while it is replaced, and then show what is new."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from concurrent.futures import Future, wait
from functools import partial
from pathlib import Path
from typing import Callable

from qgis.core import (
    QgsDataProvider,
    QgsMapLayer,
    QgsMapLayerStore,
    QgsMapLayerStyle,
    QgsProcessingContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, Qt, QThread, pyqtSignal, pyqtSlot

from ...core.errors import Refusal
from ..vector.source import encoding_of, file_of, read_as
from .formats import ENCODING
from .staging import real_path, same_file

Target = tuple[Path, str]  # a file, and the table in it unless the whole file is meant
Refresh = Callable[[QgsMapLayer], str]  # which returns a note for the log
PATIENCE = 10  # seconds: a main thread that has not answered by then is waiting for us
NOWHERE = "/vsimem/being replaced"


class InUse(Refusal):
    """A layer with edits that replacing its file would lose."""


class _Courier(QObject):
    """Runs functions in the thread that it lives in."""

    asked = pyqtSignal(object)

    def __init__(self, thread: QThread) -> None:
        super().__init__()
        self.moveToThread(thread)
        self.asked.connect(self._answer, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot(object)
    def _answer(self, errand: Callable[[], None]) -> None:
        errand()

    def run(self, work: Callable[[], list[str]]) -> list[str] | None:
        """None if that thread does not answer, and the work has not been done."""
        future: Future[list[str]] = Future()

        def errand() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:  # to be raised in the thread that asked
                    future.set_exception(error)

        self.asked.emit(errand)
        return None if not wait([future], PATIENCE).done and future.cancel() else future.result()


class LayerHolders:
    """The project, and the layers that Processing opened for a run. Make it before the work starts."""

    def __init__(self, context: QgsProcessingContext) -> None:
        stores = [context.temporaryLayerStore(), *([context.project().layerStore()] if context.project() else [])]
        self._stores = [(store, store.thread()) for store in stores]
        # Other threads are asked only if there is cause, since they may not be listening.
        self._files = {real_path(file_of(layer)[0]) for store in stores for layer in store.mapLayers().values()}

    def hold(self, targets: Collection[Target]) -> bool:
        return any(path in self._files for path, _ in targets)

    def without(
        self, targets: Collection[Target], action: Callable[[], None], then: Refresh | None = None
    ) -> list[str]:
        """Does `action` while no layer has those files open. If it works, `then` gets the project's layers that had."""
        stores = [store for store in self._stores if store[1] == QThread.currentThread() or self.hold(targets)]
        return _released(stores, targets, action, then)


def _released(
    stores: Sequence[tuple[QgsMapLayerStore, QThread]],
    targets: Collection[Target],
    action: Callable[[], None],
    then: Refresh | None,
) -> list[str]:
    if not stores:
        action()
        return []
    (store, thread), rest = stores[0], partial(_released, stores[1:], targets, action, then)
    if thread != QThread.currentThread():
        courier = _Courier(thread)
        try:
            names = courier.run(partial(_released, stores, targets, action, then))
        finally:
            courier.deleteLater()
        return rest() if names is None else names
    layers = [layer for layer in store.mapLayers().values() if shows(layer, targets)]
    if edited := [layer.name() for layer in layers if isinstance(layer, QgsVectorLayer) and layer.isEditable()]:
        raise InUse(
            f"The layer '{edited[0]}' is being edited, and an output would replace its file. Save the edits and "
            "stop editing, or choose another destination."
        )
    restorers = [_let_go(layer) for layer in layers]
    try:
        notes = rest()
    finally:
        for restore in restorers:
            restore()
    for layer in layers if then else ():
        read_as(layer, ENCODING)
    in_project = store.parent() is not None
    return notes + [then(layer) for layer in layers if then and in_project]


def shows(layer: QgsMapLayer, targets: Collection[Target]) -> bool:
    path, table = file_of(layer)
    in_file = [name.casefold() for file, name in targets if path and same_file(path, file)]
    return any(not (name and table) or name == table.casefold() for name in in_file)


def _let_go(layer: QgsMapLayer) -> Callable[[], None]:
    """Closes the layer's file, and returns what opens it again."""
    source, provider, style = layer.source(), layer.providerType(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    encoding = encoding_of(layer)
    layer.reload()  # which closes the idle connections that QGIS keeps in a pool
    layer.setDataSource(NOWHERE, layer.name(), provider, QgsDataProvider.ProviderOptions())

    def restore() -> None:
        layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
        read_as(layer, encoding)
        style.writeToLayer(layer)
        layer.triggerRepaint()

    return restore
