"""The kinds of place that an output can go to. Each is written aside, checked, and only then put in place."""

from __future__ import annotations

import glob
import re
import secrets
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsDataSourceUri,
    QgsFeatureSink,
    QgsFields,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsVectorLayerExporter,
    QgsWkbTypes,
)

from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from .drivers import format_as_written
from .field_names import cut_to
from .file_tables import copy_table, table_names
from .formats import DBASE, ENCODING, GEOPACKAGE, MEMORY, POSTGRESQL, POSTGRESQL_DUMP, SQLITE, Format, files_of
from .inputs import Input
from .postgres import Server, sql_name
from .read_back import read_back
from .staging import Staging, same_file
from .write_errors import require_room, unwritable
from .written_text import WrittenText


@dataclass(frozen=True)
class Schema:
    """The fields, geometry type and CRS of a layer that is to be written."""

    fields: QgsFields
    geometry: Any = QgsWkbTypes.Type.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)
    layer_options: Sequence[str] = ()


class Destination:
    """The place to which one output goes."""

    result = ""  # what the algorithm returns: a path, a table's address or a layer's id
    format: Format = MEMORY
    staged = ""  # the local file that is written first, if any
    can_abandon = True  # whether a stop leaves nothing half written

    @property
    def name(self) -> str:
        """The name that messages use."""
        return self.result

    def replaces(self, data: Input) -> bool:
        """Tell whether writing here would replace that input."""
        return False

    def create(self, schema: Schema) -> QgsFeatureSink:
        """Create the layer, and return its sink. A second call starts it anew."""
        raise NotImplementedError

    def verify(self, count: int, last_row: Mapping[str, object], ticker: Ticker) -> list[str]:
        """Check what was written, once the sink is closed, and return the stored names of the fields of `last_row`."""
        return list(last_row)

    def lost_text(self, text: WrittenText, ticker: Ticker) -> list[str]:
        """Return phrases for the text that the destination has not kept. Call it after `verify`."""
        return []

    def put_table_in_place(self) -> None:
        """Put a staged table in place. Whole files need nothing here, since `Staging` moves them all together."""

    def close(self) -> None:
        """Remove anything that the run has left behind."""

    def failure(self, cause: object, remedy: str = "") -> Refusal:
        return unwritable(self.name, cause, Path(self.staged).parent if self.staged else None, remedy)


class File(Destination):
    """A whole file, or the files of one data set."""

    table = ""  # by default, named after the file

    def __init__(self, path: str, staging: Staging) -> None:
        self.path = self.result = path
        self.format, self._staging = format_as_written(path), staging
        self.staged = self._reserve()

    def _reserve(self) -> str:
        return self._staging.reserve(self.path)

    @property
    def exists(self) -> bool:
        return Path(self.path).exists()

    def is_named_after_file(self, table: str) -> bool:
        """Tell whether the table has the file's name, allowing for a format's respelling."""
        stem = Path(self.path).name.partition(".")[0]
        return re.sub(r"\W|_", "", table).casefold() == re.sub(r"\W|_", "", stem).casefold()

    def replaces(self, data: Input) -> bool:
        return any(map(data.is_in, self._staging.replaced_by(self.path)))

    def create(self, schema: Schema) -> QgsFeatureSink:
        path, options = Path(self.staged), QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = self.format.driver or QgsVectorFileWriter.driverForExtension(path.suffix)
        options.layerName, options.fileEncoding = self.table, ENCODING
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        defaults = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        settings = [*defaults, *self.format.layer_options, *schema.layer_options]
        options.layerOptions = list({setting.partition("=")[0]: setting for setting in settings}.values())
        if self.format is DBASE:  # which QGIS writes as a Shapefile without shapes
            path, schema = path.with_suffix(".shp"), Schema(schema.fields)
        elif self.format is SQLITE and not self.table and schema.geometry == QgsWkbTypes.Type.NoGeometry:
            schema = replace(schema, geometry=QgsWkbTypes.Type.Unknown)  # or the file's path would open no table
        elif self.table and schema.geometry == QgsWkbTypes.Type.NoGeometry:
            self.result = f"{self.path}|layername={self.table}"  # the path alone opens a table with geometry first
        self._staging.empty(self.staged)
        writer = QgsVectorFileWriter.create(
            str(path), schema.fields, schema.geometry, schema.crs, QgsCoordinateTransformContext(), options
        )
        if cause := writer.errorMessage():
            del writer  # which closes the file
            raise self.failure(cause.replace(self.staged, path.name))
        return writer

    def verify(self, count: int, last_row: Mapping[str, object], ticker: Ticker) -> list[str]:
        self._restore_name()
        require_room(self.name, Path(self.staged).parent)
        try:
            return read_back(self.staged, count, last_row, self.table, ticker)
        except RuntimeError as error:
            remedy = "The format may not hold features without a geometry. Choose a GeoPackage."
            raise self.failure(error, remedy if "can be read back" in str(error) else "") from None

    def lost_text(self, text: WrittenText, ticker: Ticker) -> list[str]:
        if self.format in (GEOPACKAGE, SQLITE, POSTGRESQL_DUMP):  # which hold any text
            return []
        try:
            return text.lost_in(self.staged, self.table, ticker)
        except RuntimeError as error:
            raise self.failure(error) from None

    def _restore_name(self) -> None:
        """Undo QGIS's addition of its preferred suffix to another, as in out.json.geojson."""
        path = Path(self.staged)
        if not path.exists():
            for part in list(path.parent.glob(f"{glob.escape(path.name)}.*")):
                part.rename(path.with_suffix(part.suffix) if part.suffix in self.format.companions else path)


