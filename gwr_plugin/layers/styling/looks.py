"""The look of a result layer: its named styles, its field aliases, and the record of its fit."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from qgis.core import (
    Qgis,
    QgsExpression,
    QgsExpressionContextUtils,
    QgsMapLayer,
    QgsMemoryProviderUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtXml import QDomDocument

from ...report.graphics.maps import uncertainty_of
from ...report.graphics.palette import MapStyle
from ..vector.writing import Written
from .legend_heading import HEADING
from .record_variable import NO_RECORD, RECORD
from .styles import NEAR_DATA, raster_renderer, vector_renderer

EARLIER_STYLE, PLACEHOLDER = "Before the last run", "being styled"
COMPANION = "gwr_toolbox/companion"  # a property of a layer that shows another's uncertainty
EVERY_CELL = " (all cells)"  # ends the name of a raster's style without the mask


@dataclass(frozen=True)
class Look:
    """The named styles of a result layer."""

    styles: Sequence[MapStyle]  # the first is the one shown

    def dress(self, layer: QgsMapLayer) -> None:
        """Apply the styles to the layer. They replace any of the same names, and its other styles stay."""
        manager, names = layer.styleManager(), [style.name for style in self.styles]
        manager.renameStyle(manager.currentStyle(), PLACEHOLDER)
        for name in names:
            manager.removeStyle(name)
        self._describe(layer)
        for style in self.styles[1:]:
            self._draw(layer, style)
            manager.addStyleFromLayer(style.name)
        self._draw(layer, self.styles[0])
        manager.renameStyle(manager.currentStyle(), names[0])
        layer.triggerRepaint()

    def companions(self, layer: QgsMapLayer) -> list[QgsMapLayer]:
        """Return further layers to load beside a styled one, such as a map of its uncertainty."""
        return []

    def redress(self, layer: QgsMapLayer) -> None:
        """Restyle a result whose file was replaced.

        What it showed stays as a style, since the user may have made it.
        """
        manager = layer.styleManager()
        added = [name for name in manager.styles() if name not in [style.name for style in self.styles]]
        manager.removeStyle(EARLIER_STYLE)
        manager.addStyleFromLayer(EARLIER_STYLE)
        current, is_companion = manager.currentStyle(), layer.customProperty(COMPANION)
        for name in [*added, EARLIER_STYLE, current]:
            if manager.setCurrentStyle(name):
                self._describe(layer)
        kept = manager.style(current) if current in added else None
        self.dress(layer)
        if kept:
            manager.addStyle(current, kept)
        elif is_companion:
            manager.setCurrentStyle(current)
            layer.setCustomProperty(COMPANION, True)

    def _describe(self, layer: QgsMapLayer) -> None:
        raise NotImplementedError

    def _draw(self, layer: QgsMapLayer, style: MapStyle) -> None:
        raise NotImplementedError

    def documents(self, path: str, every: bool) -> dict[str, str]:
        """Return QML documents by style name for the file at `path`: of the style shown, or of every one."""
        layer, documents = self._stand_in(path), {}
        self._describe(layer)
        for style in self.styles if every else self.styles[:1]:
            self._draw(layer, style)
            document = QDomDocument()
            layer.exportNamedStyle(document)
            documents[style.name] = document.toString()
        return documents

    def _stand_in(self, path: str) -> QgsMapLayer:
        raise NotImplementedError


@dataclass(frozen=True)
class VectorLook(Look):
    aliases: Mapping[str, str]
    written: Written
    record: str = NO_RECORD
    leading: Sequence[str] = ()  # the columns that its table shows first

    def _describe(self, layer: QgsMapLayer) -> None:
        QgsExpressionContextUtils.setLayerVariable(layer, RECORD, self.record)
        for column, alias in self.aliases.items():
            if (index := layer.fields().indexOf(self.written.names.get(column, ""))) >= 0:
                layer.setFieldAlias(index, alias)
        if first := [self.written.names[column] for column in self.leading]:
            table = layer.attributeTableConfig()
            table.update(layer.fields())
            table.setColumns(sorted(table.columns(), key=lambda each: [*first, each.name].index(each.name)))
            layer.setAttributeTableConfig(table)
        if field := self.written.names.get("moment"):
            show_at_its_moment(layer, field)

    def _draw(self, layer: QgsMapLayer, style: MapStyle) -> None:
        if layer.isSpatial():
            layer.setRenderer(vector_renderer(layer.geometryType(), self.written.count, style, self.written.names))

    def _stand_in(self, path: str) -> QgsMapLayer:
        return QgsMemoryProviderUtils.createMemoryLayer("", self.written.fields, self.written.geometry)


@dataclass(frozen=True)
class RasterLook(Look):
    bands: Sequence[str]
    record: str = NO_RECORD

    @classmethod
    def of(cls, styles: Sequence[MapStyle], bands: Sequence[str], record: str = NO_RECORD) -> RasterLook:
        unmasked = [replace(styles[0], name=styles[0].name + EVERY_CELL, units=styles[0].title)]
        return cls([*styles, *(unmasked if NEAR_DATA in bands else ())], bands, record)

    def companions(self, layer: QgsMapLayer) -> list[QgsMapLayer]:
        uncertainty = [style for style in self.styles if style.column == uncertainty_of(self.styles[0].column)]
        if not uncertainty:
            return []
        options = QgsRasterLayer.LayerOptions(loadDefaultStyle=False)
        options.skipCrsValidation = True
        beside = QgsRasterLayer(layer.source(), f"{layer.name()}: uncertainty", layer.providerType(), options)
        RasterLook(uncertainty, self.bands, self.record).dress(beside)
        beside.setCustomProperty(COMPANION, True)
        return [beside]

    def _describe(self, layer: QgsMapLayer) -> None:
        QgsExpressionContextUtils.setLayerVariable(layer, RECORD, self.record)

    def _draw(self, layer: QgsMapLayer, style: MapStyle) -> None:
        masked = NEAR_DATA in self.bands and not style.name.endswith(EVERY_CELL)
        QgsExpressionContextUtils.setLayerVariable(layer, HEADING, style.caption.removesuffix("."))
        layer.setRenderer(raster_renderer(layer, style, self.bands, masked))

    def _stand_in(self, path: str) -> QgsMapLayer:
        options = QgsRasterLayer.LayerOptions(loadDefaultStyle=False)
        options.skipCrsValidation = True
        return QgsRasterLayer(path, "", "gdal", options)


def remember(layer: QgsMapLayer, record: str) -> None:
    """Give a layer a changed record. Each of its styles holds a copy, which a change of style would bring back."""
    manager = layer.styleManager()
    for name in [*manager.styles(), manager.currentStyle()]:
        manager.setCurrentStyle(name)
        QgsExpressionContextUtils.setLayerVariable(layer, RECORD, record)


def show_at_its_moment(layer: QgsVectorLayer, field: str) -> None:
    """Let the Temporal Controller show each feature at its time. The field is text, which every format can hold."""
    temporal, moment = layer.temporalProperties(), f"to_datetime({QgsExpression.quotedColumnRef(field)})"
    temporal.setMode(Qgis.VectorTemporalMode.FeatureDateTimeStartAndEndFromExpressions)
    temporal.setStartExpression(moment)
    temporal.setEndExpression(f"{moment} + to_interval('1 second')")
    temporal.setIsActive(True)


def show(layer: QgsVectorLayer, style: MapStyle, names: Mapping[str, str]) -> None:
    """Switch to the style of that name, with any edits by the user, or add it if the layer lacks it."""
    manager = layer.styleManager()
    new = style.name not in manager.styles()
    if new:
        manager.addStyleFromLayer(style.name)
    manager.setCurrentStyle(style.name)
    if new:
        layer.setRenderer(vector_renderer(layer.geometryType(), layer.featureCount(), style, names))
    layer.triggerRepaint()
