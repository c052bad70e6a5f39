"""A vector layer as it was when the run began. It outlives the layer, and any thread may read it."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsExpressionContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsMapLayer,
    QgsProcessingUtils,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
    QgsWkbTypes,
)

from ...core.data.cells import match_name
from ...core.data.table import Messages
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ...core.words import FIELDS_TO_OFFER, joined_by, listing
from ..compat import is_placeholder
from ..files.formats import ENCODING, SQLITE, format_of
from ..files.inputs import Input
from ..tables.files import LEGACY, is_table_file, is_utf8_text
from ..tables.layout import Layout, find_header
from .plain_file import PlainFile

UNREADABLE = "\ufffd"
GEOMETRY_CHECKS = {
    "skip": QgsFeatureRequest.InvalidGeometryCheck.GeometrySkipInvalid,
    "keep": QgsFeatureRequest.InvalidGeometryCheck.GeometryNoCheck,
}


@dataclass(frozen=True)
class Scope:
    """The features of a layer that Processing was asked to use, and its setting for invalid geometry."""

    label: str  # what messages call the layer
    check: QgsFeatureRequest.InvalidGeometryCheck
    selected_only: bool = False
    limit: int | None = None
    expression: str = ""
    context: QgsExpressionContext | None = None

    @property
    def invalid_geometries(self) -> str:
        return next((word for word, check in GEOMETRY_CHECKS.items() if check == self.check), "")

    @property
    def is_whole(self) -> bool:
        return not (self.selected_only or self.expression) and self.limit is None


class Source:
    """A snapshot of a vector layer. Make it in the layer's own thread."""

    def __init__(self, layer: QgsVectorLayer, scope: Scope) -> None:
        self.scope, self.label, self.check, self.messages = scope, scope.label, scope.check, Messages()
        self.fields, self.wkb_type, self.file = QgsFields(layer.fields()), layer.wkbType(), file_of(layer)
        # A GeoPackage records the lack of a CRS as an "undefined" one.
        undefined = layer.crs().description().startswith("Undefined ")
        self.crs = QgsCoordinateReferenceSystem() if undefined else QgsCoordinateReferenceSystem(layer.crs())
        self._features = QgsVectorLayerFeatureSource(layer)
        self._selected = set(layer.selectedFeatureIds()) if scope.selected_only else None
        count = layer.featureCount() if self._selected is None else len(self._selected)
        self.count = count if scope.limit is None else min(count, scope.limit)  # at most; negative if unknown
        self.plain_file = PlainFile.of(layer) if scope.is_whole else None
        self._placeholders = _placeholders(layer)
        self.is_read_by_gdal = layer.providerType() == "ogr"
        self.encoding = encoding_of(layer)

    @property
    def has_geometry(self) -> bool:
        return bool(self.wkb_type != QgsWkbTypes.Type.NoGeometry)

    def find(self, name: str) -> str | None:
        return match_name(name, self.fields.names())

    def field(self, name: str) -> str:
        """Return the field's exact name, or refuse with the reason why it is missing."""
        found = self.find(name)
        if found is None:
            names, reason = self.fields.names(), _misreading(self.file, [name])
            if not reason and any(UNREADABLE in other for other in names):
                reason = "Some field names are unreadable. Choose the right encoding under Layer Properties > Source."
            reason = reason or f"Choose from {listing(names, FIELDS_TO_OFFER)}."
            raise Refusal(f"The {self.label} has no field '{name}'. {reason}")
        if found != name:
            self.messages.notes.append(f"The {self.label}'s field '{found}' is taken for '{name}'.")
        return found

    def iterate(self, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
        request, selected = QgsFeatureRequest(request) if request else QgsFeatureRequest(), self._selected
        if self.scope.expression:
            request.setFilterExpression(self.scope.expression).setExpressionContext(self.scope.context)
        elif selected is not None:
            request.setFilterFids(list(selected))
        features = self._features.getFeatures(request)
        if self.scope.expression and selected is not None:  # a request takes only one kind of filter
            features = (feature for feature in features if feature.id() in selected)
        if self._placeholders:
            features = map(self._without_placeholders, features)
        return islice(features, self.scope.limit)

    def _without_placeholders(self, feature: QgsFeature) -> QgsFeature:
        if feature.id() < 0:  # it is not saved yet
            for place, placeholder in self._placeholders.items():
                if is_placeholder(feature.attribute(place), placeholder):
                    feature.setAttribute(place, None)
        return feature


@dataclass(frozen=True)
class VectorInput:
    """A vector parameter's value: QGIS's reading of it, and the file if it was given as the path of a table."""

    scope: Scope
    loaded: Source | None
    table: tuple[str, str] | None  # the path, and any sheet
    in_project: bool
    file: tuple[str, str]  # of the layer, even if that did not load
    origin: tuple[str, str]  # its id in the project, or its path, if all of it is used
    stored_in: list[Input]  # the layer itself first

    def open(self, wanted: Collection[str], ticker: Ticker) -> Source:
        """Return the source to read. `wanted` are fields that it may have, which tell a table's header from a title."""
        source = self._as_table(self.table, wanted, ticker) if self.table else self.loaded
        if source is None:
            reason = _misreading(self.file, wanted) or "Check its path, and that it holds a table."
            raise Refusal(f"The {self.scope.label} could not be loaded. {reason}")
        return source

    def _as_table(self, table: tuple[str, str], wanted: Collection[str], ticker: Ticker) -> Source | None:
        source, header = self.loaded, find_header(*table, wanted)
        if header is None:
            return source
        in_file = sum(bool(match_name(name, header.names)) for name in wanted)
        by_qgis = sum(bool(source.find(name)) for name in wanted) if source else -1
        # A script may use names that QGIS made up, as field_2. And a project's layer may have a filter or edits.
        if by_qgis > in_file or (by_qgis == in_file and self.in_project):
            return source
        layout = Layout.of(header, ticker)
        if by_qgis < in_file or layout.oddities or header.reading.encoding == LEGACY:
            source = self._plain_copy(table[0], layout, ticker)
        if source:
            source.messages.include(layout.messages(self.scope.label))
        return source

    def _plain_copy(self, path: str, layout: Layout, ticker: Ticker) -> Source | None:
        copy = Path(QgsProcessingUtils.generateTempFilename("table.csv"))
        layout.write(path, copy, ticker)
        options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
        options.skipCrsValidation = True
        layer = QgsVectorLayer(str(copy), "table", "ogr", options)
        if not layer.isValid():
            return None
        read_as(layer, ENCODING)
        return Source(layer, self.scope)


def _placeholders(layer: QgsVectorLayer) -> dict[int, str]:
    """Return what stands in each field of a new feature until the database fills it, such as "Autogenerate"."""
    if not layer.isEditable():
        return {}
    provider, fields = layer.dataProvider(), layer.fields()
    places = {place: provider.fields().indexOf(name) for place, name in enumerate(fields.names())}
    return {place: provider.defaultValueClause(column) if column >= 0 else "" for place, column in places.items()}


def file_of(layer: QgsMapLayer) -> tuple[str, str]:
    """Return the layer's path, and the name of its table or sheet there. Either may be empty."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return str(parts.get("path") or ""), str(parts.get("layerName") or "")


def encoding_of(layer: QgsMapLayer) -> str:
    """Return the encoding in which QGIS reads the layer's text. It is UTF-8 for a layer that has no choice."""
    is_file = isinstance(layer, QgsVectorLayer) and layer.isValid() and layer.providerType() == "ogr"
    return (is_file and str(layer.dataProvider().encoding())) or ENCODING


def read_as(layer: QgsMapLayer, encoding: str) -> None:
    if isinstance(layer, QgsVectorLayer) and encoding_of(layer) != encoding:
        layer.setProviderEncoding(encoding)


def correct_encoding(layer: QgsVectorLayer) -> None:
    """Read a UTF-8 CSV or SQLite file as UTF-8, where older versions of QGIS take the system's code page."""
    path = file_of(layer)[0]
    if encoding_of(layer) != ENCODING and (format_of(path) is SQLITE or is_utf8_text(path)):
        read_as(layer, ENCODING)


def _misreading(file: tuple[str, str], wanted: Collection[str]) -> str:
    """Return why QGIS has missed fields that a table's file does have, or an empty string if it has none of them."""
    header = find_header(*file, wanted) if is_table_file(file[0]) else None
    if header is None or not any(match_name(name, header.names) for name in wanted):
        return ""
    causes = header.oddities + (["is not saved as UTF-8"] if header.reading.encoding == LEGACY else [])
    return (
        f"QGIS has misread the file, which {joined_by(causes or ['has a delimiter that it did not find'])}. "
        'Give its path in place of the layer, or save it as "CSV UTF-8" with the header on the first line.'
    )
