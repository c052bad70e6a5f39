"""A run's parameter values, as Python values and as the core's options."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
)

from ...gwr_plugin.core import Options
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.compat import is_null
from ...gwr_plugin.layers.reading import Source
from ...gwr_plugin.layers.text_files import adopt_legacy_encoding, file_of
from .parameters import Field, Fields, Parameter, Value

if TYPE_CHECKING:
    from .base import Algorithm


class Values:
    def __init__(self, algorithm: Algorithm, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self.declared = {parameter.name: parameter for parameter in algorithm.PARAMETERS}

    def __getitem__(self, parameter: Parameter[Value]) -> Value:
        """As this algorithm declares it."""
        return self.declared[parameter.name].read(self)

    def given(self, parameter: Parameter[Any]) -> bool:
        return self.raw(self.parameters.get(parameter.name)) is not None

    def options(self, **fixed: Any) -> Options:
        """From the parameters that are named like its fields. The algorithm itself decides those in `fixed`."""
        names = [own.name for own in fields(Options) if own.name.upper() in self.declared]
        found = {name: self.declared[name.upper()].read(self) for name in names}
        if found.get("bandwidths") and not found.get("multiscale", True):
            raise Refusal("BANDWIDTHS is for the multiscale model. Turn on MULTISCALE, or clear it and use BANDWIDTH.")
        return Options(**found, **fixed)

    def input_fields(self) -> dict[str, list[str]]:
        """The fields of the input layer that each parameter names."""
        named = {}
        for name, parameter in self.declared.items():
            if isinstance(parameter, Field) and self.given(parameter):
                named[name] = [parameter.read(self)]
            elif isinstance(parameter, Fields) and parameter.layer == "INPUT":
                named[name] = parameter.read(self)
        return named

    def convert(self, kind: str, name: str, *more: Any) -> Any:
        """QGIS's parameterAs<kind>."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def text(self, parameter: Parameter[Any]) -> str:
        return self.convert("String", parameter.name) if self.given(parameter) else ""

    def raw(self, value: Any) -> Any:
        """With any expression worked out, and None for what is not set."""
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return None if is_null(value) or (isinstance(value, str) and not value.strip()) else value

    def source(self, name: str, label: str) -> Source:
        value, check, notes = self.parameters.get(name), self.context.invalidGeometryCheck(), []
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            if value.flags & QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck:
                check = value.geometryCheck
            value = value.source
        layer = self.algorithm.parameterAsVectorLayer({name: self.raw(value)}, name, self.context)
        # Only a layer opened for this run is ours to change.
        if (
            layer is not None
            and self.context.temporaryLayerStore().mapLayer(layer.id())
            and adopt_legacy_encoding(layer)
        ):
            notes.append(
                f"The {label} is not saved as UTF-8, so it was read as Windows-1252 (Western European). "
                'If accented letters look wrong, save it as "CSV UTF-8".'
            )
        features = self.convert("Source", name)
        if features is None:
            raise Refusal(f"The {label} ({name}) could not be loaded. Check its path.")
        return Source(features, label, file_of(layer), check, tuple(notes))
