"""An ordinary print layout, with a map for each local term. Lengths are in millimetres."""

from __future__ import annotations

import itertools
import math
from contextlib import suppress

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsUnitTypes,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QRectF
from qgis.PyQt.QtGui import QFont

from ...report.record import Record, TermRecord
from ..compat import set_font
from .looks import style_text

WIDTH, HEIGHT, MARGIN = 297, 210, 10  # A4, lying
TITLE, CAPTION, HEADING, LEGEND, GAP = 11, 20, 10, 36, 3  # the room that each takes
ACROSS, DOWN = 2, 2
SHORTEST_BAR = 20
AROUND_THE_DATA = 1.06


def add_layout(layer: QgsVectorLayer, record: Record) -> QgsPrintLayout:
    project = QgsProject.instance()
    layout, manager = QgsPrintLayout(project), project.layoutManager()
    layout.initializeDefaults()
    names = itertools.chain([record.title], (f"{record.title} ({number})" for number in itertools.count(2)))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    terms = [term for term in record.terms if term.local]
    across, down = min(ACROSS, len(terms)), min(DOWN, math.ceil(len(terms) / ACROSS))
    width, height = (WIDTH - 2 * MARGIN + GAP) / across, (HEIGHT - 2 * MARGIN - TITLE - CAPTION) / down
    for place, term in enumerate(terms):
        page, cell = divmod(place, across * down)
        if page == layout.pageCollection().pageCount():
            sheet = QgsLayoutItemPage(layout)
            sheet.setPageSize(QgsLayoutSize(WIDTH, HEIGHT))
            layout.pageCollection().addPage(sheet)
        area = QRectF(
            MARGIN + cell % across * width, MARGIN + TITLE + cell // across * height, width - GAP, height - GAP
        )
        view = _add_term(layout, page, area, layer, record, term)
        if cell == 0:
            _add_frame(layout, page, record, view)
    manager.addLayout(layout)
    return layout


def _add_term(
    layout: QgsPrintLayout, page: int, area: QRectF, layer: QgsVectorLayer, record: Record, term: TermRecord
) -> QgsLayoutItemMap:
    _add_label(layout, page, QRectF(area.x(), area.y(), area.width(), HEADING / 2), term.name, 11, bold=True)
    _add_label(
        layout,
        page,
        QRectF(area.x(), area.y() + HEADING / 2, area.width(), HEADING / 2),
        f"{record.effect_units(term)}. {term.verdict}.",
        8,
    )
    view, (crs, extent) = QgsLayoutItemMap(layout), _view_of(layer)
    _place(layout, view, page, area.adjusted(0, HEADING, -LEGEND, 0))
    view.setCrs(crs)
    view.zoomToExtent(extent)
    view.setLayers([layer])
    view.setKeepLayerSet(True)
    view.setKeepLayerStyles(True)
    view.setLayerStyleOverrides(
        {layer.id(): style_text(layer, record.style(record.effect_column(term)), record.fields)}
    )

    legend = QgsLayoutItemLegend(layout)
    legend.setAutoUpdateModel(False)
    tree = legend.model().rootGroup()
    tree.removeAllChildren()
    QgsLegendRenderer.setNodeLegendStyle(tree.addLayer(layer), QgsLegendStyle.Style.Hidden)
    legend.setLinkedMap(view)
    legend.setLegendFilterByMapEnabled(True)  # without this, QGIS 3.22 lists the layer's present style, not the map's
    legend.setSymbolWidth(4)
    legend.setSymbolHeight(3)
    legend.setBoxSpace(1)
    legend.setBackgroundEnabled(False)
    set_font(legend.rstyle(QgsLegendStyle.Style.SymbolLabel), _font(7))
    _place(layout, legend, page, QRectF(area.right() - LEGEND, area.y() + HEADING, LEGEND, area.height() - HEADING))
    return view


def _add_frame(layout: QgsPrintLayout, page: int, record: Record, view: QgsLayoutItemMap) -> None:
    """The title, the caption, and the scale bar that serves all the page's maps."""
    inner, bottom = WIDTH - 2 * MARGIN, HEIGHT - MARGIN - CAPTION
    _add_label(layout, page, QRectF(MARGIN, MARGIN, inner, TITLE), record.title, 16, bold=True)
    _add_label(layout, page, QRectF(MARGIN + inner / 3, bottom, inner * 2 / 3, CAPTION), record.caption, 8)
    bar = QgsLayoutItemScaleBar(layout)
    bar.setStyle("Line Ticks Up")
    bar.setLinkedMap(view)
    set_font(bar, _font(8))
    if view.crs().isValid() and record.model.coordinates.crs:
        bar.applyDefaultSize(bar.guessUnits())
    else:
        bar.applyDefaultSize(QgsUnitTypes.DistanceUnit.DistanceUnknownUnit)
        bar.setUnitLabel("map units")
    bar.setNumberOfSegmentsLeft(0)
    bar.setNumberOfSegments(1)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(SHORTEST_BAR)
    bar.setMaximumBarWidth(3 * SHORTEST_BAR)
    bar.setHeight(1.5)
    layout.addLayoutItem(bar)
    bar.attemptMove(QgsLayoutPoint(MARGIN, bottom), page=page)


def _view_of(layer: QgsVectorLayer) -> tuple[QgsCoordinateReferenceSystem, QgsRectangle]:
    """In the project's CRS, as on the screen, if the layer has a place in it."""
    project, crs, extent = QgsProject.instance(), layer.crs(), QgsRectangle(layer.extent())
    if crs.isValid() and project.crs().isValid():
        with suppress(QgsCsException):
            extent, crs = (
                QgsCoordinateTransform(crs, project.crs(), project).transformBoundingBox(extent),
                project.crs(),
            )
    extent.scale(AROUND_THE_DATA)
    return crs, extent


def _add_label(layout: QgsPrintLayout, page: int, area: QRectF, text: str, points: int, bold: bool = False) -> None:
    label = QgsLayoutItemLabel(layout)
    label.setText(text.replace("[%", "[% '[' %]%"))  # or a field's name could be run as an expression
    set_font(label, _font(points, bold))
    _place(layout, label, page, area)


def _font(points: int, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSize(points)
    font.setBold(bold)
    return font


def _place(layout: QgsPrintLayout, item: QgsLayoutItem, page: int, area: QRectF) -> None:
    layout.addLayoutItem(item)
    item.attemptResize(QgsLayoutSize(area.width(), area.height()))
    item.attemptMove(QgsLayoutPoint(area.x(), area.y()), page=page)
