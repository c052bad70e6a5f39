"""Short ways to declare parameters. Every one has a tooltip."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterDestination,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)
from qgis.core import QgsProcessingParameterDefinition as Parameter

from ...gwr_plugin.translation import tr

SourceType = QgsProcessing.SourceType


def helped(parameter: Parameter, tooltip: str) -> Parameter:
    parameter.setHelp(tooltip)
    return parameter


def advanced(*parameters: Parameter) -> list[Parameter]:
    for parameter in parameters:
        parameter.setFlags(parameter.flags() | Parameter.Flag.FlagAdvanced)
    return list(parameters)


def source(name: str, label: str, tooltip: str, optional: bool = False, kind: Any = SourceType.TypeVector) -> Parameter:
    return helped(QgsProcessingParameterFeatureSource(name, label, [kind], optional=optional), tooltip)


def field(
    name: str, label: str, tooltip: str, optional: bool = False, multiple: bool = False, layer: str = "INPUT"
) -> Parameter:
    """Of any type, since numbers are often stored as text."""
    return helped(
        QgsProcessingParameterField(name, label, None, layer, allowMultiple=multiple, optional=optional), tooltip
    )


def choice(name: str, label: str, options: Sequence[str], tooltip: str, default: int = 0) -> Parameter:
    return helped(QgsProcessingParameterEnum(name, label, list(options), defaultValue=default), tooltip)


def number(name: str, label: str, tooltip: str, default: float | None = None) -> Parameter:
    """Optional where it has no default. The core checks its range, and says what to do."""
    kind = QgsProcessingParameterNumber.Type.Double
    return helped(QgsProcessingParameterNumber(name, label, kind, default, optional=default is None), tooltip)


def integer(name: str, label: str, tooltip: str, default: int) -> Parameter:
    return helped(
        QgsProcessingParameterNumber(name, label, QgsProcessingParameterNumber.Type.Integer, default), tooltip
    )


def switch(name: str, label: str, tooltip: str, default: bool = False) -> Parameter:
    return helped(QgsProcessingParameterBoolean(name, label, default), tooltip)


def text(name: str, label: str, tooltip: str) -> Parameter:
    return helped(QgsProcessingParameterString(name, label, optional=True), tooltip)


def raster(name: str, label: str, tooltip: str, optional: bool = False) -> Parameter:
    return helped(QgsProcessingParameterRasterLayer(name, label, optional=optional), tooltip)


def rasters(name: str, label: str, tooltip: str, optional: bool = False) -> Parameter:
    return helped(QgsProcessingParameterMultipleLayers(name, label, SourceType.TypeRaster, optional=optional), tooltip)


def layer_output(label: str, tooltip: str) -> Parameter:
    return helped(QgsProcessingParameterFeatureSink("OUTPUT", label), tooltip)


def table_output(name: str, label: str, tooltip: str) -> Parameter:
    main = name == "OUTPUT"
    return helped(
        QgsProcessingParameterFeatureSink(name, label, SourceType.TypeVector, optional=not main, createByDefault=main),
        tooltip,
    )


def raster_output(label: str, tooltip: str) -> Parameter:
    return helped(QgsProcessingParameterRasterDestination("OUTPUT", label), tooltip)


def report_file() -> Parameter:
    parameter = QgsProcessingParameterFileDestination("REPORT", tr("Report"), "HTML files (*.html)", optional=True)
    return helped(parameter, tr("One self-contained HTML page that opens with the findings in plain words."))
