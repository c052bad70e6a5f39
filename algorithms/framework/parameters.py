"""The kinds of parameter. A declaration gives both the dialog's entry and the reading of its value.

Imports no numerics, because QGIS loads the declarations at start-up.
"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import TYPE_CHECKING, Any, Callable, Generic, Optional, TypeVar

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessing,
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExpression,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.core import QgsProcessingParameterDefinition as Definition

from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.compat import field_list

if TYPE_CHECKING:
    from ...gwr_plugin.layers.raster.files import RasterFile
    from ...gwr_plugin.layers.vector.expressions import FeatureExpression
    from ...gwr_plugin.layers.vector.source import VectorInput
    from .arguments import Arguments

Value = TypeVar("Value", covariant=True)
SourceType = QgsProcessing.SourceType
NumberType = QgsProcessingParameterNumber.Type
NOT_SET = -1  # what a dialog gives for an optional band


@dataclass(frozen=True)
class Parameter(Generic[Value]):
    """A parameter's declaration. Each kind defines its entry in the dialog, and how its value is read."""

    name: str
    label: str
    help: str
    advanced: bool = False
    optional: bool = False  # a parameter added after a release must be, or the modeler rejects the saved models

    def definition(self) -> Definition:
        definition = self._define()
        definition.setHelp(self.help)
        if self.advanced:
            definition.setFlags(definition.flags() | Definition.Flag.FlagAdvanced)
        return definition

    def _define(self) -> Definition:
        raise NotImplementedError

    def read(self, arguments: Arguments) -> Value:
        raise NotImplementedError


Block = Sequence[Parameter[Any]]


def advanced(*parameters: Parameter[Any]) -> list[Parameter[Any]]:
    """Return copies of the parameters that go under Advanced Parameters."""
    return [replace(parameter, advanced=True) for parameter in parameters]


def varied(block: Block, *variants: Parameter[Any]) -> list[Parameter[Any]]:
    """Return the block with each variant in the place of the parameter of the same name."""
    by_name = {variant.name: variant for variant in variants}
    return [by_name.get(parameter.name, parameter) for parameter in block]


@dataclass(frozen=True)
class Switch(Parameter[bool]):
    default: bool = False
    dialog_default: bool | None = None  # where released scripts keep the default from changing

    def _define(self) -> Definition:
        definition = QgsProcessingParameterBoolean(self.name, self.label, self.default, self.optional)
        if self.dialog_default is not None:
            definition.setGuiDefaultValueOverride(self.dialog_default)
        return definition

    def read(self, arguments: Arguments) -> bool:
        return arguments.convert("Boolean", self.name) if arguments.given(self) else self.default


@dataclass(frozen=True)
class Number(Parameter[Optional[float]]):
    """A real number, which is optional if it has no default. The core checks its range."""

    default: float | None = None

    def _define(self) -> Definition:
        return QgsProcessingParameterNumber(
            self.name, self.label, NumberType.Double, self.default, self.default is None
        )

    def read(self, arguments: Arguments) -> float | None:
        return arguments.convert("Double", self.name) if arguments.given(self) else self.default


@dataclass(frozen=True)
class Integer(Parameter[int]):
    default: int = 0

    def _define(self) -> Definition:
        return QgsProcessingParameterNumber(self.name, self.label, NumberType.Integer, self.default, self.optional)

    def read(self, arguments: Arguments) -> int:
        return arguments.convert("Int", self.name) if arguments.given(self) else self.default


@dataclass(frozen=True)
class Text(Parameter[Any]):
    """An optional text. `parse` turns it into the value, and gets an empty text if none is given."""

    parse: Callable[[str], Any] = str
    separator: str = ","  # of its entries, which a script may give as a list

    def _define(self) -> Definition:
        return QgsProcessingParameterString(self.name, self.label, optional=True)

    def read(self, arguments: Arguments) -> Any:
        given = arguments.parameters.get(self.name)
        if isinstance(given, Mapping):
            return self.parse(self.separator.join(f"{name}={text}" for name, text in given.items()))
        if isinstance(given, date):  # which QGIS would hand over as no text
            return self.parse(given.isoformat())
        return self.parse(
            self.separator.join(map(str, given)) if isinstance(given, (list, tuple)) else arguments.text(self)
        )


@dataclass(frozen=True)
class _Enum(Parameter[Value]):
    words: Sequence[str] = ()  # the core's names, in the order of their numbers
    labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def _options(self) -> list[str]:
        return [self.labels[word] for word in self.words]


@dataclass(frozen=True)
class Choice(_Enum[str]):
    default: int = 0
    dialog_default: int | None = None  # where released scripts keep the default from changing

    def _define(self) -> Definition:
        definition = QgsProcessingParameterEnum(
            self.name, self.label, self._options, defaultValue=self.default, optional=self.optional
        )
        if self.dialog_default is not None:
            definition.setGuiDefaultValueOverride(self.dialog_default)
        return definition

    def read(self, arguments: Arguments) -> str:
        return self.words[arguments.convert("Enum", self.name) if arguments.given(self) else self.default]


