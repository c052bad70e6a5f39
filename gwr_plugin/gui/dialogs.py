"""Algorithm dialogs that open filled in."""

from __future__ import annotations

from typing import Any

from qgis.PyQt import sip


class Dialogs:
    """Keeps them, since a dialog with no Python reference loses its methods."""

    def __init__(self) -> None:
        self._open: list[Any] = []

    @property
    def last(self) -> Any:
        return self._open[-1] if self._open else None

    def open(self, algorithm: str, parameters: dict[str, Any]) -> None:
        import processing

        self._open = [dialog for dialog in self._open if not sip.isdeleted(dialog)]
        self._open.append(processing.createAlgorithmDialog(algorithm, parameters))
        self.last.show()

    def run(self, algorithm: str, parameters: dict[str, Any]) -> None:
        """In its dialog, which shows the progress and the log, and keeps the settings for another try."""
        self.open(algorithm, parameters)
        self.last.runAlgorithm()

    def close(self) -> None:
        for dialog in self._open:
            if not sip.isdeleted(dialog):
                dialog.close()
