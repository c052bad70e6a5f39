"""The conversion of map styles to QGIS renderers."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Callable

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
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

from ...core.arrays import Array
from ...report.graphics.palette import GREY, NO_VALUE, SURE, MapStyle, pale

UNBOUNDED = 1e300
WITHOUT_OUTLINES = 5000  # features
NOT_SIGNIFICANT_LABEL, NO_VALUE_LABEL = "Not significant", "No value"
NEAR_DATA = "near_data"  # a band of opacities, from 0 to 255
Geometry = QgsWkbTypes.GeometryType


def where_shown(bands: Mapping[str, Array]) -> dict[str, Array]:
    """Return the bands without their mask, and with NaN in the cells that it hides."""
    shown = bands[NEAR_DATA] > 0 if NEAR_DATA in bands else True
    return {name: np.where(shown, values, np.nan) for name, values in bands.items() if name != NEAR_DATA}


def raster_renderer(layer: QgsRasterLayer, style: MapStyle, bands: Sequence[str], masked: bool) -> QgsRasterRenderer:
    if style.categories:
        kind, entries = QgsColorRampShader.Type.Exact, list(style.categories)
    elif style.no_effect:
        kind, entries = QgsColorRampShader.Type.Discrete, [(math.inf, GREY, "No clear effect")]
    else:
        kind, entries = QgsColorRampShader.Type.Discrete, [(c.high, c.colour, c.label) for c in style.classes]
    ends = [value for value, _, _ in entries if isinstance(value, (int, float)) and math.isfinite(value)] or [0.0]
    ramp = QgsColorRampShader(min(ends), max(ends))
    ramp.setColorRampType(kind)
    ramp.setColorRampItemList(
        [QgsColorRampShader.ColorRampItem(value, QColor(colour), label) for value, colour, label in entries]
    )
    shader = QgsRasterShader(min(ends), max(ends))
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), bands.index(style.column) + 1, shader)
    renderer.setClassificationMin(min(ends))
    renderer.setClassificationMax(max(ends))
    if masked:
        renderer.setAlphaBand(bands.index(NEAR_DATA) + 1)
    return renderer


def _symbol(geometry: QgsWkbTypes.GeometryType, count: int, dot: float | None, colour: str, level: int) -> QgsSymbol:
    symbol = QgsSymbol.defaultSymbol(geometry)
    symbol.setColor(QColor(colour))
    part = symbol.symbolLayer(0)
    part.setRenderingPass(level)
    if geometry == Geometry.LineGeometry:
        symbol.setWidth(0.8)
        return symbol
    if geometry == Geometry.PointGeometry:
        symbol.setSize(dot or (3.0 if count < 500 else 2.0 if count < WITHOUT_OUTLINES else 1.2))
    part.setStrokeColor(QColor(90, 90, 90, 160 if geometry == Geometry.PointGeometry else 90))
    part.setStrokeWidth(0.1)
    if count >= WITHOUT_OUTLINES and geometry == Geometry.PointGeometry:  # outlines would hide the colours
        part.setStrokeStyle(Qt.PenStyle.NoPen)
    elif count >= WITHOUT_OUTLINES:  # with none, pale seams would show between the polygons
        part.setStrokeColor(QColor(colour))
    return symbol


def vector_renderer(
    geometry: QgsWkbTypes.GeometryType, count: int, style: MapStyle, names: Mapping[str, str], dot: float | None = None
) -> QgsFeatureRenderer:
    """Return the style's renderer for a layer of `count` features.

    `names` gives each result column's field in the layer, and `dot` the size of a point.
    """
    drawn = partial(_symbol, geometry, count, dot)
    field = QgsExpression.quotedColumnRef(names[style.column])
    if style.certainty:
        return _with_pale_categories(style, field, QgsExpression.quotedColumnRef(names[style.certainty]), drawn)
    if style.categories:
        kinds = [QgsRendererCategory(value, drawn(colour, 0), label) for value, colour, label in style.categories]
        return QgsCategorizedSymbolRenderer(
            names[style.column], [*kinds, QgsRendererCategory(None, drawn(NO_VALUE, 0), NO_VALUE_LABEL)]
        )

    symbols = [drawn(kind.colour, 1) for kind in style.classes]
    # A class that matches nothing is a line of text in the legend.
    blank, headings = drawn(NO_VALUE, 0), list(filter(None, [style.note, style.title]))
    blank.setOpacity(0)
    if not (style.significance or style.has_gaps):
        ranges = [QgsRendererRange(-2 * UNBOUNDED, -2 * UNBOUNDED, blank.clone(), heading) for heading in headings]
        ranges += [
            QgsRendererRange(max(kind.low, -UNBOUNDED), min(kind.high, UNBOUNDED), symbol, kind.label)
            for kind, symbol in zip(style.classes, symbols)
        ]
        renderer = QgsGraduatedSymbolRenderer(names[style.column], ranges)
    else:  # a graduated renderer can neither grey some features nor draw NULLs
        root, sign = QgsRuleBasedRenderer.Rule(None), QgsExpression.quotedColumnRef(names.get(style.significance, ""))
        for heading in headings:
            root.appendChild(QgsRuleBasedRenderer.Rule(blank.clone(), 0, 0, "FALSE", heading))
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
            root.appendChild(QgsRuleBasedRenderer.Rule(drawn(GREY, 0), 0, 0, masked, NOT_SIGNIFICANT_LABEL))
        if style.has_gaps:
            root.appendChild(QgsRuleBasedRenderer.Rule(drawn(NO_VALUE, 0), 0, 0, f"{field} IS NULL", NO_VALUE_LABEL))
        renderer = QgsRuleBasedRenderer(root)
        renderer.setUsingSymbolLevels(True)  # grey goes underneath
    # A script that held on to the original, with its Python-made rules, past the layer's end would crash QGIS 3.44.
    return renderer.clone()


def _with_pale_categories(
    style: MapStyle, field: str, certainty: str, drawn: Callable[[str, int], QgsSymbol]
) -> QgsFeatureRenderer:
    root = QgsRuleBasedRenderer.Rule(None)
    for value, colour, label in style.categories:
        is_it = f"{field} = {QgsExpression.quotedValue(value)}"
        for test, shade, words in ((">=", colour, label), ("<", pale(colour), f"{label}, but uncertain")):
            rule = f"{is_it} AND {certainty} {test} {SURE}"
            root.appendChild(QgsRuleBasedRenderer.Rule(drawn(shade, 0), 0, 0, rule, words))
    root.appendChild(QgsRuleBasedRenderer.Rule(drawn(NO_VALUE, 0), 0, 0, f"{field} IS NULL", NO_VALUE_LABEL))
    return QgsRuleBasedRenderer(root).clone()