@dataclass(frozen=True)
class Choices(_Enum[list[str]]):
    default: Sequence[str] = ()
    dialog_default: Sequence[str] = ()

    def _define(self) -> Definition:
        chosen = [self.words.index(word) for word in self.default]
        definition = QgsProcessingParameterEnum(self.name, self.label, self._options, True, chosen, self.optional)
        if self.dialog_default:
            definition.setGuiDefaultValueOverride([self.words.index(word) for word in self.dialog_default])
        return definition

    def read(self, arguments: Arguments) -> list[str]:
        return [self.words[number] for number in arguments.convert("Enums", self.name)]


@dataclass(frozen=True)
class Field(Parameter[str]):
    """A field of a layer. It may have any type, since numbers are often stored as text."""

    layer: str = "INPUT"

    def _define(self) -> Definition:
        return QgsProcessingParameterField(self.name, self.label, None, self.layer, optional=self.optional)

    def read(self, arguments: Arguments) -> str:
        return arguments.text(self)


@dataclass(frozen=True)
class Fields(Parameter[list[str]]):
    layer: str = "INPUT"

    def _define(self) -> Definition:
        return QgsProcessingParameterField(
            self.name, self.label, None, self.layer, allowMultiple=True, optional=self.optional
        )

    def read(self, arguments: Arguments) -> list[str]:
        return (
            field_list(arguments.algorithm, arguments.parameters, self.name, arguments.context)
            if arguments.given(self)
            else []
        )


@dataclass(frozen=True)
class Layer(Parameter["VectorInput"]):
    noun: str = "layer"  # what messages call it
    kind: Any = SourceType.TypeVector

    def _define(self) -> Definition:
        return QgsProcessingParameterFeatureSource(self.name, self.label, [self.kind], optional=self.optional)

    def read(self, arguments: Arguments) -> VectorInput:
        return arguments.vector(self.name, self.noun)


class Expression(Parameter[Optional["FeatureExpression"]]):
    """An expression parameter holds a QGIS expression, to be evaluated at each feature of the input layer."""

    def _define(self) -> Definition:
        return QgsProcessingParameterExpression(self.name, self.label, None, "INPUT", self.optional)

    def read(self, arguments: Arguments) -> FeatureExpression | None:
        return arguments.expression(self.name) if arguments.given(self) else None


class Raster(Parameter[Optional["RasterFile"]]):
    def _define(self) -> Definition:
        return QgsProcessingParameterRasterLayer(self.name, self.label, optional=self.optional)

    def read(self, arguments: Arguments) -> RasterFile | None:
        layer = arguments.convert("RasterLayer", self.name) if arguments.given(self) else None
        if arguments.given(self) and layer is None:
            raise Refusal(f"{self.name} could not be loaded as a raster. Check its path.")
        return None if layer is None else arguments.raster(layer)


class Rasters(Parameter[list["RasterFile"]]):
    def _define(self) -> Definition:
        return QgsProcessingParameterMultipleLayers(
            self.name, self.label, SourceType.TypeRaster, optional=self.optional
        )

    def read(self, arguments: Arguments) -> list[RasterFile]:
        layers = arguments.convert("LayerList", self.name) if arguments.given(self) else []
        asked = arguments.parameters.get(self.name)
        lost = isinstance(asked, list) and len(asked) != len(layers)
        if lost or not all(isinstance(layer, QgsRasterLayer) for layer in layers):
            raise Refusal(f"Some of {self.name} could not be loaded as rasters. Check their paths.")
        return list(map(arguments.raster, layers))


@dataclass(frozen=True)
class Band(Parameter[int]):
    raster: str = ""  # the parameter whose band it is

    def _define(self) -> Definition:
        return QgsProcessingParameterBand(self.name, self.label, 1, self.raster, optional=True)

    def read(self, arguments: Arguments) -> int:
        number = arguments.convert("Int", self.name) if arguments.given(self) else 1
        return 1 if number == NOT_SET else number


@dataclass(frozen=True)
class File(Parameter[str]):
    kinds: str = "JSON files (*.json)"

    def _define(self) -> Definition:
        return QgsProcessingParameterFile(self.name, self.label, optional=self.optional, fileFilter=self.kinds)

    def read(self, arguments: Arguments) -> str:
        given = arguments.parameters.get(self.name)
        return os.fspath(given) if isinstance(given, os.PathLike) else arguments.text(self)


class Crs(Parameter[QgsCoordinateReferenceSystem]):
    def _define(self) -> Definition:
        return QgsProcessingParameterCrs(self.name, self.label, optional=self.optional)

    def read(self, arguments: Arguments) -> QgsCoordinateReferenceSystem:
        return arguments.convert("Crs", self.name)


class Extent(Parameter[Optional[QgsRectangle]]):
    """A rectangle, which is read in the CRS of the input's coordinates."""

    def _define(self) -> Definition:
        return QgsProcessingParameterExtent(self.name, self.label, optional=self.optional)

    def read(self, arguments: Arguments) -> QgsRectangle | None:
        return arguments.convert("Extent", self.name, arguments.input_crs()) if arguments.given(self) else None
