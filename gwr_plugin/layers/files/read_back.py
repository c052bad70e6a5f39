"""The check of a written file before it replaces anything, since a writer may report success on a full disk."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

from osgeo import ogr

from ...core.engine.runtime.ticker import Ticker
from ..gdal_errors import configured, open_vector, raising_failures
from .formats import GEOPACKAGE, POSTGRESQL_DUMP, SQLITE, format_of, suffix_of

FEATURES_PER_TICK = 8192
TOLERANCE = 1e-6  # relative: text formats round
DUMP_ENDING = b"COMMIT;"
# Left to guess, GDAL takes a header with a name like 2020 for a row.
WITH_HEADERS = {"OGR_XLSX_HEADERS": "FORCE", "OGR_ODS_HEADERS": "FORCE"}


@contextmanager
def written_layer(path: str, table: str) -> Iterator[ogr.Layer]:
    """Yield GDAL's layer of a file that was just written. A failure within the block raises RuntimeError."""
    with configured(WITH_HEADERS), raising_failures():
        dataset = open_vector(path, options=("HEADERS=YES",) if suffix_of(path) == ".csv" else ())
        layer = dataset.GetLayerByName(table) if table else dataset.GetLayer(0)
        if layer is None:
            raise RuntimeError("the file has no table")
        yield layer


def read_back(path: str, count: int, last_row: Mapping[str, object], table: str, ticker: Ticker) -> list[str]:
    """Check a file's count of features and its last row, or raise RuntimeError.

    `last_row` has the last feature's last fields, whose names in the file are returned.
    """
    if format_of(path) is POSTGRESQL_DUMP:  # which GDAL cannot read
        _require_ending(Path(path))
        return list(last_row)
    with written_layer(path, table) as layer:
        found, last = _count_in_sql(layer) if format_of(path) in (GEOPACKAGE, SQLITE) else _count(layer, count, ticker)
        if found != count:
            raise RuntimeError(f"only {found:,} of the {count:,} features can be read back")
        if not count:  # some formats learn their fields from the rows
            return list(last_row)
        fields = [field.GetName() for field in layer.schema]
        if len(fields) < len(last_row):
            raise RuntimeError("the file lacks some of the fields")
        # A format may put fields of its own first, and respell ours.
        names = list(last_row) if set(last_row) <= set(fields) else fields[-len(last_row) :]
        for name, value in zip(names, last_row.values()):
            if isinstance(value, float) and not _is_stored(value, last.GetFieldAsDouble(fields.index(name))):
                raise RuntimeError(f"the field '{name}' does not hold what was written to it")
    return names


def _count(layer: ogr.Layer, expected: int, ticker: Ticker) -> tuple[int, ogr.Feature]:
    """Return the count of features and the last one. It reads them all, since a header may promise too many."""
    count, last, features = 0, None, iter(layer.GetNextFeature, None)
    batches = iter(lambda: list(islice(features, FEATURES_PER_TICK)), [])
    for batch in ticker.each(batches, math.ceil(expected / FEATURES_PER_TICK)):
        count, last = count + len(batch), batch[-1]
    return count, last


def _count_in_sql(layer: ogr.Layer) -> tuple[int, ogr.Feature]:
    layer.SetAttributeFilter("1 = 1")  # or GDAL would trust the count that it has stored
    count = layer.GetFeatureCount()
    layer.SetAttributeFilter("1 = 1 ORDER BY _rowid_ DESC")
    return count, layer.GetNextFeature()


def _is_stored(value: float, stored: float) -> bool:
    return math.isclose(value, stored, rel_tol=TOLERANCE, abs_tol=TOLERANCE**2)


def _require_ending(path: Path) -> None:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 2 * len(DUMP_ENDING)))
        if not file.read().rstrip().endswith(DUMP_ENDING):
            raise RuntimeError("the file is cut short")
