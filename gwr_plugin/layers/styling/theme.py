"""The colours that keep text readable in any QGIS theme. This file imports no numerics."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtGui import QPalette

LIGHT_TEXT, DARK_TEXT, MIDDLE_LIGHTNESS = "#e6e6e6", "#1d2329", 128
DARK_THEMES = ("Night Mapping", "Blend of Gray")  # which are style sheets, and may leave the palette light


def is_dark_theme() -> bool:
    if QgsApplication.platform() != "desktop":
        return False
    lightness = QgsApplication.palette().color(QPalette.ColorRole.Base).lightness()
    return QgsApplication.themeName() in DARK_THEMES or lightness < MIDDLE_LIGHTNESS


def in_the_themes_colour(page: str) -> str:
    """Return the help page with light text in a dark theme, where QGIS would still print it in dark grey."""
    return f"<style>p, b, i, li {{ color: {LIGHT_TEXT}; }}</style>{page}" if is_dark_theme() else page
