"""The point that represents a shape: its centroid, or its largest part's if far-off parts drag the centroid away."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from importlib import import_module
from typing import Any

import numpy as np

from ..arrays import Array
from ..words import joined_by

FAR_OFF = 2.0  # times the diagonal of the main part
MOST_NAMED = 5
MERCATOR_WARNING = (
    "The layer is in Web Mercator or another Mercator projection, which distorts distances: they are 1.4 times "
    "too long at 45° of latitude, and twice at 60°. Reproject it to a local CRS, or to EPSG:4326."
)


def is_mercator(crs: Any) -> bool:
    """Return whether a pyproj CRS is a normal Mercator projection. Transverse and oblique ones distort little."""
    method = getattr(getattr(crs, "coordinate_operation", None), "method_name", "")
    return method.startswith("Mercator") or method.endswith("Pseudo Mercator")


def main_part(sizes: Array, bounds: Array, centroid: Sequence[float]) -> int | None:
    """Return the largest part's index if far-off parts drag the centroid away from it, or else None.

    Each row of `bounds` is a part's west, south, east and north.
    """
    main = int(sizes.argmax())
    diagonal = float(np.hypot(*(bounds[main, 2:] - bounds[main, :2])))
    far_off = _gaps(bounds[main], bounds) > FAR_OFF * diagonal
    from_centroid = _gaps(np.tile(centroid, 2), bounds)
    # Among many like islands, the centroid is still the fairest place.
    is_archipelago = sizes[far_off].sum() > 2 * sizes[~far_off].sum()
    return main if far_off.any() and from_centroid[main] > 0 and diagonal > 0 and not is_archipelago else None


def _gaps(box: Array, boxes: Array) -> Array:
    """Return the distance from one bounding box to each of the others."""
    return np.hypot(*np.maximum(np.maximum(boxes[:, :2] - box[2:], box[:2] - boxes[:, 2:]), 0).T)


def main_part_warnings(features: Sequence[str]) -> list[str]:
    if not features:
        return []
    named = [*features[:MOST_NAMED], *([f"{len(features) - MOST_NAMED:,} more"] if features[MOST_NAMED:] else [])]
    return [
        f"A far-off part would drag the centroid away, so the main part's is used for {joined_by(named)}. "
        "To place features otherwise, give coordinate fields."
    ]


def locations_of(shapes: Iterable[Any], geographic: bool) -> tuple[Array, list[int]]:
    """Return each shapely shape's location, NaN if it is empty, and the rows that stand on their main part."""
    found, on_main_part = [], []
    for row, given in enumerate(shapes):
        if given is None or given.is_empty or given.centroid.is_empty:
            found.append((np.nan, np.nan))
            continue
        shape = _joined(given, geographic)
        centre, parts = shape.centroid, [part for part in getattr(shape, "geoms", ()) if not part.is_empty]
        if len(parts) > 1:
            sizes = np.array([part.area if shape.area else part.length for part in parts])
            main = main_part(sizes, np.array([part.bounds for part in parts]), (centre.x, centre.y))
            if main is not None:
                centre = parts[main].centroid
                on_main_part.append(row)
        found.append((centre.x, centre.y))
    return np.array(found, float).reshape(-1, 2), on_main_part


def _joined(shape: Any, geographic: bool) -> Any:
    """Return a shape that straddles 180° with longitudes from 0 to 360, so that its centroid lies among its parts."""
    if not geographic or shape.bounds[2] - shape.bounds[0] <= 180:
        return shape
    moved = import_module("shapely.ops").transform(lambda x, y, *_: (np.mod(x, 360), y), shape)
    return moved if moved.bounds[2] - moved.bounds[0] < 180 else shape
