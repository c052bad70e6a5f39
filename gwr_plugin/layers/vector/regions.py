"""Regions as shapes: which features a layer's polygons hold, and the shape of each region of a table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsPoint,
    QgsPointXY,
    QgsWkbTypes,
)
from scipy.sparse import csr_matrix

from ...core.arrays import Array
from ...core.data.table import Table
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from .locations import transformed
from .reading import Features, read_fields
from .source import Scope, Source

Geometry = QgsWkbTypes.GeometryType


def region_polygons(source: Source, name_field: str, ticker: Ticker) -> dict[str, QgsGeometry]:
    """Return each region's shape by its name. Polygons that share a name are one region."""
    if QgsWkbTypes.geometryType(source.wkb_type) != Geometry.PolygonGeometry:
        raise Refusal(f"The {source.label} has no polygons. Choose one that has, or name the regions by a field.")
    shapes, field = _valid_shapes(source, ticker), name_field and source.field(name_field)
    ids, table = read_fields(source, [field] if field else [], ticker)
    levels, parts = table.levels(field) if field else None, dict[str, list[QgsGeometry]]()
    for row, feature_id in enumerate(ids.tolist()):
        name = levels.name_at(row) if levels and levels.codes[row] >= 0 else f"Region {feature_id}"
        parts.setdefault(name, []).append(shapes[feature_id])
    return {name: _merged(own) for name, own in parts.items()}


def rows_within(
    polygons: Mapping[str, QgsGeometry],
    crs: QgsCoordinateReferenceSystem,
    features: Features,
    context: QgsCoordinateTransformContext,
    ticker: Ticker,
) -> dict[str, list[int]]:
    """Return the rows of the features in each polygon. One on a shared border goes to the first polygon only."""
    places, own_crs = _inner_points(features, ticker)
    if crs.isValid() and own_crs.isValid() and crs != own_crs:
        places = transformed(places, own_crs, crs, context, ticker)
    (east, north), is_held, rows = places.T, np.zeros(len(places), bool), dict[str, list[int]]()
    for name, shape in ticker.each(polygons.items()):
        rows[name], box = [], shape.boundingBox()
        if shape.isEmpty():
            continue
        engine = QgsGeometry.createGeometryEngine(shape.constGet())
        engine.prepareGeometry()
        near = (
            (east >= box.xMinimum()) & (east <= box.xMaximum()) & (north >= box.yMinimum()) & (north <= box.yMaximum())
        )
        for row in np.flatnonzero(near).tolist():
            point = QgsPoint(*places[row].tolist())
            if engine.contains(point) if is_held[row] else engine.intersects(point):
                rows[name].append(row)
        is_held[rows[name]] = True
    return rows


def dissolved(features: Features, members: csr_matrix, ticker: Ticker) -> Features:
    """Return a feature for each row of `members`, whose shape is that of its members together."""
    source, rows = features.source, np.split(members.indices, members.indptr[1:-1])
    if source.has_geometry and QgsWkbTypes.geometryType(source.wkb_type) != Geometry.PointGeometry:
        shapes = _valid_shapes(source, ticker)
        merged = [_merged([shapes[each] for each in features.ids[own].tolist()]) for own in ticker.each(rows)]
        return as_features(merged, source.wkb_type, source.crs)
    located = [np.unique(features.coordinates[own], axis=0) for own in rows]
    points = [[QgsPointXY(*place) for place in own[np.isfinite(own).all(axis=1)].tolist()] for own in located]
    shapes_of_points = [QgsGeometry.fromMultiPointXY(own) if own else QgsGeometry() for own in points]
    return as_features(shapes_of_points, QgsWkbTypes.Type.Point, features.crs)


def as_features(shapes: Sequence[QgsGeometry], kind: QgsWkbTypes.Type, crs: QgsCoordinateReferenceSystem) -> Features:
    """Return flat, multipart shapes as features with no fields, to which a result's columns can be joined."""
    kind = QgsWkbTypes.multiType(QgsWkbTypes.flatType(QgsWkbTypes.linearType(kind)))
    layer, made = QgsMemoryProviderUtils.createMemoryLayer("regions", QgsFields(), kind, crs), []
    layer.setCrs(crs)  # QGIS 3.22 takes no CRS for WGS 84
    for shape in shapes:
        made.append(QgsFeature())
        if not shape.isEmpty():
            made[-1].setGeometry(shape.coerceToType(kind)[0])
    ids = np.array([feature.id() for feature in layer.dataProvider().addFeatures(made)[1]])
    source = Source(layer, Scope("regions", QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck))
    return Features(source, ids, np.full((len(ids), 2), np.nan), crs, Table({}), {})


def _valid_shapes(source: Source, ticker: Ticker) -> dict[int, QgsGeometry]:
    """Return the shapes by their features' ids, repaired where a union or a test would otherwise fail."""
    shapes, kind = {}, QgsWkbTypes.geometryType(source.wkb_type)
    for feature in ticker.each(source.iterate(QgsFeatureRequest().setNoAttributes()), max(source.count, 1)):
        shape = feature.geometry()
        if not (shape.isEmpty() or shape.isGeosValid()):
            shape = shape.makeValid()
            shape.convertGeometryCollectionToSubclass(kind)
        shapes[feature.id()] = shape if shape.type() == kind else QgsGeometry()
    return shapes


def _merged(shapes: Sequence[QgsGeometry]) -> QgsGeometry:
    filled = [shape for shape in shapes if not shape.isEmpty()]
    return QgsGeometry.unaryUnion(filled) if len(filled) > 1 else filled[0] if filled else QgsGeometry()


def _inner_points(features: Features, ticker: Ticker) -> tuple[Array, QgsCoordinateReferenceSystem]:
    """Return a point of each feature, and their CRS. A polygon's lies inside it, as its centroid need not."""
    source = features.source
    if not source.has_geometry or QgsWkbTypes.geometryType(source.wkb_type) != Geometry.PolygonGeometry:
        return features.coordinates, features.crs
    shapes = _valid_shapes(source, ticker)
    inner = [shapes[each].pointOnSurface() for each in features.ids.tolist()]
    return np.array([(np.nan, np.nan) if point.isEmpty() else tuple(point.asPoint()) for point in inner]), source.crs
