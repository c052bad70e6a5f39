"""A figure for a paper: its panels, their titles, and its caption."""

from __future__ import annotations

import string
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

from ..pages.document import Chart
from ..vocabulary import Vocabulary
from .palette import MapStyle

SINGLE_COLUMN, DOUBLE_COLUMN = 88.0, 180.0  # millimetres, which most journals take


@dataclass(frozen=True)
class Panel:
    """A panel is one part of a figure: a map in some style, or a chart whose caption goes under the title."""

    name: str
    title: str
    style: MapStyle | None = None
    chart: Callable[[Vocabulary], Chart] | None = None
    remark: str = ""  # such as the result of a test
    is_wide: bool = False  # it takes the figure's whole width


@dataclass(frozen=True)
class FigureChoices:
    """A figure's choices are the panels that a result offers, the most interesting first, and their shared words."""

    title: str
    caption: str
    fields: Sequence[str]  # that its words may name
    panels: Sequence[Panel]
    usual: Sequence[str]  # the names of those to tick at first
    mask_note: str = ""


@dataclass(frozen=True)
class Figure:
    choices: FigureChoices
    panels: Sequence[Panel]
    width: float
    vocabulary: Vocabulary
    masked: bool = True
    as_surface: bool = False

    def style(self, panel: Panel) -> MapStyle:
        """Return a map's style. Its mask is the explorer's, unless the user turned that off."""
        style = panel.style or MapStyle(panel.title, panel.name)
        return style if self.masked else replace(style, significance="", no_effect=False)

    def heading(self, panel: Panel) -> str:
        place = list(self.panels).index(panel)
        letter = f"({string.ascii_lowercase[place % len(string.ascii_lowercase)]}) " if len(self.panels) > 1 else ""
        return letter + self.vocabulary(panel.title)

    def subheading(self, panel: Panel) -> str:
        about = panel.chart(self.vocabulary).caption.removesuffix(".") if panel.chart else self.style(panel).title
        return " ".join(self.vocabulary(f"{part}.") for part in (about, panel.remark) if part)

    def caption(self, has_grey: bool, remarks: Sequence[str] = ()) -> str:
        parts = [self.choices.caption, self.choices.mask_note if has_grey else "", *remarks]
        return self.vocabulary(" ".join(filter(None, parts)))
