"""The reading of whole columns of a file at once, through the Arrow interface of GDAL 3.6 and later."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from osgeo import ogr

from ...core.arrays import Array
from ...core.engine.runtime.ticker import Ticker
from .plain_file import PlainFile

FEATURES_PER_ARROW_BATCH = 1 << 16  # features between two ticks
NUMBERS = (ogr.OFTInteger, ogr.OFTInteger64, ogr.OFTReal)
WKB_POINT = np.dtype([("order", "u1"), ("type", "<u4"), ("xy", "<f8", 2)])  # any z or m follows
POINT_TYPES = (1, 1001, 2001, 3001, 0x80000001)  # plain, z, m, both, and z in the older code
WKB_NO_LOCATION = np.array((1, 1, (math.nan, math.nan)), WKB_POINT).tobytes()


class Cells(NamedTuple):
    ids: Array
    coordinates: Array  # with no rows where they were not asked for
    columns: dict[str, Array]


def read_in_bulk(file: PlainFile, names: Collection[str], located: bool, ticker: Ticker) -> Cells | None:
    """Read the named fields, and the points if `located`.

    Return None unless the fields are plain numbers or text, and the features to locate are points.
    """
    try:
        with file.opened() as (_, layer):
            return _read(layer, names, located, ticker) if _suits(file, layer, names, located) else None
    except (RuntimeError, ImportError):  # the second where GDAL was built for another numpy
        return None


def _suits(file: PlainFile, layer: Any, names: Collection[str], located: bool) -> bool:
    types = (*NUMBERS, ogr.OFTString) if file.text_is_alike(layer) else NUMBERS
    wanted = [field for field in layer.schema if field.name in names]
    return (
        hasattr(layer, "GetArrowStreamAsNumPy")
        and (not located or ogr.GT_Flatten(layer.GetGeomType()) == ogr.wkbPoint)
        and all(field.type in types and field.GetSubType() in (ogr.OFSTNone, ogr.OFSTInt16) for field in wanted)
    )


def _read(layer: Any, names: Collection[str], located: bool, ticker: Ticker) -> Cells:
    key, shape = layer.GetFIDColumn() or "OGC_FID", layer.GetGeometryColumn() or "wkb_geometry"
    layer.SetIgnoredFields(
        [f.name for f in layer.schema if f.name not in names] + (["OGR_GEOMETRY"] if not located else [])
    )
    ids, points = [], [np.empty((0, 2))]
    parts: dict[str, list[Array]] = {name: [] for name in names}
    count = math.ceil(layer.GetFeatureCount() / FEATURES_PER_ARROW_BATCH)
    # A batch's arrays are GDAL's own memory, so all that is kept is copied.
    for batch in ticker.each(layer.GetArrowStreamAsNumPy([f"MAX_FEATURES_IN_BATCH={FEATURES_PER_ARROW_BATCH}"]), count):
        ids.append(np.array(batch[key], np.int64))
        if located:
            points.append(_points(batch[shape]))
        for name, parts_of_field in parts.items():
            parts_of_field.append(_column(batch[name]))
    if not ids:
        raise RuntimeError("GDAL gave no features.")
    return Cells(np.concatenate(ids), np.concatenate(points), {name: np.concatenate(parts.pop(name)) for name in names})


def _points(shapes: Array) -> Array:
    points = np.array([shape or WKB_NO_LOCATION for shape in shapes.tolist()], f"S{WKB_POINT.itemsize}").view(WKB_POINT)
    if not ((points["order"] == 1) & np.isin(points["type"], POINT_TYPES)).all():
        raise RuntimeError("A feature is not a point.")
    return points["xy"]


def _column(values: Array) -> Array:
    if values.dtype.kind in "iuf":
        return np.ma.filled(values.astype(float), np.nan)
    return np.array(
        [value.decode(errors="replace") if isinstance(value, bytes) else value for value in values.tolist()], object
    )
