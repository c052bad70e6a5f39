"""Why QGIS misreads some CSV files and spreadsheets. Imports no numerics."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from qgis.core import QgsProviderRegistry, QgsVectorLayer

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".psv")
SAVE_AS_UTF8 = 'Save it as "CSV UTF-8", or load it with Layer > Add Delimited Text Layer'
HEADER_FIRST = (
    "QGIS takes the field names from the first row. Delete the title and any empty rows above the header, or load "
    'the file with Layer > Add Delimited Text Layer and set "Number of header lines to discard".'
)


def file_of(layer: QgsVectorLayer | None) -> str:
    if layer is None:
        return ""
    return str(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")


def _start(path: str, size: int = 8192) -> bytes:
    if Path(path).suffix.lower() not in TEXT_SUFFIXES:
        return b""
    try:
        with open(path, "rb") as file:
            return file.read(size)
    except OSError:
        return b""


def misreading(path: str, wanted: str = "") -> str:
    """Why the text file at `path` did not load, or lacks the field `wanted`; empty if nothing shows."""
    start = _start(path)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start:
        return f"The file is saved as UTF-16, which QGIS misreads. {SAVE_AS_UTF8} and choose that encoding."
    lines = [line.casefold() for line in start.decode("utf-8-sig", "replace").splitlines()[:30]]
    holding = [wanted.casefold() in [cell.strip(" \"'") for cell in re.split("[,;\t|]", line)] for line in lines]
    if wanted and any(holding):
        if holding[0]:
            return f"QGIS did not split the file's header at its delimiter. {SAVE_AS_UTF8} and choose the delimiter."
        return (
            f"The header is on line {holding.index(True) + 1} of the file, below a title or other lines. {HEADER_FIRST}"
        )
    return ""


def adopt_legacy_encoding(layer: QgsVectorLayer) -> bool:
    """Reads a CSV file that is not UTF-8 as Windows-1252, the commonest alternative."""
    start = _start(file_of(layer), 1 << 26) if layer.providerType() == "ogr" else b""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    # With sound accents beside the bad bytes, it is damaged UTF-8, and reading it otherwise would hide that.
    legacy = (
        "\ufffd" in text and "\0" not in text and len(re.findall("[^\0-\x7f\ufffd]", text)) <= text.count("\ufffd") / 2
    )
    if legacy:
        layer.setProviderEncoding("windows-1252")
    return legacy
