"""The report's drawing of a forest plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...core.words import shorten
from ..graphics.forest import Forest
from ..graphics.palette import GREY, PLAIN, SIDE_COLOURS
from .document import Chart

ROW_HEIGHT, MARKED_ROW_HEIGHT, CHART_WIDTH = 0.22, 0.36, 7.4  # inches
LABEL_POINTS, MARK_POINTS, MARK_COLOUR, LONGEST_LABEL = 8, 7, "#555555", 52
END_OF_CYRILLIC, PUNCTUATION = 0x530, range(0x2000, 0x2300)  # matplotlib's font has these letters and signs


def forest_chart(forest: Forest, caption: str = "") -> Chart:
    rows = forest.rows
    labels, key = printable([shorten(row.label, LONGEST_LABEL) for row in rows])
    marks = printable([row.marks for row in rows], numbered=False)[0]
    row_height = MARKED_ROW_HEIGHT if any(marks) else ROW_HEIGHT

    def draw(axes: Any) -> None:
        for place, row in enumerate(rows):
            if row.value is None:
                continue
            colour = SIDE_COLOURS[row.side]
            if forest.as_bars:
                axes.barh(place, row.value - forest.reference, 0.62, forest.reference, color=colour)
            else:
                axes.plot(row.value, place, "o", color=colour, markersize=4)
            if row.low is not None and row.high is not None:
                axes.hlines(place, row.low, row.high, color="#222222" if forest.as_bars else colour, linewidth=1.3)
            if marks[place]:
                where = {
                    "xycoords": axes.get_yaxis_transform(),
                    "textcoords": "offset points",
                    "ha": "right",
                    "va": "top",
                }
                axes.annotate(
                    marks[place], (0, place), (-4, -5), color=MARK_COLOUR, fontsize=MARK_POINTS, style="italic", **where
                )
        axes.axvline(forest.reference, color=GREY, linewidth=0.9, zorder=0)
        axes.xaxis.set_major_formatter(lambda value, _: PLAIN.label(value, 6))
        axes.locator_params(axis="x", nbins=4)
        for side, texts in ((axes, labels), (axes.twinx(), [_without_formulas(row.text) for row in rows])):
            side.set_ylim(len(rows) - 0.4, -0.6)
            side.set_yticks(range(len(rows)))
            side.set_yticklabels(texts, fontsize=LABEL_POINTS)
            side.tick_params(axis="y", length=0)
            for name in ("top", "right", "left"):
                side.spines[name].set_visible(False)

    whole, size = (
        " ".join(filter(None, [f"{forest.title}.", caption, key])),
        (CHART_WIDTH, 0.5 + row_height * max(len(rows), 2)),
    )
    return Chart(whole, draw, size, lambda words: forest_chart(forest.reworded(words), caption))


def printable(names: Sequence[str], numbered: bool = True) -> tuple[list[str], str]:
    """Return labels that matplotlib can draw, and a key for the caption. Names in other scripts become numbers."""
    has_letters = [all(ord(each) < END_OF_CYRILLIC or ord(each) in PUNCTUATION for each in name) for name in names]
    labels = [
        _without_formulas(name) if has_letters[place] else str(place + 1) * numbered for place, name in enumerate(names)
    ]
    key = "; ".join(f"{place + 1}: {name}" for place, name in enumerate(names) if not has_letters[place])
    return labels, f"{key}." if key else ""


def _without_formulas(text: str) -> str:
    return text.replace("$", r"\$")
