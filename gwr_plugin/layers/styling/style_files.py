"""Styles saved with a result, so that it is the same map in any project."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from osgeo import gdal, ogr

from ..files.file_tables import STYLE_TABLE
from ..gdal_errors import open_vector, raising_failures
from .looks import Look
from .record_variable import RECORD

TEXT_COLUMNS = (
    "f_table_catalog",
    "f_table_schema",
    "f_table_name",
    "f_geometry_column",
    "styleName",
    "styleQML",
    "styleSLD",
)


def save_styles(look: Look, path: str, table: str, destination: str) -> list[str]:
    """Save the styles with the file at `path`, which may yet move to `destination`.

    Return notes for the log, or raise RuntimeError or OSError if they cannot be written.
    """
    if Path(path).suffix.lower() == ".gpkg":
        documents = look.documents(path, every=True)
        with raising_failures():
            _into_geopackage(documents, path, table)
        return []
    if table:
        return []
    earlier = Path(destination).with_suffix(".qml")
    if earlier.is_file() and RECORD.encode() not in earlier.read_bytes():
        return [f"'{earlier.name}' is a style of your own, so it was kept. The result's style is not saved."]
    (document,) = look.documents(path, every=False).values()
    Path(path).with_suffix(".qml").write_text(document, "utf-8")
    return []


def _into_geopackage(documents: Mapping[str, str], path: str, table: str) -> None:
    """Write the styles into a GeoPackage through GDAL.

    QGIS's own way may open a message box, which a worker thread must not.
    """
    dataset = open_vector(path, update=True)
    layer = dataset.GetLayerByName(table) if table else dataset.GetLayer(0)
    dataset.StartTransaction()
    styles = dataset.GetLayerByName(STYLE_TABLE) or _style_table(dataset)
    for earlier in [row for row in styles if row["f_table_name"] == layer.GetName()]:
        if earlier["styleName"] in documents:
            styles.DeleteFeature(earlier.GetFID())
        else:
            earlier["useAsDefault"] = 0
            styles.SetFeature(earlier)
    for place, (name, document) in enumerate(documents.items()):
        row = ogr.Feature(styles.GetLayerDefn())
        for column, text in zip(TEXT_COLUMNS, ("", "", layer.GetName(), layer.GetGeometryColumn(), name, document, "")):
            row.SetField(column, text)
        row.SetField("useAsDefault", int(place == 0))
        styles.CreateFeature(row)
    dataset.CommitTransaction()


def _style_table(dataset: gdal.Dataset) -> ogr.Layer:
    styles = dataset.CreateLayer(STYLE_TABLE, geom_type=ogr.wkbNone, options=["FID=id"])
    if styles is None:
        raise RuntimeError("the table of styles cannot be made")
    for name in TEXT_COLUMNS:
        styles.CreateField(ogr.FieldDefn(name, ogr.OFTString))
    default = ogr.FieldDefn("useAsDefault", ogr.OFTInteger)
    default.SetSubType(ogr.OFSTBoolean)
    styles.CreateField(default)
    for name in ("description", "owner", "ui"):
        styles.CreateField(ogr.FieldDefn(name, ogr.OFTString))
    styles.CreateField(ogr.FieldDefn("update_time", ogr.OFTDateTime))
    return styles
