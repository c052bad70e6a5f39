"""Everything that differs between the supported versions of QGIS and Qt."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    Qgis,
    QgsApplication,
    QgsField,
    QgsLayoutItemPicture,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsTextFormat,
)
from qgis.PyQt.QtCore import QMetaType, QVariant
from qgis.PyQt.QtGui import QFont

if Qgis.QGIS_VERSION_INT >= 33800:
    _Type = QMetaType.Type
    REAL, INTEGER, LONG_INTEGER, TEXT = _Type.Double, _Type.Int, _Type.LongLong, _Type.QString
    COMPOSITE = (_Type.QVariantMap, _Type.QVariantList, _Type.QStringList, _Type.QByteArray, _Type.User)
else:
    REAL, INTEGER, LONG_INTEGER, TEXT = QVariant.Double, QVariant.Int, QVariant.LongLong, QVariant.String
    COMPOSITE = (QVariant.Map, QVariant.List, QVariant.StringList, QVariant.ByteArray, QVariant.UserType)

RASTER_PICTURE = (
    Qgis.PictureFormat.Raster if hasattr(Qgis, "PictureFormat") else QgsLayoutItemPicture.Format.FormatRaster
)

# The inside of Processing's dialog is no stable API. It was rebuilt during QGIS 4.
KNOWN_DIALOG_LAYOUT = Qgis.QGIS_VERSION_INT < 40000


def is_null(value: object) -> bool:
    """Tell whether a value is NULL, which is a QVariant on Qt5 and None on Qt6."""
    return value is None or (isinstance(value, QVariant) and value.isNull())


def is_placeholder(value: object, default_clause: str) -> bool:
    """Tell whether a value stands for a default that the database is yet to fill in.

    That is the default's clause as text or, from QGIS 3.28, an object.
    """
    if isinstance(value, str):
        return bool(default_clause) and value == default_clause
    return type(value).__name__ == "QgsUnsetAttributeValue"


def is_text(field: QgsField) -> bool:
    return bool(field.type() == TEXT)


def field_list(
    algorithm: QgsProcessingAlgorithm,
    parameters: dict[str, Any],
    name: str,
    context: QgsProcessingContext,
) -> list[str]:
    read = getattr(algorithm, "parameterAsStrings", None) or algorithm.parameterAsFields
    return [field for field in read(parameters, name, context) if field]


def thread_limit(context: QgsProcessingContext) -> int | None:
    """Return the user's limit on threads, if there is one."""
    limits = (QgsApplication.maxThreads(), context.maximumThreads() if hasattr(context, "maximumThreads") else -1)
    return min((limit for limit in limits if limit > 0), default=None)


def detach_legend(legend: Any) -> None:
    """Give a layout's legend a layer tree of its own, which can be edited without changing the project's."""
    if Qgis.QGIS_VERSION_INT >= 40000:
        legend.setSyncMode(Qgis.LegendSyncMode.Manual)
    else:
        legend.setAutoUpdateModel(False)


def set_font(item: Any, font: QFont) -> None:
    """Set the font of a layout's label, scale bar or legend style.

    These have moved from fonts to text formats one by one since QGIS 3.22.
    """
    if hasattr(item, "setTextFormat"):
        item.setTextFormat(QgsTextFormat.fromQFont(font))
    else:
        item.setFont(font)
