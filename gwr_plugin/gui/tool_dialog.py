"""Processing's own dialog, wide enough for its labels and short enough for a small screen."""

from __future__ import annotations

from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtWidgets import QGroupBox

WIDTH, HEIGHT, SPACING = 880, 660, 2  # in pixels, within a screen of 1366 × 768


class ToolDialog(AlgorithmDialog):
    def __init__(self, algorithm: QgsProcessingAlgorithm, parent: Any, compact: bool) -> None:
        super().__init__(algorithm, parent=parent)
        self.resize(max(self.width(), WIDTH), max(self.height(), HEIGHT))
        if compact and (advanced := self.mainWidget().findChild(QGroupBox, "grpAdvanced")):
            self._fold_lesser_outputs(advanced)

    def _fold_lesser_outputs(self, advanced: QGroupBox) -> None:
        """Processing puts every output in the main part, whatever its flags."""
        for output in self.algorithm().destinationParameterDefinitions():
            if output.name() != "OUTPUT":
                wrapper = self.mainWidget().wrappers[output.name()]
                advanced.layout().addWidget(wrapper.wrappedLabel())
                advanced.layout().addWidget(wrapper.wrappedWidget())
        advanced.parentWidget().layout().setSpacing(SPACING)
