"""The closing of loaded layers while their file is replaced, and their reopening on the new one."""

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
MAIN_THREAD_TIMEOUT = 10  # seconds: a main thread that has not answered by then is waiting for us
PLACEHOLDER_SOURCE = "/vsimem/being replaced"


class InUse(Refusal):
    """The refusal to replace a file whose layer is being edited."""


class _ThreadCaller(QObject):
    """An object that runs functions in the thread that it lives in."""

    asked = pyqtSignal(object)

    def __init__(self, thread: QThread) -> None:
        super().__init__()
        self.moveToThread(thread)
        self.asked.connect(self._answer, Qt.ConnectionType.QueuedConnection)

    @pyqtSlot(object)
    def _answer(self, task: Callable[[], None]) -> None:
        task()

    def run(self, work: Callable[[], list[str]]) -> list[str] | None:
        """Return the result of `work` in that thread, or None without running it if the thread does not answer."""
        future: Future[list[str]] = Future()

        def task() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(work())
                except Exception as error:  # to be raised in the thread that asked
                    future.set_exception(error)

        self.asked.emit(task)
        return None if not wait([future], MAIN_THREAD_TIMEOUT).done and future.cancel() else future.result()


class LayerHolders:
    """The layer stores of the project and of the run. Make it before the work starts."""

    def __init__(self, context: QgsProcessingContext) -> None:
        stores = [context.temporaryLayerStore(), *([context.project().layerStore()] if context.project() else [])]
        self._stores = [(store, store.thread()) for store in stores]
        # Other threads are asked only if there is cause, since they may not be listening.
        self._files = {real_path(file_of(layer)[0]) for store in stores for layer in store.mapLayers().values()}

    def hold(self, targets: Collection[Target]) -> bool:
        """Tell whether any layer had one of these files open when the run started."""
        return any(path in self._files for path, _ in targets)

    def without(
        self, targets: Collection[Target], action: Callable[[], None], then: Refresh | None = None
    ) -> list[str]:
        """Run `action` while no layer has those files open, and return notes for the log.

        If it succeeds, `then` is called with each of the project's layers that had one open.
        """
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
        caller = _ThreadCaller(thread)
        try:
            names = caller.run(partial(_released, stores, targets, action, then))
        finally:
            caller.deleteLater()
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
    """Close the layer's file, and return a function that opens it again."""
    source, provider, style = layer.source(), layer.providerType(), QgsMapLayerStyle()
    style.readFromLayer(layer)
    encoding = encoding_of(layer)
    layer.reload()  # which closes the idle connections that QGIS keeps in a pool
    layer.setDataSource(PLACEHOLDER_SOURCE, layer.name(), provider, QgsDataProvider.ProviderOptions())

    def restore() -> None:
        layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
        read_as(layer, encoding)
        style.writeToLayer(layer)
        layer.triggerRepaint()

    return restore
