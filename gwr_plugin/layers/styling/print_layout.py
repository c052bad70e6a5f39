"""A figure as an ordinary print layout, whose page is the figure's own size. Lengths are in millimetres."""

from __future__ import annotations

import base64
import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

from qgis.core import (
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutUtils,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsUnitTypes,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QFont

from ...core.errors import Refusal
from ...core.estimands.steps import round_number
from ...report.graphics.figure import SINGLE_COLUMN, Figure, Panel
from ...report.pages.document import Chart, png
from ..compat import RASTER_PICTURE, detach_legend, set_font
from .figure_maps import FigureMaps
from .outlines import Outlines
from .styles import NO_VALUE_LABEL, NOT_SIGNIFICANT_LABEL

PAGE_MARGIN, GAP, TALLEST_PAGE = 1.0, 3.0, 235.0
TALLEST_MAP, FLATTEST_MAP = 1.15, 0.45  # of its width
HEADING_POINTS, TEXT_POINTS, REGION_POINTS = 8, 7, 6
INCH, CHART_HEIGHT, CHART_SHRINKING, CHART_DPI = 25.4, 50.0, 0.82, 500
LINE_PER_POINT = 0.43  # with its leading
PATCH_WIDTH, PATCH_HEIGHT, LEGEND_ROW, LEGEND_SPACE = 3.5, 2.4, 3.4, 3.0
BAR_HEIGHT, BAR_SHARE = 6.0, 0.55  # the second is of the legend's width
WRAPPING_SLACK = 0.97  # the layout's own measure of a line differs a little
DOTS_PER_INCH = 300
Distance = QgsUnitTypes.DistanceUnit


def add_layout(figure: Figure, maps: FigureMaps, outlines: Outlines | None = None) -> QgsPrintLayout:
    manager, title = QgsProject.instance().layoutManager(), figure.choices.title
    names = itertools.chain([title], (f"{title} ({number})" for number in itertools.count(2)))
    sheet = _Sheet(figure, maps, outlines, next(name for name in names if not manager.layoutByName(name)))
    sheet.fill()
    manager.addLayout(sheet.layout)
    return sheet.layout


class _Sheet:
    """A print layout that is filled from the top down."""

    def __init__(self, figure: Figure, maps: FigureMaps, outlines: Outlines | None, name: str) -> None:
        self._figure, self._maps, self._outlines = figure, maps, outlines
        self.layout = QgsPrintLayout(QgsProject.instance())
        self.layout.setName(name)
        self.layout.renderContext().setDpi(DOTS_PER_INCH)
        narrow = [panel for panel in figure.panels if not panel.is_wide]
        across = 2 if figure.width > SINGLE_COLUMN and len(narrow) > 1 else 1
        self._rows = [[panel] for panel in figure.panels if panel.is_wide]
        self._rows += [narrow[start : start + across] for start in range(0, len(narrow), across)]
        self._inner = figure.width - 2 * PAGE_MARGIN
        self._panel_width = (self._inner + GAP) / across - GAP
        labels = [_legend_labels(figure, panel) for panel in figure.panels]
        widest = max((_text_width(label) for own in labels for label in own), default=0.0)
        self._legend_width = min(widest + PATCH_WIDTH + LEGEND_SPACE, self._panel_width / 2)
        self._map_width = self._panel_width - self._legend_width
        shape = min(max(maps.extent.height() / maps.extent.width(), FLATTEST_MAP), TALLEST_MAP)
        self._map_height = max(shape * self._map_width, LEGEND_ROW * max(map(len, labels)) + BAR_HEIGHT)
        self._page, self._top, self._has_bar = -1, 0.0, False

    def fill(self) -> None:
        self._turn_page()
        for place, row in enumerate(self._rows):
            if self._top + self._height_of(row) + 10 * GAP > TALLEST_PAGE and place:
                self._turn_page()
            self._add_row(row)
        caption = self._figure.caption(self._maps.has_grey, self._maps.remarks)
        self._top += self._add_text(caption, PAGE_MARGIN, self._top, self._inner)
        self._end_page()

    def _height_of(self, row: Sequence[Panel]) -> float:
        if row[0].is_wide and row[0].chart:
            return row[0].chart(self._figure.vocabulary).size[1] * INCH
        return max(self._map_height if panel.style else CHART_HEIGHT for panel in row)

    def _turn_page(self) -> None:
        if self._page >= 0:
            self._end_page()
        page = QgsLayoutItemPage(self.layout)
        page.setPageSize(QgsLayoutSize(self._figure.width, 2 * TALLEST_PAGE))
        self.layout.pageCollection().addPage(page)
        self._page, self._top, self._has_bar = self._page + 1, PAGE_MARGIN, False

    def _end_page(self) -> None:
        pages = self.layout.pageCollection()
        pages.page(self._page).setPageSize(QgsLayoutSize(self._figure.width, math.ceil(self._top + PAGE_MARGIN)))
        pages.reflow()

    def _add_row(self, panels: Sequence[Panel]) -> None:
        figure, width = self._figure, self._inner if panels[0].is_wide else self._panel_width
        lefts, height = [PAGE_MARGIN + place * (width + GAP) for place in range(len(panels))], self._height_of(panels)
        for words, points in ((figure.heading, HEADING_POINTS), (figure.subheading, TEXT_POINTS)):
            self._top += max(self._add_text(words(p), left, self._top, width, points) for p, left in zip(panels, lefts))
        for panel, left in zip(panels, lefts):
            if panel.chart:
                self._add_chart(panel.chart(figure.vocabulary), QRectF(left, self._top, width, height))
                continue
            view = self._add_map(panel, QRectF(left, self._top, self._map_width, self._map_height))
            if not self._has_bar:
                self._add_scale_bar(view, left + self._map_width, self._top + self._map_height - BAR_HEIGHT)
        self._top += height + GAP

    def _add_chart(self, chart: Chart, area: QRectF) -> None:
        """Add a chart as a picture that the project holds. It is drawn larger, which brings its text down to ours."""
        size = (area.width() / INCH / CHART_SHRINKING, area.height() / INCH / CHART_SHRINKING)
        try:
            image = base64.b64encode(png(replace(chart, size=size), CHART_DPI)).decode("ascii")
        except ImportError:
            raise Refusal("Charts need the Python package matplotlib. Install it, or choose only maps.") from None
        picture = QgsLayoutItemPicture(self.layout)
        picture.setPicturePath(f"base64:{image}", RASTER_PICTURE)
        self._place(picture, area)

    def _add_map(self, panel: Panel, area: QRectF) -> QgsLayoutItemMap:
        layer, style = self._maps.drawn(panel, area.width() * area.height(), f"Figure: {self.layout.name()}")
        view, outlines = QgsLayoutItemMap(self.layout), self._outlines
        self._place(view, area)
        view.setCrs(self._maps.crs)
        view.zoomToExtent(self._maps.extent)
        view.setLayers([*([outlines.layer] if outlines else []), layer])
        view.setKeepLayerSet(True)
        view.setKeepLayerStyles(True)
        styles = {outlines.layer.id(): outlines.style(_font(REGION_POINTS))} if outlines else {}
        view.setLayerStyleOverrides({**styles, layer.id(): style} if style else styles)

        legend = QgsLayoutItemLegend(self.layout)
        detach_legend(legend)
        tree = legend.model().rootGroup()
        tree.removeAllChildren()
        node = tree.addLayer(layer)
        QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
        if not style:  # the layer's own legend begins with a heading, which the panel already has
            lines = len(legend.model().layerOriginalLegendNodes(node))
            QgsMapLayerLegendUtils.setLegendNodeOrder(node, list(range(1, lines)))
            legend.model().refreshLayerLegend(node)
        legend.setLinkedMap(view)
        legend.setLegendFilterByMapEnabled(
            bool(style)
        )  # without this, QGIS 3.22 lists the layer's style, not the map's
        legend.setSymbolWidth(PATCH_WIDTH)
        legend.setSymbolHeight(PATCH_HEIGHT)
        legend.setBoxSpace(0.5)
        legend.setBackgroundEnabled(False)
        legend.rstyle(QgsLegendStyle.Style.Symbol).setMargin(QgsLegendStyle.Side.Top, LEGEND_ROW - PATCH_HEIGHT - 0.2)
        legend.rstyle(QgsLegendStyle.Style.SymbolLabel).setMargin(QgsLegendStyle.Side.Left, 1)
        set_font(legend.rstyle(QgsLegendStyle.Style.SymbolLabel), _font(TEXT_POINTS))
        self._place(legend, QRectF(area.right(), area.y() + 1, self._legend_width, area.height() - BAR_HEIGHT))
        return view

    def _add_scale_bar(self, view: QgsLayoutItemMap, left: float, top: float) -> None:
        """Add the scale bar, which serves all the page's maps."""
        bar, self._has_bar = QgsLayoutItemScaleBar(self.layout), True
        bar.setStyle("Line Ticks Up")
        bar.setLinkedMap(view)
        set_font(bar, _font(TEXT_POINTS))
        room = view.extent().width() / self._map_width * self._legend_width * BAR_SHARE
        if view.crs().isValid():
            metres = room * QgsUnitTypes.fromUnitToUnitFactor(view.crs().mapUnits(), Distance.DistanceMeters)
            in_kilometres = metres >= 1000
            bar.setUnits(Distance.DistanceKilometers if in_kilometres else Distance.DistanceMeters)
            bar.setUnitLabel("km" if in_kilometres else "m")
            room = metres / 1000 if in_kilometres else metres
        else:
            bar.setUnits(Distance.DistanceUnknownUnit)
            bar.setUnitLabel("units")
        bar.setNumberOfSegmentsLeft(0)
        bar.setNumberOfSegments(1)
        bar.setUnitsPerSegment(round_number(room))
        bar.setHeight(1)
        bar.setLabelBarSpace(0.5)
        bar.setBoxContentSpace(0.3)
        self.layout.addLayoutItem(bar)
        bar.resizeToMinimumWidth()
        bar.attemptMove(QgsLayoutPoint(left, top), page=self._page)

    def _add_text(self, text: str, left: float, top: float, width: float, points: int = TEXT_POINTS) -> float:
        """Add a label, and return its height."""
        label, font = QgsLayoutItemLabel(self.layout), _font(points, bold=points == HEADING_POINTS)
        label.setText(text.replace("[%", "[% '[' %]%"))  # or a field's name could be run as an expression
        label.setMargin(0)
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        set_font(label, font)
        height = _line_count(text, font, WRAPPING_SLACK * width) * LINE_PER_POINT * points + 0.5
        self._place(label, QRectF(left, top, width, height))
        return height

    def _place(self, item: QgsLayoutItem, area: QRectF) -> None:
        self.layout.addLayoutItem(item)
        item.attemptResize(QgsLayoutSize(area.width(), area.height()))
        item.attemptMove(QgsLayoutPoint(area.x(), area.y()), page=self._page)


def _legend_labels(figure: Figure, panel: Panel) -> list[str]:
    style = figure.style(panel)
    labels = [kind.label for kind in style.classes] + [label for _, _, label in style.categories]
    return [
        *labels,
        *([NOT_SIGNIFICANT_LABEL] if style.significance else []),
        *([NO_VALUE_LABEL] if style.has_gaps else []),
    ]


def _font(points: int, bold: bool = False) -> QFont:
    font = QFont("Arial")  # which journals ask for. Without it, the system gives its nearest
    font.setStyleHint(QFont.StyleHint.SansSerif)
    font.setPointSize(points)
    font.setBold(bold)
    return font


def _text_width(text: str, font: QFont | None = None) -> float:
    return float(QgsLayoutUtils.textWidthMM(font or _font(TEXT_POINTS), text))


def _line_count(text: str, font: QFont, width: float) -> int:
    count, line = 1, ""
    for word in text.split():
        longer = f"{line} {word}".strip()
        count, line = (count + 1, word) if line and _text_width(longer, font) > width else (count, longer)
    return count
