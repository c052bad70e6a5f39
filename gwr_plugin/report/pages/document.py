"""A report's parts, and their one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Callable, Union

from ... import __version__
from ...core.data.table import Messages
from ...core.engine.runtime.ticker import Ticker
from ...core.errors import Refusal
from ..vocabulary import Vocabulary

_drawing = threading.Lock()  # matplotlib shares its fonts between threads
SCREEN_DPI = 130
FINEST_SHARE = 0.001  # the smallest share that a percentage shows
NEARLY_ALL = 0.99  # a larger share must not be rounded up to 100%


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[object]]

    def reworded(self, vocabulary: Vocabulary) -> Table:
        return Table(list(map(vocabulary, self.header)), [list(map(vocabulary.cell, row)) for row in self.rows])


@dataclass(frozen=True)
class Chart:
    """A chart that is drawn when its page is rendered.

    Put names from the user's data in the caption, since a browser has fonts for every script and matplotlib has not.
    """

    caption: str
    draw: Callable[[Any], None]  # is handed matplotlib axes
    size: tuple[float, float] = (3.6, 2.9)
    in_words: Callable[[Vocabulary], Chart] | None = None  # makes it anew, if it draws any field's name

    def reworded(self, vocabulary: Vocabulary) -> Chart:
        chart = self.in_words(vocabulary) if self.in_words else self
        return replace(chart, caption=vocabulary(chart.caption), in_words=None)


Part = Union[str, Table, Chart]


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Part]
    for_print: bool = False  # its text is to be pasted into a paper, so no field's name stays in quotes

    def reworded(self, vocabulary: Vocabulary) -> Section:
        words = vocabulary.for_print() if self.for_print else vocabulary
        parts = [words(part) if isinstance(part, str) else part.reworded(words) for part in self.parts]
        return replace(self, parts=parts) if parts else self


WARNINGS = Section("Be careful", ())  # a placeholder; without it the warnings follow the findings


@dataclass(frozen=True)
class Report:
    title: str
    findings: Sequence[str]
    messages: Messages
    sections: Sequence[Section] = field(default_factory=list)
    overview: Chart | None = None  # the picture that it opens on


def number(value: object, digits: int = 4) -> str:
    """Format a number to `digits` significant digits, without rounding its whole part."""
    if not isinstance(value, (int, float)):
        return "" if value is None else str(value)
    if not math.isfinite(value):
        return "n/a"
    if value == int(value) and abs(value) < 1e15:
        return f"{int(value):,}"
    if 1e-4 <= abs(value) < 1e15:
        return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"
    return f"{value:.{digits - 1}e}"


def decimals(value: float, places: int = 2) -> str:
    return f"{value:,.{places}f}" if math.isfinite(value) else "n/a"


def p_text(p: float) -> str:
    return "< 0.0001" if p < 1e-4 else decimals(p, 4)


def p_phrase(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {number(p, 2)}"


def percent(share: float) -> str:
    """Format a share as a percentage, which is 0% or 100% only if the share is exactly that."""
    if 0 < share < FINEST_SHARE or 1 - FINEST_SHARE < share < 1:
        return "under 0.1%" if share < FINEST_SHARE else "over 99.9%"
    return f"{100 * share:.1f}%".replace(".0%", "%") if math.isfinite(share) else "n/a"


def whole_percent(share: float) -> str:
    return f"{max(share, 0):.0%}" if share < NEARLY_ALL else percent(share)


def require_templates() -> None:
    try:
        import jinja2  # noqa: F401
    except ImportError:
        raise Refusal(
            "Reports need the Python package Jinja2, which this QGIS lacks. Install it, or skip the report."
        ) from None


def render(report: Report, vocabulary: Vocabulary, ticker: Ticker) -> str:
    """Return the report as HTML with its charts embedded, or without them if matplotlib is missing."""
    import jinja2

    report = Report(
        vocabulary.title(report.title),
        list(map(vocabulary, report.findings)),
        report.messages,
        [section.reworded(vocabulary) for section in report.sections],
        report.overview and report.overview.reworded(vocabulary),
    )
    parts = [report.overview, *(part for section in report.sections for part in section.parts)]
    charts = [part for part in parts if isinstance(part, Chart)]
    images = {}
    try:
        for chart in ticker.each(charts):
            images[id(chart)] = base64.b64encode(png(chart)).decode("ascii")
        missing = False
    except ImportError:
        missing = True
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["number"] = number
    environment.tests["table"] = lambda part: isinstance(part, Table)
    environment.tests["warnings"] = lambda section: section is WARNINGS
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    sections = list(report.sections)
    return template.render(
        report=report,
        sections=sections if any(section is WARNINGS for section in sections) else [WARNINGS, *sections],
        image_of=lambda chart: images.get(id(chart)),
        charts_missing=missing,
        version=__version__,
    )


def png(chart: Chart, dots_per_inch: int = SCREEN_DPI) -> bytes:
    """Draw a chart, or raise ImportError if there is no matplotlib."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    with _drawing:
        figure = Figure(figsize=chart.size, dpi=dots_per_inch)
        canvas, axes = FigureCanvasAgg(figure), figure.add_subplot()
        axes.tick_params(labelsize=8)
        for side in ("top", "right"):
            axes.spines[side].set_visible(False)
        chart.draw(axes)
        figure.tight_layout(pad=0.5)
        picture = io.BytesIO()
        canvas.print_png(picture)
    return picture.getvalue()
