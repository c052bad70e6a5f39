"""A layer that is just what its file holds, so that GDAL can serve it in bulk."""

from __future__ import annotations

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from osgeo import gdal
from qgis.core import QgsProviderRegistry, QgsVectorLayer

# The drivers whose features keep their ids and order from one reading to the next.
DRIVERS = ("GPKG", "ESRI Shapefile", "FlatGeobuf")
BULK_FROM = 2000  # features: for fewer, opening the file again costs more than it saves


@dataclass(frozen=True)
class PlainFile:
    path: str
    table: str | int
    fields: tuple[str, ...]  # as QGIS lists them, with any key first
    encoding: str  # that QGIS reads its text in

    @classmethod
    def of(cls, layer: QgsVectorLayer) -> PlainFile | None:
        """Return the layer's file, or None if it is not to be read in bulk.

        That is so for a small layer, for other formats, and where a filter, an edit, a join or a virtual field makes
        the layer differ from its file.
        """
        provider = layer.dataProvider()
        if layer.providerType() != "ogr" or provider.storageType() not in DRIVERS or layer.featureCount() < BULK_FROM:
            return None
        if layer.subsetString() or layer.isEditable() or layer.fields().names() != provider.fields().names():
            return None
        parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
        if any(value for key, value in parts.items() if key not in ("path", "layerName", "layerId")):
            return None
        table = parts.get("layerName") or parts.get("layerId") or 0
        return cls(parts["path"], table, tuple(layer.fields().names()), provider.encoding())

    @contextmanager
    def opened(self) -> Iterator[tuple[Any, Any]]:
        """Yield GDAL's dataset and layer. Raise RuntimeError if they are not what QGIS sees."""
        gdal.PushErrorHandler("CPLQuietErrorHandler")  # after any failure QGIS has its turn, and tells the cause
        try:
            dataset = gdal.OpenEx(self.path, gdal.OF_VECTOR)
            layer = dataset.GetLayer(self.table) if dataset else None
            if layer is None or (*filter(None, [layer.GetFIDColumn()]), *(f.name for f in layer.schema)) != self.fields:
                raise RuntimeError("The file has other fields than the layer.")
            yield dataset, layer
        finally:
            gdal.PopErrorHandler()

    def text_is_alike(self, layer: Any) -> bool:
        """Tell whether GDAL decodes text as QGIS does, whose user may have chosen another encoding."""
        declared = layer.GetMetadataItem("SOURCE_ENCODING", "SHAPEFILE") or "UTF-8"
        try:
            return codecs.lookup(declared).name == codecs.lookup(self.encoding).name
        except LookupError:
            return False