class ShapefileTable(File):
    """A Shapefile without shapes, which is only its .dbf file."""

    def __init__(self, path: str, staging: Staging) -> None:
        super().__init__(path, staging)
        self.format = DBASE
        self.result, self.staged = (str(Path(name).with_suffix(".dbf")) for name in (path, self.staged))


class TableInFile(File):
    """One table of a GeoPackage or the like. The file's other tables stay."""

    def __init__(self, path: str, table: str, staging: Staging) -> None:
        super().__init__(path, staging)
        if self.format.illegal_in_names:  # which SQLite's driver applies to tables too
            table = re.sub(self.format.illegal_in_names, "_", table)
        self.table, self.result = table, f"{path}|layername={table}"
        if table.startswith(("-", "@")):  # GDAL would take it for an option
            raise self.failure(f"a table's name cannot start with {table[0]}", "Give it another name.")

    def _reserve(self) -> str:
        return self._staging.reserve_for_table(self.path)

    @property
    def holder(self) -> str:
        """The file that gets the table, which is the staged one if another output is replacing the file."""
        return self._staging.staged(self.path) or self.path

    def replaces(self, data: Input) -> bool:
        if data.provider == "gdal" or not data.is_in(self.path):  # a raster's table is never dropped for a layer
            return False
        table = self.table.casefold()
        return data.table == table if data.table else table in map(str.casefold, table_names(self.path))

    def put_table_in_place(self) -> None:
        try:
            if Path(self.holder).exists():
                copy_table(self.staged, self.table, self.holder)
                self._staging.empty(self.staged)
            else:
                Path(self.staged).replace(self.holder)
        except (RuntimeError, OSError) as error:
            raise self.failure(error) from None


