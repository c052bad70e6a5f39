"""The manual and each tool's own page, as local web pages that need no network. They are made on first use."""

from __future__ import annotations

import html
import re
from functools import cache
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingAlgorithm, QgsProcessingUtils
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtGui import QTextDocument

from ..translation import ROOT, tr

STYLE = (
    "body { font: 15px/1.5 system-ui, sans-serif; max-width: 58em; margin: 2em auto; padding: 0 1em; } "
    "table { border-collapse: collapse; } td, th { border: 0; border-bottom: 1px solid #ddd; padding: .3em .7em; "
    "text-align: left; vertical-align: top; } img { max-width: 100%; } pre { margin: 0; background: #f4f6f8; }"
)
# The page of the manual for the task that a tool serves, if that is not explaining prices.
TASKS = {
    "disease": ("gwpr", "gwnbr", "gwlr", "regions", "whatif"),
    "panel": ("gtwr",),
    "mapping": ("surfaces", "rastergwr", "downscale", "compare"),
    "published-gwr": ("gwr", "llgwr", "mgwr", "bandwidth", "stationarity", "global", "selectvariables"),
}


def manual_page() -> str:
    """Return the address of the manual's first page."""
    return QUrl.fromLocalFile(str(_manual() / "README.html")).toString()


def tool_page(algorithm: QgsProcessingAlgorithm, about: str) -> str:
    """Return the address of a page with a tool's help, which is HTML, and all its parameters."""
    task = next((name for name, tools in TASKS.items() if algorithm.name() in tools), "prices")
    links = {
        f"docs/tasks/{task}.html": tr("A worked task"),
        "docs/tools.html": tr("The output fields"),
        "README.html": tr("The manual"),
    }
    body = [
        f"<h1>{html.escape(algorithm.displayName())}</h1>{about}",
        "<p>" + " · ".join(f'<a href="{link}">{label}</a>' for link, label in links.items()) + "</p>",
        f"<h2>{tr('Parameters')}</h2><p>{tr('In a script, this tool is')} <code>{algorithm.id()}</code>.</p>",
        f"<dl>{''.join(map(_entry, algorithm.parameterDefinitions()))}</dl>",
    ]
    path = _manual() / f"{algorithm.name()}.html"
    _write(path, algorithm.displayName(), "\n".join(body))
    return QUrl.fromLocalFile(str(path)).toString()


def _entry(parameter: Any) -> str:
    choices = "".join(
        f"<li>{html.escape(each)}</li>" for each in (parameter.options() if parameter.type() == "enum" else ())
    )
    meaning = html.escape(parameter.help()) + (f'<ol start="0">{choices}</ol>' if choices else "")
    label = f"<b>{html.escape(parameter.description())}</b> <code>{parameter.name()}</code>"
    return f"<dt>{label}</dt><dd><p>{meaning}</p></dd>"


@cache
def _manual() -> Path:
    """Turn the manual's Markdown into pages, and return their folder."""
    folder = Path(QgsProcessingUtils.generateTempFilename("manual"))
    for source in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        document, text = QTextDocument(), source.read_text("utf-8")
        document.setMarkdown(text)
        body = document.toHtml().partition("<body")[2].partition(">")[2].partition("</body>")[0]
        body = re.sub(
            r"(<(?:p|h\d|li|ul|ol|pre|table|td)\b[^>]*?) style=\"[^\"]*\"", r"\1", body
        )  # which is Qt's own look
        body = re.sub(r'(href="[^"#]*)\.md', r"\1.html", body)
        body = body.replace('<img src="', f'<img src="{QUrl.fromLocalFile(str(source.parent)).toString()}/')
        body = re.sub(r"<(h\d)>(.*?)</\1>", _with_anchor, body)
        _write((folder / source.relative_to(ROOT)).with_suffix(".html"), text.partition("\n")[0].lstrip("# "), body)
    return folder


def _with_anchor(heading: re.Match[str]) -> str:
    words = re.sub("<[^>]*>", "", heading[2])
    anchor = re.sub(r"[^\w -]", "", html.unescape(words).lower()).replace(" ", "-")
    return f'<{heading[1]} id="{anchor}">{words}</{heading[1]}>'


def _write(path: Path, title: str, body: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    head = f'<meta charset="utf-8"><title>{html.escape(title)}</title><style>{STYLE}</style>'
    path.write_text(f"<!DOCTYPE html><html>{head}\n{body}</html>\n", "utf-8")
