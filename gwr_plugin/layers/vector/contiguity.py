"""Queen and rook contiguity of polygons, with a tolerance for hairline gaps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from qgis.core import QgsFeatureRequest, QgsGeometry, QgsSpatialIndex, QgsWkbTypes

from ...core.arrays import Array
from ...core.engine.runtime.monitor import Monitor, Stage
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.words import counted
from .locations import Locator
from .reading import Features

HAIRLINE = 1e-3  # of a small polygon's side: far below a road between parcels, or a strait between counties
SMALL_POLYGON = 25  # the percentile of the areas
# These lengths are multiples of the tolerance. Outlines that meet in a corner stay near each other for about two.
SHORTEST_EDGE, CLEAR_EDGE = 10, 100
READING_SHAPES, COMPARING = Stage("", share=1), Stage("", share=4)


class Contact(NamedTuple):
    rows: tuple[int, int]
    touches: bool  # exactly, and in the way that was asked for
    edge_length: float  # how far the outlines run within the tolerance of each other


def touching_pairs(features: Features, shared_edge: bool, snap: float | None, monitor: Monitor) -> Array:
    """Return the pairs of rows that share a point (queen) or, with `shared_edge`, a line or an area (rook).

    Without `snap`, the layer is taken as it is unless some outlines run side by side and do not meet.
    """
    if QgsWkbTypes.geometryType(features.source.wkb_type) != QgsWkbTypes.GeometryType.PolygonGeometry:
        raise Refusal("Queen and rook contiguity need polygons. Choose a polygon layer, or kernel weights.")
    if snap is not None and not 0 <= snap < math.inf:
        raise Refusal(f"SNAP is {snap:g}. Give a distance of 0 or more in the layer's units, or leave it empty.")
    with monitor.plan(READING_SHAPES, COMPARING) as plan:
        shapes = _shapes(features, plan.begin(READING_SHAPES))
        areas = [shape.area() for shape in shapes.values()] or [0.0]
        tolerance = HAIRLINE * math.sqrt(np.percentile(areas, SMALL_POLYGON)) if snap is None else snap
        contacts = list(_contacts(shapes, shared_edge, tolerance, plan.begin(COMPARING)))
    exact = pairs = [contact.rows for contact in contacts if contact.touches]
    if snap or any(contact.edge_length > CLEAR_EDGE * tolerance for contact in contacts if not contact.touches):
        # Corners that overlap by a hair share no edge either.
        pairs = [c.rows for c in contacts if not shared_edge or c.edge_length > SHORTEST_EDGE * tolerance]
        features.table.messages.notes.append(
            f"Polygons within {tolerance:.3g} layer units of each other count as touching. That gives "
            f'{counted(len(pairs), "pair")} of neighbours, in place of {len(exact):,}. "Snapping distance" sets it.'
        )
    return np.array(pairs, int).reshape(-1, 2)


def _shapes(features: Features, ticker: Ticker) -> dict[int, QgsGeometry]:
    source, row_of = features.source, {feature_id: row for row, feature_id in enumerate(features.ids.tolist())}
    locator, stream = Locator(source.check, source.crs), source.iterate(QgsFeatureRequest().setNoAttributes())
    shapes = {row_of[feature.id()]: locator.usable(feature) for feature in ticker.each(stream, len(row_of))}
    return {row: shape for row, shape in shapes.items() if not shape.isEmpty()}


def _contacts(
    shapes: Mapping[int, QgsGeometry], shared_edge: bool, tolerance: float, ticker: Ticker
) -> Iterator[Contact]:
    index = QgsSpatialIndex()
    for row, shape in ticker.each(list(shapes.items())):
        engine = QgsGeometry.createGeometryEngine(shape.constGet())
        engine.prepareGeometry()
        for other_row in index.intersects(shape.boundingBox().buffered(tolerance)):
            other = shapes[other_row]
            meets = engine.intersects(other.constGet())
            # The DE-9IM matrix: entry 0 is the interiors' overlap, entry 4 the boundaries'.
            relation = engine.relate(other.constGet()) if meets and shared_edge else ""
            if meets and (not shared_edge or relation[4:5] == "1"):
                yield Contact((row, other_row), True, math.inf)
            elif relation[:1] == "2":
                lengths = _edge_length(shape, other, tolerance), _edge_length(other, shape, tolerance)
                yield Contact((row, other_row), True, max(lengths) if tolerance else math.inf)
            elif tolerance and (meets or engine.distance(other.constGet()) <= tolerance):
                yield Contact((row, other_row), False, _edge_length(shape, other, tolerance))
        index.addFeature(row, shape.boundingBox())


def _edge_length(shape: QgsGeometry, other: QgsGeometry, tolerance: float) -> float:
    around = shape.boundingBox().buffered(tolerance).intersect(other.boundingBox().buffered(tolerance))
    if max(around.width(), around.height()) <= SHORTEST_EDGE * tolerance:
        return 0.0
    outline = QgsGeometry(shape.constGet().boundary())
    return float(outline.intersection(other.buffer(tolerance, 2)).length())
