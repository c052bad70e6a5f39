"""The arguments of a run as Processing hands them over, and their conversion to Python values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, Protocol

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContext,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsRasterLayer,
)

from ...gwr_plugin.layers.compat import is_null
from ...gwr_plugin.layers.files.inputs import PLAIN_FILE, Input, inputs_of
from ...gwr_plugin.layers.raster.files import RasterFile
from ...gwr_plugin.layers.tables.files import table_at
from ...gwr_plugin.layers.vector.expressions import FeatureExpression
from ...gwr_plugin.layers.vector.source import Scope, Source, VectorInput, correct_encoding, file_of


class Named(Protocol):
    """Anything with a parameter's name. The kinds of parameter import this file, so it cannot name them."""

    @property
    def name(self) -> str: ...


class Arguments(ABC):
    """The source from which a parameter reads its value."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        names: Iterable[str],
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self._given = {name for name in names if self.raw(parameters.get(name)) is not None}

    @abstractmethod
    def input_crs(self) -> QgsCoordinateReferenceSystem:
        """Return the CRS of the input's coordinates."""

    def given(self, parameter: Named) -> bool:
        return parameter.name in self._given

    def convert(self, kind: str, name: str, *more: Any) -> Any:
        """Return the result of QGIS's parameterAs<kind> for the named parameter."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def text(self, parameter: Named) -> str:
        return self.convert("String", parameter.name) if self.given(parameter) else ""

    def raw(self, value: Any) -> Any:
        """Return the value with any expression evaluated, or None if it is not set."""
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return None if is_null(value) or (isinstance(value, str) and not value.strip()) else value

    def vector(self, name: str, label: str) -> VectorInput:
        """Return a snapshot of the named vector input. `label` is what messages call it."""
        value, scope = self.parameters.get(name), Scope(label, self.context.invalidGeometryCheck())
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            own_check = value.flags & QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck
            scope = Scope(
                label,
                value.geometryCheck if own_check else scope.check,
                value.selectedFeaturesOnly,
                value.featureLimit if value.featureLimit >= 0 else None,
                getattr(value, "filterExpression", ""),  # from QGIS 3.32
                QgsExpressionContext(self.context.expressionContext()),
            )
            value = value.source
        value = self.raw(value)
        layer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
        in_project = layer is not None and self.context.temporaryLayerStore().mapLayer(layer.id()) is None
        if layer is not None and not in_project:  # so nobody has chosen its encoding
            correct_encoding(layer)
        loaded = Source(layer, scope) if layer is not None and layer.isValid() else None
        table, file = None if scope.selected_only else table_at(value), ("", "") if layer is None else file_of(layer)
        path = value if isinstance(value, str) and file[0] and not in_project else ""
        origin = (layer.id() if in_project else "", path) if scope.is_whole else ("", "")
        stored_in = [] if layer is None else inputs_of(layer, label, scope.is_whole)
        if table and not stored_in:
            stored_in = [Input(label, PLAIN_FILE, table[0])]
        return VectorInput(scope, loaded, table, in_project, file, origin, stored_in)

    def expression(self, name: str) -> FeatureExpression:
        """Return the named expression, with the variables and aggregates of the input layer."""
        context = self.algorithm.createExpressionContext(self.parameters, self.context, self.convert("Source", "INPUT"))
        return FeatureExpression(self.convert("Expression", name), context)

    def raster(self, layer: QgsRasterLayer) -> RasterFile:
        return RasterFile.of(layer)
