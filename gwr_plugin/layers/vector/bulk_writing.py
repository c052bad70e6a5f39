"""The filling of a new GeoPackage with a file's features and their results, with no Python object per feature.

GDAL copies the features into a GeoPackage beside it, and SQLite joins the results to them.
"""

from __future__ import annotations

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal, ogr

from ...core.arrays import Array, spans
from ...core.engine.runtime.ticker import Ticker
from ...core.tabular import Columns
from ..gdal_errors import open_vector
from .plain_file import PlainFile

VALUES_PER_INSERT = 500_000  # a tenth of a second's work
COPIED_ALIKE = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal, ogr.OFTDate)  # QGIS treats times and lists its own way
SHAPES = (
    ogr.wkbPoint,
    ogr.wkbLineString,
    ogr.wkbPolygon,
    ogr.wkbMultiPoint,
    ogr.wkbMultiLineString,
    ogr.wkbMultiPolygon,
)
EMPTY_HEADER = b"GP\x00\x11"  # of a geometry: version 1, empty, little-endian
KEY, SHAPE = "gwr_copied_key", "gwr_copied_shape"  # columns of the copy, whose table is called features


def suits_bulk(file: PlainFile) -> bool:
    try:
        with file.opened() as (_, layer):
            types = (*COPIED_ALIKE, ogr.OFTString) if file.text_is_alike(layer) else COPIED_ALIKE
            return (
                not layer.GetName().startswith(("-", "@"))  # GDAL would take it for an option
                and ogr.GT_Flatten(layer.GetGeomType()) in SHAPES
                and all(field.type in types and field.GetSubType() != ogr.OFSTJSON for field in layer.schema)
            )
    except RuntimeError:
        return False


def fill_in_bulk(path: str, names: list[str], file: PlainFile, ids: Array, columns: Columns, ticker: Ticker) -> bool:
    """Fill the empty table, or return False if QGIS must write it anew.

    `names` are the table's fields: the file's, and then the columns'.
    """
    copy = Path(path).with_name(".copy") / "copy.gpkg"
    try:
        copy.parent.mkdir()
        shape, crs = _geometry_of(path)
        has_key = _copy(file, str(copy), shape, crs, ticker)
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = OFF")  # a failed run's file is thrown away
            database.execute("ATTACH ? AS copy", [str(copy)])
            return _join(database, names, shape, has_key, ids, columns, ticker)
    except (RuntimeError, OSError, sqlite3.Error):
        return False
    finally:
        shutil.rmtree(copy.parent, ignore_errors=True)


def _geometry_of(path: str) -> tuple[int, str]:
    """Return the geometry type and the CRS of the file's table."""
    dataset = open_vector(path)
    if not dataset.GetLayerCount():
        raise RuntimeError("The new file has no table.")
    crs = dataset.GetLayer(0).GetSpatialRef()
    return dataset.GetLayer(0).GetGeomType(), crs.ExportToWkt(["FORMAT=WKT2"]) if crs else "None"


def _copy(file: PlainFile, copy: str, shape: int, crs: str, ticker: Ticker) -> bool:
    """Copy the features to a GeoPackage, and return whether their ids are among their fields."""
    options = ["-f", "GPKG", "-nln", "features", "-preserve_fid", "-gt", "unlimited", "-a_srs", crs]
    if ogr.GT_IsSubClassOf(shape, ogr.wkbGeometryCollection):
        options += ["-nlt", "PROMOTE_TO_MULTI"]
    for option in (f"FID={KEY}", f"GEOMETRY_NAME={SHAPE}", "SPATIAL_INDEX=NO"):
        options += ["-lco", option]

    def goes_on(*_: Any) -> bool:
        return not ticker.is_cancelled

    with file.opened() as (dataset, layer):
        copied = bool(gdal.VectorTranslate(copy, dataset, options=[*options, layer.GetName()], callback=goes_on))
        has_key = bool(layer.GetFIDColumn())
    ticker.tick()
    if not copied:
        raise RuntimeError("The features could not be copied.")
    return has_key


def _join(
    database: sqlite3.Connection,
    names: list[str],
    shape: int,
    has_key: bool,
    ids: Array,
    columns: Columns,
    ticker: Ticker,
) -> bool:
    described = "SELECT geometry_type_name, srs_id, z, m, table_name, column_name FROM {}.gpkg_geometry_columns"
    description, copied = (database.execute(described.format(schema)).fetchone() for schema in ("main", "copy"))
    fields = [row[1] for row in database.execute("PRAGMA copy.table_info(features)") if row[1] not in (KEY, SHAPE)]
    (count,) = database.execute("SELECT count(*) FROM copy.features").fetchone()
    if description[:4] != copied[:4] or count != len(ids):
        return False
    _, crs_id, _, _, table, shape_column = description
    # QGIS writes an empty geometry where a feature has none.
    empty = EMPTY_HEADER + crs_id.to_bytes(4, "little", signed=True) + ogr.Geometry(shape).ExportToIsoWkb(ogr.wkbNDR)
    values = [
        f"coalesce({SHAPE}, x'{empty.hex()}')",
        *([KEY] if has_key else []),
        *map(_quoted, fields),
        *"?" * len(columns),
    ]
    # Names cannot be bound, as every value is, so they are quoted.
    into = f"main.{_quoted(table)} ({', '.join(map(_quoted, [shape_column, *names]))})"
    insert = f"INSERT INTO {into} SELECT {', '.join(values)} FROM copy.features WHERE {KEY} = ?"  # nosec B608
    written = 0
    for rows in ticker.each(spans(len(ids), VALUES_PER_INSERT // len(columns) + 1)):
        cells = [_plain(column[rows]) for column in (*columns.values(), ids)]
        written += database.executemany(insert, zip(*cells)).rowcount
    extent = database.execute("SELECT min_x, min_y, max_x, max_y FROM copy.gpkg_contents").fetchone()
    database.execute("UPDATE main.gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?", extent)
    database.commit()
    return written == len(ids)


def _plain(values: Array) -> list[Any]:
    """Return Python values, with NaN for infinities.

    SQLite stores NaN as NULL, and whole numbers in an integer field as integers.
    """
    return (np.where(np.isinf(values), np.nan, values) if values.dtype.kind == "f" else values).tolist()


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'
