"""The choice of a kind of destination, from the value that a layer output is given."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsVectorFileWriter,
)

from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.files import formats
from ...gwr_plugin.layers.files.destinations import (
    Destination,
    File,
    PostgresTable,
    ProcessingSink,
    Schema,
    ShapefileTable,
    TableInFile,
)
from ...gwr_plugin.layers.files.drivers import why_unwritable
from ...gwr_plugin.layers.files.inputs import Input
from ...gwr_plugin.layers.files.staging import Staging
from ...gwr_plugin.layers.files.write_errors import unwritable
from .values import Values

WITH_PROVIDER = re.compile(r"(\w{2,}):(?://)?(.*)", re.DOTALL)  # one letter is a drive
NAMED_TABLE = re.compile(r"(.+)\|layername=([^|]+)", re.IGNORECASE)
OTHER_FORMATS = "End its name in .gpkg, .shp, .geojson or .csv."


def vector_destination(values: Values, definition: Any, text: str, staging: Staging) -> Destination:
    value = values.parameters[definition.name()]
    named = WITH_PROVIDER.fullmatch(text)
    provider, source = (named[1].replace("postgis", "postgres"), named[2]) if named else ("", text)
    appending = getattr(value, "useRemapping", bool)()
    if text == QgsProcessing.TEMPORARY_OUTPUT or provider == "memory":
        return _opened_by_qgis(values, definition.name(), text, None)
    if provider == "postgres" and not appending:
        return PostgresTable(text, QgsDataSourceUri(source))
    if provider not in ("", "ogr"):
        return _opened_by_qgis(values, definition.name(), text, Input("", provider, source))

    path, table = _file_and_table(source, is_uri=bool(provider))
    if not Path(path).suffix and not Path(path).is_dir():
        path = f"{path}.{definition.defaultFileExtension()}"
    vector_format, is_local = formats.format_of(path), not path.startswith("/vsi")
    if table and is_local and not appending and vector_format in (formats.GEOPACKAGE, formats.SQLITE):
        return TableInFile(path, table, staging)
    if appending or provider or not is_local:
        place = Input("", "ogr", f"{path}|layername={table}" if table and vector_format.has_tables else path)
        return _opened_by_qgis(values, definition.name(), text, place)
    if table or "|" in path:
        raise Refusal(f"Cannot write '{text}': only a .gpkg or .sqlite file takes '|layername='. Give the file alone.")
    if vector_format is formats.SHAPEFILE and not definition.hasGeometry():
        return ShapefileTable(path, staging)
    file = File(path, staging)
    _require_format(path)
    return file


def _file_and_table(source: str, is_uri: bool) -> tuple[str, str]:
    if named := NAMED_TABLE.fullmatch(source):
        return named[1], named[2]
    if not is_uri:
        return source, ""
    uri = QgsDataSourceUri(source)
    path = uri.database() or source
    return path, uri.table() or Path(path).stem


def _require_format(path: str) -> None:
    suffix = formats.suffix_of(path)
    if reason := why_unwritable(suffix):
        raise Refusal(f"Cannot write '{path}': {reason}. {OTHER_FORMATS}")
    if not QgsVectorFileWriter.driverForExtension(suffix):
        raise Refusal(f"Cannot write '{path}': QGIS knows no such format. {OTHER_FORMATS}")


def _in_utf8(value: object, text: str) -> QgsProcessingOutputLayerDefinition:
    """Return a copy of the output's value that makes QGIS write UTF-8."""
    output = QgsProcessingOutputLayerDefinition(
        value if isinstance(value, QgsProcessingOutputLayerDefinition) else text
    )
    output.createOptions = {**output.createOptions, "fileEncoding": formats.ENCODING}
    return output


def _opened_by_qgis(values: Values, name: str, text: str, place: Input | None) -> ProcessingSink:
    opened: list[str] = []
    parameters = {**values.parameters, name: _in_utf8(values.parameters[name], text)} if place else values.parameters

    def open_sink(schema: Schema) -> tuple[Any, str]:
        context = values.context
        for abandoned in opened:  # an earlier start, in memory
            waiting = context.layersToLoadOnCompletion()
            context.setLayersToLoadOnCompletion({key: waiting[key] for key in waiting if key != abandoned})
            context.temporaryLayerStore().removeMapLayer(abandoned)
        if place:  # an append's mapping looks for its fields here
            context.expressionContext().setFields(schema.fields)
        try:
            sink, result = values.algorithm.parameterAsSink(
                parameters, name, context, schema.fields, schema.geometry, schema.crs
            )
        except QgsProcessingException as error:
            raise unwritable(name, str(error).replace(text, name)) from None
        if not schema.crs.isValid() and (layer := context.temporaryLayerStore().mapLayer(result)):
            layer.setCrs(schema.crs)  # QGIS 3.22 gives a layer in memory WGS 84 when it is given no CRS
        opened[:] = [result]
        return sink, result

    if place is None:
        return ProcessingSink(text, formats.MEMORY, None, open_sink)
    vector_format = formats.format_of(place.path) if place.path else formats.OTHER_DATABASE
    return ProcessingSink(text, vector_format, place, open_sink)
