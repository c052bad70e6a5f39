"""The locations of a GeoDataFrame's shapes."""

from __future__ import annotations

from collections.abc import Iterable
from importlib import import_module
from typing import Any

import numpy as np

from ..arrays import Array

MERCATOR_WARNING = (
    "The layer is in Web Mercator or another Mercator projection, which distorts distances: they are 1.4 times "
    "too long at 45° of latitude, and twice at 60°. Reproject it to a local CRS, or to EPSG:4326."
)


def is_mercator(crs: Any) -> bool:
    """Of a pyproj CRS. Transverse and oblique ones are local, and fine."""
    method = getattr(getattr(crs, "coordinate_operation", None), "method_name", "")
    return method.startswith("Mercator") or method.endswith("Pseudo Mercator")


def centroids(shapes: Iterable[Any], geographic: bool) -> Array:
    """NaN where there is no shape."""
    found = []
    for shape in shapes:
        centre = None if shape is None or shape.is_empty else _joined(shape, geographic).centroid
        found.append((np.nan, np.nan) if centre is None or centre.is_empty else (centre.x, centre.y))
    return np.array(found, float).reshape(-1, 2)


def _joined(shape: Any, geographic: bool) -> Any:
    """A shape with parts on both sides of 180°, put together so that its centroid lies among them."""
    if not geographic or shape.bounds[2] - shape.bounds[0] <= 180:
        return shape
    moved = import_module("shapely.ops").transform(lambda x, y, *_: (np.mod(x, 360), y), shape)
    return moved if moved.bounds[2] - moved.bounds[0] < 180 else shape
