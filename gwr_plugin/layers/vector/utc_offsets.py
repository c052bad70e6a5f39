"""The offsets from UTC of a file's date-times, which older versions of QGIS drop."""

from __future__ import annotations

import re

import numpy as np
from osgeo import ogr

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from ..gdal_errors import open_vector
from .source import Source

WITHOUT_OFFSET = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+")
UTC_FLAG, MINUTES_PER_FLAG, MINUTES = 100, 15, 60  # GDAL counts quarter hours from 100; below 2 the zone is unknown
DATE_TIMES_PER_TICK = 4096


def with_utc_offsets(source: Source, field: str, ids: Array, cells: Array, ticker: Ticker) -> Array:
    """Return the date-times with their offsets from the file. A cell that was edited since stays as it is."""
    if not source.is_read_by_gdal or source.fields.field(field).typeName().lower() != "datetime":
        return cells
    if not any(isinstance(cell, str) and WITHOUT_OFFSET.fullmatch(cell) for cell in cells):
        return cells
    offsets = _offsets_in_file(*source.file, field, ticker)
    return np.array(
        [cell and cell + offsets.get((feature_id, cell), "") for feature_id, cell in zip(ids.tolist(), cells)], object
    )


def _offsets_in_file(path: str, layer_name: str, field: str, ticker: Ticker) -> dict[tuple[int, str], str]:
    """Return the offsets from UTC as text, by feature id and local time."""
    try:
        file = open_vector(path)
    except RuntimeError:
        return {}
    layer = file and (file.GetLayerByName(layer_name) if layer_name else file.GetLayer(0))
    place = -1 if layer is None else layer.GetLayerDefn().GetFieldIndex(field)
    if place < 0 or layer.GetLayerDefn().GetFieldDefn(place).type != ogr.OFTDateTime:
        return {}
    offsets = {}
    for count, feature in enumerate(layer):
        if count % DATE_TIMES_PER_TICK == 0:
            ticker.tick()
        year, month, day, hour, minute, second, flag = feature.GetFieldAsDateTime(place)
        if feature.IsFieldSetAndNotNull(place) and flag > 1:
            hours, minutes = divmod(abs(flag - UTC_FLAG) * MINUTES_PER_FLAG, MINUTES)
            clock = f"{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{int(second):02}"
            offsets[feature.GetFID(), clock] = f"{'-' if flag < UTC_FLAG else '+'}{hours:02}:{minutes:02}"
    return offsets
