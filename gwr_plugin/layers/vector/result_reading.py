"""A result layer's own features, read back for the explorer and for figures."""

from __future__ import annotations

from collections.abc import Iterable

from qgis.core import QgsFeatureRequest, QgsVectorLayer

from ...core.engine.runtime.monitor import Monitor
from ...report.records.record import Record
from .locations import crs_from
from .reading import Features, read_features
from .source import Scope, Source


def read_result(layer: QgsVectorLayer, record: Record, columns: Iterable[str], inputs: Iterable[str] = ()) -> Features:
    """Read a result's columns and input fields, at the locations that the model used. Refuse if a field is gone."""
    source, where = (
        Source(layer, Scope("layer", QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck)),
        record.model.coordinates,
    )
    fields = {name: source.field(record.input_field(name)) for name in inputs if name}
    fields.update({column: source.field(record.fields[column]) for column in columns})
    xy = [record.input_field(name) for name in (where.x_field, where.y_field) if name]
    return read_features(source, fields, xy, crs_from(where.crs), Monitor())
