"""The translation of dialog text."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QCoreApplication, QTranslator

ROOT = Path(__file__).resolve().parents[1]


def tr(text: str) -> str:
    # pylupdate files the strings of a plain function under this context.
    return QCoreApplication.translate("@default", text)


def load_translator() -> QTranslator | None:
    """Return the translator for QGIS's language, if i18n/ has one."""
    translator = QTranslator()
    return translator if translator.load(f"gwr_{QgsApplication.locale()}", str(ROOT / "i18n")) else None
