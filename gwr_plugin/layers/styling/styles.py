"""Map styles as renderers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampLegendNodeSettings,
    QgsColorRampShader,
    QgsExpression,
    QgsFeatureRenderer,
    QgsGraduatedSymbolRenderer,
    QgsRasterLayer,
    QgsRasterRenderer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QColor

from ...report.palette import GREY, NO_VALUE, MapStyle

UNBOUNDED = 1e300
Geometry = QgsWkbTypes.GeometryType


def raster_renderer(layer: QgsRasterLayer, style: MapStyle, bands: Sequence[str]) -> QgsRasterRenderer:
    low, high = style.stops[0][0], style.stops[-1][0]
    ramp = QgsColorRampShader(low, high)
    ramp.setColorRampType(QgsColorRampShader.Type.Exact if style.categories else QgsColorRampShader.Type.Interpolated)
    labels = [label for _, _, label in style.categories] or [f"{value:.3g}" for value, _ in style.stops]
    ramp.setColorRampItemList(
        [
            QgsColorRampShader.ColorRampItem(value, QColor(colour), label)
            for (value, colour), label in zip(style.stops, labels)
        ]
    )
    if style.note:
        legend = QgsColorRampLegendNodeSettings()
        legend.setMinimumLabel(f"{low:.3g}")
        legend.setMaximumLabel(f"{high:.3g}. {style.note}")
        ramp.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), bands.index(style.column) + 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    return renderer


def _symbol(geometry: QgsWkbTypes.GeometryType, count: int, colour: str, level: int) -> QgsSymbol:
    symbol = QgsSymbol.defaultSymbol(geometry)
    symbol.setColor(QColor(colour))
    part = symbol.symbolLayer(0)
    part.setRenderingPass(level)
    if geometry == Geometry.LineGeometry:
        symbol.setWidth(0.8)
        return symbol
    if geometry == Geometry.PointGeometry:
        symbol.setSize(3.0 if count < 500 else 2.0 if count < 5000 else 1.2)
    part.setStrokeColor(QColor(90, 90, 90, 160))
    part.setStrokeWidth(0.1)
    if count >= 5000:  # outlines would hide the colours
        part.setStrokeStyle(Qt.PenStyle.NoPen)
    return symbol


def vector_renderer(
    geometry: QgsWkbTypes.GeometryType, count: int, style: MapStyle, names: Mapping[str, str]
) -> QgsFeatureRenderer:
    """For so many features. `names` gives each result column's field in the layer."""
    drawn = partial(_symbol, geometry, count)
    field = QgsExpression.quotedColumnRef(names[style.column])
    if style.categories:
        kinds = [QgsRendererCategory(value, drawn(colour, 0), label) for value, colour, label in style.categories]
        return QgsCategorizedSymbolRenderer(
            names[style.column], [*kinds, QgsRendererCategory(None, drawn(NO_VALUE, 0), "No value")]
        )

    symbols = [drawn(kind.colour, 1) for kind in style.classes]
    if not (style.significance or style.has_gaps or style.note):
        renderer = QgsGraduatedSymbolRenderer(
            names[style.column],
            [
                QgsRendererRange(max(kind.low, -UNBOUNDED), min(kind.high, UNBOUNDED), symbol, kind.label)
                for kind, symbol in zip(style.classes, symbols)
            ],
        )
    else:  # a graduated renderer can neither grey some features nor draw NULLs
        root, sign = QgsRuleBasedRenderer.Rule(None), QgsExpression.quotedColumnRef(names.get(style.significance, ""))
        if style.note:  # a rule that matches nothing is a line of text in the legend
            blank = drawn(NO_VALUE, 0)
            blank.setOpacity(0)
            root.appendChild(QgsRuleBasedRenderer.Rule(blank, 0, 0, "FALSE", style.note))
        all_grey = style.no_effect and bool(style.significance)
        for kind, symbol in zip(() if all_grey else style.classes, symbols):
            tests = [
                f"{field} {test} {bound!r}"
                for test, bound in ((">", kind.low), ("<=", kind.high))
                if math.isfinite(bound)
            ]
            tests += [f"{sign} <> 0"] if style.significance else []
            root.appendChild(
                QgsRuleBasedRenderer.Rule(symbol, 0, 0, " AND ".join(tests or [f"{field} IS NOT NULL"]), kind.label)
            )
        if style.significance:
            masked = f"{field} IS NOT NULL" if all_grey else f"{sign} = 0"
            root.appendChild(QgsRuleBasedRenderer.Rule(drawn(GREY, 0), 0, 0, masked, "Not significant"))
        if style.has_gaps:
            root.appendChild(
                QgsRuleBasedRenderer.Rule(drawn(NO_VALUE, 0), 0, 0, f"{field} IS NULL", "No value: see status")
            )
        renderer = QgsRuleBasedRenderer(root)
        renderer.setUsingSymbolLevels(True)  # grey goes underneath
    # A script that held on to the original, with its Python-made rules, past the layer's end would crash QGIS 3.44.
    return renderer.clone()
