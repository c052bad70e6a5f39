"""A run's destinations: checked before the work, written aside, and put in place together."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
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
from ...gwr_plugin.layers.looks import EARLIER, Look
from ...gwr_plugin.layers.record_variable import record_text
from ...gwr_plugin.layers.replacing import InUse, Target, shows
from ...gwr_plugin.layers.staging import Staging, real_path, unwritable
from ...gwr_plugin.layers.style_files import save_styles
from ...gwr_plugin.layers.writing import Destination
from .values import Values

NOT_A_FILE = re.compile(r"\w{2,}:|/vsi|.*\|")  # memory:, ogr:, postgres: and their like
NAMED_TABLE = re.compile(r"(.+\.(?:gpkg|sqlite))\|layername=([^|]+)", re.IGNORECASE)


@dataclass
class Output:
    result: str  # what the algorithm returns: a path, or a layer's id
    staged: str = ""  # where a file is written first
    title: str = ""
    look: Callable[[], Look] | None = None  # worked out only if the layer is saved or loaded
    written: bool = False
    in_database: bool = False
    file: str = ""  # a database file in which the output is one table
    table: str = ""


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
        self._join_shared_files()
        holders = self._values.holders
        if holders.hold(self._targets):
            holders.without(self._targets, self._staging.require_replaceable)
        else:
            self._staging.require_replaceable()

    @property
    def _targets(self) -> list[Target]:
        tables = [(real_path(own.file), own.table) for own in self._outputs.values() if own.table and not own.staged]
        return [(path, "") for path in self._staging.destinations] + tables

    def _join_shared_files(self) -> None:
        """A table of a file that another output replaces is written into the new file."""
        for output in [own for own in self._outputs.values() if own.table]:
            output.staged = self._staging.staged(output.file)
            if output.staged:
                output.result, output.in_database = f"{output.file}|layername={output.table}", False
                for other in self._outputs.values():
                    if other.staged == output.staged and not other.table:
                        other.file, other.table = other.result, Path(other.result).stem
        tables = [(real_path(own.file), own.table.casefold()) for own in self._outputs.values() if own.table]
        if len(set(tables)) < len(tables):
            raise Refusal(f"Two outputs are both set to the table '{tables[0][1]}'. Give each a name of its own.")

    def _plan(self, definition: Any, path: str, appending: bool) -> Output:
        kind, extension = definition.type(), definition.defaultFileExtension()
        if kind == "sink" and (path == QgsProcessing.TEMPORARY_OUTPUT or NOT_A_FILE.match(path) or appending):
            output = Output(path, in_database=not path.startswith(("memory:", QgsProcessing.TEMPORARY_OUTPUT)))
            if not appending and (place := _table_in_file(path)):
                output.file, output.table = place
                if not Path(output.file).parent.is_dir():
                    raise unwritable(output.file, "its folder does not exist")
            return output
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
            if output.table and (output.staged or not output.result.startswith("ogr:")):
                output.result, output.written = _located(output), True
                return _table_writer(output, fields, geometry, crs, values.context)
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
        return Destination(
            output.result, Path(output.staged).suffix.lower() or database, create, "" if output.table else output.staged
        )

    def destination(self, name: str) -> str:
        return self._outputs[name].result if name in self else ""

    def on_load(self, name: str, title: str, look: Callable[[], Look] | None = None) -> None:
        self._outputs[name].title, self._outputs[name].look = title, look and cache(look)

    def commit(self) -> tuple[dict[str, str], list[str]]:
        """Each output's result, and notes for the log."""
        notes = [note for output in self._outputs.values() for note in _save_look(output)]
        try:
            notes += self._values.holders.without(self._targets, self._staging.commit, self._refresh)
        except InUse as refusal:
            raise self._staging.abandon(str(refusal)) from None
        written = {name: output for name, output in self._outputs.items() if output.written}
        for name, output in written.items():
            if output.title:
                self._prepare_loading(name, output)
        return {name: output.result for name, output in written.items()}, notes

    def _refresh(self, layer: QgsMapLayer) -> str:
        """Our own legends and verdicts would otherwise describe the earlier run."""
        note = f"The layer '{layer.name()}' now shows the new result."
        for own in self._outputs.values():
            if own.look and record_text(layer) and shows(layer, [(real_path(own.file or own.result), own.table)]):
                own.look().redress(layer)
                return f"{note} Its last look is kept as the style '{EARLIER}'."
        return note

    def _prepare_loading(self, name: str, output: Output) -> None:
        value, context = self._values.parameters[name], self._values.context
        definition = self._values.algorithm.parameterDefinition(name)
        if (
            (output.staged or output.table)
            and getattr(value, "destinationProject", None) is not None
            and not context.willLoadLayerOnCompletion(output.result)
        ):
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
            if output.look:
                details.setPostProcessor(OnLoad(output.look().dress))

    def close(self) -> None:
        self._staging.close()
        self._outputs.clear()  # whose looks refer to the job, and so would keep its input files open


def _save_look(output: Output) -> list[str]:
    path = output.staged or output.file
    if not (output.look and path) or output.result.startswith((QgsProcessingUtils.tempFolder(), "/vsi")):
        return []
    return save_styles(output.look(), path, output.table, output.result)


def _table_in_file(destination: str) -> tuple[str, str] | None:
    if named := NAMED_TABLE.fullmatch(destination):
        return named[1], named[2]
    uri = QgsDataSourceUri(destination.removeprefix("ogr:"))
    return (uri.database(), uri.table()) if destination.startswith("ogr:") and uri.database() and uri.table() else None


def _located(output: Output) -> str:
    """A file's own path opens its first table."""
    first = output.result == output.file and not Path(output.staged).exists()
    return output.result if first else f"{output.file}|layername={output.table}"


def _table_writer(
    output: Output, fields: QgsFields, geometry: Any, crs: QgsCoordinateReferenceSystem, context: QgsProcessingContext
) -> QgsFeatureSink:
    """Leaves the file's other tables as they are."""
    path, options = output.staged or output.file, QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName = QgsVectorFileWriter.driverForExtension(Path(path).suffix), output.table
    if Path(path).exists():
        options.actionOnExistingFile = QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
    writer = QgsVectorFileWriter.create(path, fields, geometry, crs, context.transformContext(), options)
    if writer.errorMessage():
        raise unwritable(output.result, writer.errorMessage())
    return writer
