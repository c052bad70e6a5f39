"""Where a run's inputs are stored, so that no output replaces them."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsDataSourceUri, QgsProject, QgsProviderRegistry, QgsVectorLayer, QgsVirtualLayerDefinition
from qgis.PyQt.QtCore import QUrl

from ..gdal_errors import raising_failures
from .file_tables import table_names, view_names
from .formats import BY_SUFFIX, files_of, format_of, suffix_of
from .staging import same_file

PLAIN_FILE = "file"  # in place of a provider, for what is no layer
NAME_OF_TABLE = ("path", "layerName", "layerId")  # any other part of a source filters or reinterprets the table


@dataclass(frozen=True)
class Input:
    """The place where a layer, raster or file that a run reads is stored."""

    label: str  # what messages call it
    provider: str
    source: str
    is_whole: bool = False  # every feature and field of it is read

    @cached_property
    def _parts(self) -> dict[str, Any]:
        if self.provider == PLAIN_FILE:
            return {"path": self.source}
        return dict(QgsProviderRegistry.instance().decodeUri(self.provider, self.source))

    @property
    def path(self) -> str:
        return str(self._parts.get("path") or "")

    @cached_property
    def files(self) -> list[Path]:
        if not self.path or self.database:
            return []
        path, name = Path(self.path), self._parts.get("layerName")
        if suffix_of(path) in BY_SUFFIX or self.provider not in ("ogr", "gdal"):
            return files_of(path)
        if path.is_dir() and name:  # a folder of Shapefiles
            return [file for file in path.iterdir() if file.stem == name]
        return [path, *_files_read_by_gdal(self.source if self.provider == "gdal" else self.path)]

    def is_in(self, file: str | Path) -> bool:
        return any(same_file(own, file) for own in self.files)

    @property
    def names_a_table(self) -> bool:
        return bool(self._parts.get("layerName"))

    @cached_property
    def table(self) -> str | None:
        """Its table in a file of several, in lower case. It is None for a view or a query, which may read any."""
        if not format_of(self.path).has_tables or str(self._parts.get("subset") or "").lower().startswith("select"):
            return None
        tables, number = table_names(self.path), self._parts.get("layerId") or 0
        name = str(self._parts.get("layerName") or (tables[0] if tables and number == 0 else "")).casefold()
        return name if name and name not in map(str.casefold, view_names(self.path)) else None

    @property
    def is_plain(self) -> bool:
        """Whether the layer is its whole table, as GDAL reads it."""
        others = [value for part, value in self._parts.items() if part not in NAME_OF_TABLE]
        return self.is_whole and self.provider == "ogr" and not any(others)

    @cached_property
    def database(self) -> tuple[str, QgsDataSourceUri] | None:
        """The provider and the address, if it is on a server."""
        if self.provider == "ogr" and self.path.upper().startswith("PG:"):
            uri = QgsDataSourceUri(self.path[len("PG:") :])
            schema, _, table = str(self._parts.get("layerName") or "").rpartition(".")
            uri.setDataSource(schema, table, "")
            return "postgres", uri
        if self.path or self.provider == "memory":
            return None
        return self.provider, QgsDataSourceUri(self.source)


def inputs_of(layer: QgsVectorLayer, label: str, is_whole: bool = False) -> list[Input]:
    """Return where the layer is stored, and then where those are that it is joined to or made from.

    Call it in the layer's own thread.
    """
    found, waiting, seen = [Input(label, layer.providerType(), layer.source(), is_whole)], [layer], {layer.id()}
    behind = f"data behind the {label}"
    while waiting:
        current = waiting.pop()
        others = [join.joinLayer() for join in current.vectorJoins()]
        if current.providerType() == "virtual":
            parts = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(current.source().encode())).sourceLayers()
            found += [Input(behind, part.provider(), part.source()) for part in parts if not part.isReferenced()]
            others += [QgsProject.instance().mapLayer(needed.layerId()) for needed in current.dependencies()]
        for other in others:
            if other is not None and other.id() not in seen:
                seen.add(other.id())
                waiting.append(other)
                found.append(Input(behind, other.providerType(), other.source()))
    return found


def _files_read_by_gdal(source: str) -> list[Path]:
    """Return the source's files, with those that a virtual data set refers to at any depth."""
    found: dict[str, None] = {}
    waiting = [source]
    while waiting:
        with suppress(RuntimeError), raising_failures():
            dataset = gdal.OpenEx(waiting.pop())
            new = [name for name in (dataset and dataset.GetFileList()) or () if name not in found]
            found.update(dict.fromkeys(new))
            waiting += [name for name in new if suffix_of(name) == ".vrt"]
    return [part for name in found for part in files_of(Path(name))]
