"""The tables within a GeoPackage, an SQLite file or a file geodatabase."""

from __future__ import annotations

from pathlib import Path

from osgeo import gdal

from ..gdal_errors import configured, open_vector, raising_failures
from .formats import FILE_GEODATABASE, format_of

STYLE_TABLE = "layer_styles"  # where QGIS looks
SYSTEM_TABLES = (STYLE_TABLE, "geometry_columns", "spatial_ref_sys", "sqlite_sequence")


def table_names(path: str | Path) -> list[str]:
    """Return the user's vector and raster tables in GDAL's order, or none if the file cannot be read."""
    try:
        with raising_failures():
            dataset = open_vector(
                path, options=("LIST_ALL_TABLES=YES",) if format_of(path) is not FILE_GEODATABASE else ()
            )
            names = [dataset.GetLayer(number).GetName() for number in range(dataset.GetLayerCount())]
    except RuntimeError:
        return []
    rasters = _query(path, "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')")
    return [name for name in [*names, *rasters] if name not in SYSTEM_TABLES]


def view_names(path: str | Path) -> list[str]:
    return _query(path, "SELECT name FROM sqlite_master WHERE type = 'view'")


def _query(path: str | Path, statement: str) -> list[str]:
    """Return the first column of a query's result.

    It uses GDAL's SQLite, since a second copy of that library would release the locks of the first.
    """
    try:
        with raising_failures():
            dataset = open_vector(path)
            rows = dataset.ExecuteSQL(statement)
            found = [row.GetField(0) for row in rows or ()]
            dataset.ReleaseResultSet(rows)
    except RuntimeError:  # it is no such database
        return []
    return found


def copy_table(source: str, table: str, destination: str) -> None:
    """Copy a table over any of the same name, in a single transaction. Raise RuntimeError if that is rolled back."""
    options = ["-overwrite", "-preserve_fid", "-ds_transaction", "-gt", "unlimited", table]
    # An index that is built in another thread is joined to the file outside the transaction.
    with configured({"OGR_GPKG_ALLOW_THREADED_RTREE": "NO"}), raising_failures():
        copied = gdal.VectorTranslate(open_vector(destination, update=True), open_vector(source), options=options)
    if not copied:
        raise RuntimeError("the table could not be copied")
