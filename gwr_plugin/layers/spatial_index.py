"""A large GeoPackage's spatial index, built so that Cancel still answers.

Left to itself, GDAL builds the index while it closes the file, and nothing can interrupt that.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait

from osgeo import gdal

from ..core.ticker import Ticker
from .staging import unwritable

DEFERRED_FROM = 30_000  # features
CACHE = 100_000  # kilobytes: an index that fits is built a third quicker
WITHOUT_INDEX = ["SPATIAL_INDEX=NO"]


def build_spatial_index(path: str, ticker: Ticker) -> None:
    dataset = gdal.OpenEx(path, gdal.OF_VECTOR | gdal.OF_UPDATE)
    if dataset is None:
        raise unwritable(path, gdal.GetLastErrorMsg())
    names = (dataset.GetLayer(0).GetName(), dataset.GetLayer(0).GetGeometryColumn())
    table, column = (name.replace("'", "''") for name in names)

    def build() -> None:
        gdal.PushErrorHandler(
            "CPLQuietErrorHandler"
        )  # an interruption is no error, and a layer works without its index
        dataset.ReleaseResultSet(dataset.ExecuteSQL(f"PRAGMA cache_size = -{CACHE}"))
        dataset.ReleaseResultSet(dataset.ExecuteSQL(f"SELECT CreateSpatialIndex('{table}', '{column}')"))
        gdal.PopErrorHandler()

    with ThreadPoolExecutor(1) as executor:
        building = executor.submit(build)
        try:
            while not wait([building], 0.1).done:
                ticker.tick()
        finally:
            while not wait([building], 0.02).done:
                dataset.AbortSQL()
    dataset = None  # closes the file