class PostgresTable(Destination):
    """A table in PostgreSQL, which is written under a temporary name and then renamed."""

    def __init__(self, result: str, uri: QgsDataSourceUri) -> None:
        self.result, self._uri, self._server = result, uri, Server(uri)
        self.format = replace(POSTGRESQL, reserved_names=(*POSTGRESQL.reserved_names, uri.geometryColumn().casefold()))
        longest = POSTGRESQL.name_bytes or 0
        if not 0 < len(uri.table().encode()) <= longest:
            raise self.failure(f"a table needs a name of at most {longest} bytes", "Give it such a name.")
        self._staged_uri = QgsDataSourceUri(uri)
        staged_name = cut_to(uri.table(), f"_gwr_{secrets.token_hex(4)}", longest)
        self._staged_uri.setDataSource(uri.schema(), staged_name, uri.geometryColumn(), "", uri.keyColumn())
        self._is_staged = False
        try:
            self.address = self._server.address_of(uri)
            exists = self._server.has_table(sql_name(uri))
            self._replaced = self._server.tables_behind(sql_name(uri)) if exists else set()
        except RuntimeError as error:
            raise self.failure(error) from None

    @property
    def name(self) -> str:
        """The schema and the table, without the connection, which may have a password."""
        return ".".join(filter(None, [self._uri.schema(), self._uri.table()]))

    def replaces(self, data: Input) -> bool:
        if not (self._replaced and data.database and data.database[0] == "postgres"):
            return False
        uri = data.database[1]
        try:
            return bool(self._replaced & Server(uri).tables_behind(sql_name(uri)))
        except RuntimeError:
            return not uri.table() or self._uri.table() in uri.table()

    def create(self, schema: Schema) -> QgsFeatureSink:
        self._is_staged = True
        exporter = QgsVectorLayerExporter(
            self._staged_uri.uri(False),
            "postgres",
            schema.fields,
            schema.geometry,
            schema.crs,
            True,
            {"fileEncoding": ENCODING},
        )
        if exporter.errorMessage():
            raise self.failure(exporter.errorMessage().rpartition("ERROR:")[2])
        return exporter

    def verify(self, count: int, last_row: Mapping[str, object], ticker: Ticker) -> list[str]:
        try:
            found = self._server.count(sql_name(self._staged_uri))
        except RuntimeError as error:
            raise self.failure(error) from None
        if found != count:
            raise self.failure(f"it took only {found:,} of the {count:,} features")
        return list(last_row)

    def put_table_in_place(self) -> None:
        self._is_staged = False
        try:
            self._server.replace(self._uri, self._staged_uri)
        except RuntimeError as error:
            kept = f"The earlier table is unchanged, and the new one is kept as '{self._staged_uri.table()}'."
            raise self.failure(error, kept) from None

    def close(self) -> None:
        if self._is_staged:
            with suppress(RuntimeError):
                self._server.run(f"DROP TABLE IF EXISTS {sql_name(self._staged_uri)}")

    def failure(self, cause: object, remedy: str = "") -> Refusal:
        remedy = remedy or "Check the connection, the schema and your rights, or choose a GeoPackage."
        return super().failure(cause, remedy)


class ProcessingSink(Destination):
    """A destination that QGIS opens itself: a layer in memory, a layer to append to, or another kind of database."""

    def __init__(
        self, result: str, vector_format: Format, place: Input | None, open_sink: Callable[[Schema], tuple[Any, str]]
    ) -> None:
        """Keep `place`, the data that the sink writes into directly, which is None for a layer in memory."""
        self.result, self.format, self._place, self._open_sink = result, vector_format, place, open_sink
        self.can_abandon = place is None

    @property
    def name(self) -> str:
        database = self._place and self._place.database
        return database[1].table() if database else self.result

    def replaces(self, data: Input) -> bool:
        place = self._place
        if place is None:
            return False
        if place.database and data.database:
            return _is_same_table(place.database, data.database)
        if place.path and any(same_file(part, file) for part in files_of(Path(place.path)) for file in data.files):
            return not (place.names_a_table and data.table) or place.table == data.table
        return place.source == data.source

    def create(self, schema: Schema) -> QgsFeatureSink:
        sink, self.result = self._open_sink(schema)
        if sink is None:
            raise self.failure("it could not be created")
        return sink

    def lost_text(self, text: WrittenText, ticker: Ticker) -> list[str]:
        """Report possible loss where text is appended to a file, which keeps its own encoding."""
        if text.is_ascii or not (self._place and self.format.name_bytes):
            return []
        layer = QgsVectorLayer(self._place.source, "", "ogr", QgsVectorLayer.LayerOptions(loadDefaultStyle=False))
        encoding = layer.dataProvider().encoding() if layer.isValid() else ENCODING
        return [] if encoding == ENCODING else [f"any letter that its encoding, {encoding}, lacks"]


def _is_same_table(first: tuple[str, QgsDataSourceUri], second: tuple[str, QgsDataSourceUri]) -> bool:
    """Tell whether two addresses may be one table. Only the names count, since one server has many addresses."""
    (provider, uri), (other_provider, other) = first, second
    names = [(uri.database(), other.database()), (uri.schema(), other.schema()), (uri.table(), other.table())]
    return provider == other_provider and all(not (a and b) or a.casefold() == b.casefold() for a, b in names)
