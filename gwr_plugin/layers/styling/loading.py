"""What happens to an output when QGIS loads it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProcessingFeedback, QgsProcessingLayerPostProcessorInterface
from qgis.PyQt import sip

# QGIS owns a post-processor, but without a Python reference too it silently loses its methods.
_waiting: set[OnLoad] = set()


class OnLoad(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, dress: Callable[[QgsMapLayer], None], findings: Sequence[str] = ()) -> None:
        super().__init__()
        self._dress, self._findings = dress, findings
        _waiting.difference_update([other for other in list(_waiting) if sip.isdeleted(other)])
        _waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._dress(layer)
        # A dialog has by now buried them under its list of the results.
        for finding in self._findings if feedback else ():
            feedback.pushInfo(finding)
