"""Algorithm dialogs that open filled in."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip


class Dialogs:
    """The open Processing dialogs, which are kept because one with no Python reference loses its methods.

    What Processing returns is a window up to QGIS 4.0. From 4.2 it is a widget inside a window or a dock.
    """

    def __init__(self) -> None:
        self._open: list[Any] = []

    @property
    def last(self) -> Any:
        return self._open[-1] if self._open else None

    def open(self, algorithm: str, parameters: dict[str, Any]) -> None:
        import processing

        self._open = [dialog for dialog in self._open if not sip.isdeleted(dialog)]
        dialog = processing.createAlgorithmDialog(algorithm, parameters)
        self._open.append(dialog)
        getattr(dialog, "showWidget", dialog.show)()  # show() would not raise the window or dock around a widget

    def run(self, algorithm: str, parameters: dict[str, Any]) -> None:
        """Run the algorithm in its dialog, which shows the progress and keeps the settings for another try."""
        self.open(algorithm, parameters)
        self.last.runButton().click()

    def close(self) -> None:
        for dialog in self._open:
            if not sip.isdeleted(dialog):
                dialog.reject()  # close() would leave the window around a running widget open and empty
