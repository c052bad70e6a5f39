"""A large GeoPackage's spatial index, built so that Cancel still answers.

Left to itself, GDAL builds the index while it closes the file, and nothing can interrupt that.
"""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor, wait

from ...core.engine.runtime.ticker import Ticker
from ..gdal_errors import open_vector, raising_failures

DEFERRED_FROM = 30_000  # features
CACHE = 100_000  # kilobytes: an index that fits is built a third quicker
WITHOUT_INDEX = ["SPATIAL_INDEX=NO"]


def build_spatial_index(path: str, ticker: Ticker) -> None:
    """Build the index of a GeoPackage's table in a thread that Cancel can stop. Raise RuntimeError if it fails."""
    dataset = open_vector(path, update=True)
    names = (dataset.GetLayer(0).GetName(), dataset.GetLayer(0).GetGeometryColumn())
    table, column = (name.replace("'", "''") for name in names)

    def build() -> None:
        with raising_failures():
            dataset.ReleaseResultSet(dataset.ExecuteSQL(f"PRAGMA cache_size = -{CACHE}"))
            dataset.ReleaseResultSet(dataset.ExecuteSQL(f"SELECT CreateSpatialIndex('{table}', '{column}')"))

    with ThreadPoolExecutor(1) as executor:
        building = executor.submit(build)
        try:
            while not wait([building], 0.1).done:
                ticker.tick()
        finally:
            while not wait([building], 0.02).done:
                dataset.AbortSQL()
    dataset = None  # closes the file
    building.result()
