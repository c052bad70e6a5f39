"""The writing of a document as OpenDocument text: a ZIP file of XML and pictures."""

from __future__ import annotations

import os
import re
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ...core.engine.runtime.ticker import Ticker
from ..pages.document import Chart, Table, png, require_templates
from .contents import CaptionedTable, Document

MEDIA_TYPE = "application/vnd.oasis.opendocument.text"
TEXT_WIDTH, INCH, PRINT_DPI = 16.0, 2.54, 300  # the first two in centimetres
LETTER, CELL_PADDING, NARROWEST_TEXT, MOST_SHRINKING = 0.175, 0.35, 2.0, 0.2  # centimetres, but for the last
HEADING_LINES = 3  # that a column's heading should fit in
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_odt(document: Document, path: str | os.PathLike[str] | BinaryIO, ticker: Ticker) -> None:
    """Write the document, without its figures if matplotlib is missing."""
    require_templates()
    import jinja2

    parts = [part for section in document.sections.values() for part in section]
    charts, tables = (
        [each for each in parts if isinstance(each, Chart)],
        [each for each in parts if isinstance(each, CaptionedTable)],
    )
    pictures = {}
    with suppress(ImportError):
        pictures = {
            f"Pictures/{number}.png": png(chart, PRINT_DPI) for number, chart in enumerate(ticker.each(charts), 1)
        }
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    known = {
        "document": document,
        "tables": tables,
        "pictures": pictures,
        "media_type": MEDIA_TYPE,
        "number_of": {id(part): number for own in (charts, tables) for number, part in enumerate(own, 1)},
        "id": id,
        "column_widths": _column_widths,
        "is_text": _is_text,
        "printed_size": _printed_size,
    }
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", MEDIA_TYPE, zipfile.ZIP_STORED)  # the format wants it first, and plain
        for name in ("META-INF/manifest.xml", "styles.xml", "content.xml"):
            archive.writestr(name, NOT_IN_XML.sub(" ", environment.get_template(Path(name).name).render(known)))
        for name, picture in pictures.items():
            archive.writestr(name, picture)


def _column_widths(table: Table) -> list[float]:
    """Give each column of figures room for its longest cell, and let the columns of text share the rest."""
    wanted = [
        CELL_PADDING
        + LETTER * max(len(heading) / HEADING_LINES, *(len(str(cell)) for cell in (*heading.split(), *cells)))
        for heading, cells in zip(table.header, zip(*table.rows))
    ]
    of_text = sum(width for column, width in enumerate(wanted) if _is_text(table, column))
    shrinking = max(min((TEXT_WIDTH - sum(wanted) + of_text) / of_text, 1.0), MOST_SHRINKING)
    widths = [
        max(width * shrinking, min(width, NARROWEST_TEXT)) if _is_text(table, column) else width
        for column, width in enumerate(wanted)
    ]
    return [round(TEXT_WIDTH * width / sum(widths), 2) for width in widths]


def _is_text(table: Table, column: int) -> bool:
    return column == 0 or not any(re.match(r"[−+]?\d", str(row[column])) for row in table.rows)


def _printed_size(chart: Chart) -> list[float]:
    shrinking = min(TEXT_WIDTH / (INCH * chart.size[0]), 1.0)
    return [round(INCH * side * shrinking, 2) for side in chart.size]
