"""What happens to an output when QGIS loads it."""

from __future__ import annotations

from typing import Callable

from qgis.core import QgsMapLayer, QgsProcessingContext, QgsProcessingFeedback, QgsProcessingLayerPostProcessorInterface
from qgis.PyQt import sip

# QGIS owns a post-processor, but without a Python reference too it silently loses its methods.
_waiting: set[OnLoad] = set()


class OnLoad(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, dress: Callable[[QgsMapLayer], None]) -> None:
        super().__init__()
        self._dress = dress
        _waiting.difference_update([other for other in list(_waiting) if sip.isdeleted(other)])
        _waiting.add(self)

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        self._dress(layer)
