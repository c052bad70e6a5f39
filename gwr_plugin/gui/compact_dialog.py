"""Processing's own dialog, with its lesser outputs folded away so that it fits a small screen."""

from __future__ import annotations

from typing import Any

from processing.gui.AlgorithmDialog import AlgorithmDialog
from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtWidgets import QGroupBox

WIDTH, HEIGHT, SPACING = 860, 660, 2  # in pixels, within a screen of 1366 × 768


class CompactDialog(AlgorithmDialog):
    def __init__(self, algorithm: QgsProcessingAlgorithm, parent: Any) -> None:
        super().__init__(algorithm, parent=parent)
        panel = self.mainWidget()
        # Processing puts every output in the main part, whatever its flags.
        if advanced := panel.findChild(QGroupBox, "grpAdvanced"):
            for output in algorithm.destinationParameterDefinitions():
                wrapper = panel.wrappers[output.name()]
                if output.name() != "OUTPUT":
                    advanced.layout().addWidget(wrapper.wrappedLabel())
                    advanced.layout().addWidget(wrapper.wrappedWidget())
            advanced.parentWidget().layout().setSpacing(SPACING)
        self.resize(max(self.width(), WIDTH), max(self.height(), HEIGHT))
