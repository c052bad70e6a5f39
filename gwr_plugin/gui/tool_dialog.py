"""Optional touches to Processing's own dialog, to fit its labels and a small screen. Every tool works without them."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingAlgorithm
from qgis.PyQt.QtWidgets import QGroupBox, QWidget

from ..layers import compat

WIDTH, HEIGHT, ROW_SPACING = 880, 660, 0  # in pixels, within a screen of 1366 × 768
_being_made: set[str] = set()  # algorithm ids


def tool_dialog(algorithm: QgsProcessingAlgorithm, compact: bool) -> QWidget | None:
    """Return the algorithm's dialog with our adjustments, or None, which tells Processing to make its plain one."""
    if not compat.KNOWN_DIALOG_LAYOUT or algorithm.id() in _being_made:
        return None
    import processing

    _being_made.add(algorithm.id())  # Processing asks the algorithm for a dialog again, and must then get None
    try:
        dialog = processing.createAlgorithmDialog(algorithm)
    finally:
        _being_made.remove(algorithm.id())
    dialog.resize(max(dialog.width(), WIDTH), max(dialog.height(), HEIGHT))
    if compact:
        _fold_lesser_outputs(dialog)
    return dialog


def _fold_lesser_outputs(dialog: Any) -> None:
    """Move all outputs but the first under Advanced Parameters, where Processing puts none by itself."""
    panel = dialog.mainWidget()
    advanced = panel.findChild(QGroupBox, "grpAdvanced")
    for output in dialog.algorithm().destinationParameterDefinitions():
        if output.name() != "OUTPUT":
            wrapper = panel.wrappers[output.name()]
            advanced.layout().addWidget(wrapper.wrappedLabel())
            advanced.layout().addWidget(wrapper.wrappedWidget())
    advanced.parentWidget().layout().setSpacing(ROW_SPACING)
