"""A run's destinations: checked before the work, written aside, and put in place together."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureSink,
    QgsFields,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorFileWriter,
)

from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.loading import OnLoad
from ...gwr_plugin.layers.staging import Staging, unwritable
from ...gwr_plugin.layers.writing import Destination
from .values import Values

NOT_A_FILE = re.compile(r"\w{2,}:|/vsi|.*\|")  # memory:, ogr:, postgres: and their like
Dress = Callable[[QgsMapLayer], None]


@dataclass
class Output:
    result: str  # what the algorithm returns: a path, or a layer's id
    staged: str = ""  # where a file is written first
    title: str = ""
    dress: Callable[[], Dress] | None = None  # worked out only if the layer will be loaded
    written: bool = False
    in_database: bool = False


class Outputs:
    def __init__(self, values: Values) -> None:
        self._values, self._staging = values, Staging()
        self._outputs: dict[str, Output] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._outputs

    def reserve(self) -> None:
        for definition in self._values.algorithm.destinationParameterDefinitions():
            name, value = definition.name(), self._values.parameters.get(definition.name())
            path = self._values.raw(value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value)
            if path is not None:
                self._outputs[name] = self._plan(definition, str(path), getattr(value, "useRemapping", bool)())

    def _plan(self, definition: Any, path: str, appending: bool) -> Output:
        kind, extension = definition.type(), definition.defaultFileExtension()
        if kind == "sink" and (path == QgsProcessing.TEMPORARY_OUTPUT or NOT_A_FILE.match(path) or appending):
            database = re.search(r"dbname='([^']+\.(gpkg|sqlite))'", path)
            if database and not Path(database[1]).parent.is_dir():
                raise unwritable(database[1], "its folder does not exist")
            return Output(path, in_database=not path.startswith(("memory:", QgsProcessing.TEMPORARY_OUTPUT)))
        if path == QgsProcessing.TEMPORARY_OUTPUT:
            path = QgsProcessingUtils.generateTempFilename(f"{definition.name()}.{extension}")
        if not Path(path).suffix and not Path(path).is_dir():
            path = f"{path}.{extension}"
        suffix = Path(path).suffix.lower()
        staged = path if path.startswith("/vsi") else self._staging.reserve(path)
        if kind == "rasterDestination" and suffix not in (".tif", ".tiff"):
            raise Refusal(f"Cannot write '{path}': the raster is a GeoTIFF. End its name in .tif.")
        if kind == "sink" and not QgsVectorFileWriter.driverForExtension(suffix):
            raise Refusal(
                f"Cannot write '{path}': QGIS knows no such format. End its name in .gpkg, .shp, .geojson or .csv."
            )
        return Output(path, staged)

    def file(self, name: str) -> str:
        """The path to write a raster or a report to."""
        self._outputs[name].written = True
        return self._outputs[name].staged

    def can_abandon(self, name: str) -> bool:
        """False for a database table, which a stop would leave half written."""
        return not self._outputs[name].in_database

    def sink(self, name: str) -> Destination:
        output, values = self._outputs[name], self._values

        def create(
            fields: QgsFields, geometry: Any, crs: QgsCoordinateReferenceSystem, options: list[str]
        ) -> QgsFeatureSink:
            value = values.parameters[name]
            if output.staged:
                staged = QgsProcessingOutputLayerDefinition(QgsProperty.fromValue(output.staged))
                staged.createOptions = getattr(value, "createOptions", {})
                value = staged
            sink, identifier = values.algorithm.parameterAsSink(
                {name: value}, name, values.context, fields, geometry, crs, layerOptions=options
            )
            if sink is None:
                raise unwritable(output.result, "it could not be created")
            if not crs.isValid() and (layer := values.context.temporaryLayerStore().mapLayer(identifier)):
                layer.setCrs(crs)  # QGIS 3.22 gives a layer in memory WGS 84 when it is given no CRS
            output.result, output.written = output.result if output.staged else identifier, True
            return sink

        database = ".gpkg" if ".gpkg" in output.result.lower() else "" if self.can_abandon(name) else ".sqlite"
        return Destination(output.result, Path(output.staged).suffix.lower() or database, create, output.staged)

    def on_load(self, name: str, title: str, dress: Callable[[], Dress] | None = None) -> None:
        self._outputs[name].title, self._outputs[name].dress = title, dress

    def commit(self) -> dict[str, str]:
        self._staging.commit()
        written = {name: output for name, output in self._outputs.items() if output.written}
        for name, output in written.items():
            if output.title:
                self._prepare_loading(name, output)
        return {name: output.result for name, output in written.items()}

    def _prepare_loading(self, name: str, output: Output) -> None:
        value, context = self._values.parameters[name], self._values.context
        definition = self._values.algorithm.parameterDefinition(name)
        if output.staged and getattr(value, "destinationProject", None) is not None:
            hints = QgsProcessingUtils.LayerHint
            context.addLayerToLoadOnCompletion(
                output.result,
                QgsProcessingContext.LayerDetails(
                    value.destinationName or definition.description(),
                    value.destinationProject,
                    name,
                    hints.Vector if definition.type() == "sink" else hints.Raster,
                ),
            )
        if context.willLoadLayerOnCompletion(output.result):
            details = context.layerToLoadOnCompletionDetails(output.result)
            if not getattr(value, "destinationName", ""):  # a model's own name for its output stands
                details.name = output.title
                details.forceName = output.result.startswith(QgsProcessingUtils.tempFolder())
            if output.dress:
                details.setPostProcessor(OnLoad(output.dress()))

    def close(self) -> None:
        self._staging.close()
