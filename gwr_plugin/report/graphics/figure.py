"""The text of a figure for a paper: its panels, their titles, and its caption."""

from __future__ import annotations

import re
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from ...core.estimands.effect_scale import UNITS
from ..records.record import Record
from ..sentences.wording import capital
from .maps import NOWHERE_DIFFERENT
from .palette import MapStyle

SINGLE_COLUMN, DOUBLE_COLUMN = 88.0, 180.0  # millimetres, which most journals take
MOST_AT_FIRST = 4  # panels


@dataclass(frozen=True)
class Panel:
    column: str
    title: str
    test: str = ""  # its result, in words


def panels_of(record: Record) -> list[Panel]:
    """Return every panel that the user can choose, the most interesting first."""
    effects: list[Panel] = []
    others: list[Panel] = []
    for term in (term for term in record.ranked_terms if term.local):
        subject = f"'{term.name}'" if term.effect is None or term.effect.level else f"'{term.effect.field}'"
        is_level = term is record.terms[0]
        tested = record.styles[f"b_{term.name}"].note
        effect = Panel(record.effect_column(term), "Intercept" if is_level else f"Effect of {subject}", tested)
        (others if is_level else effects).append(effect)
        if not is_level:
            others.append(Panel(f"se_{term.name}", f"Uncertainty of the effect of {subject}"))
            others.append(Panel(f"differs_{term.name}", f"Where {subject} matters more or less"))
    outcome = f"'{record.model.variables.dependent}'"
    outcomes = [
        Panel("rate", f"Rate of {outcome}"),
        Panel("predicted", f"Fitted values of {outcome}"),
        Panel("std_resid", "Residuals"),
    ]
    mapped = [column for column, style in record.styles.items() if style.note != NOWHERE_DIFFERENT]
    return [panel for panel in (*effects, *outcomes, *others) if panel.column in mapped]


def first_choice(record: Record) -> list[str]:
    """Return the columns to tick at first: the effects that vary, or else the map that the layer opens on."""
    varying = [record.effect_column(term) for term in record.ranked_terms if term.effect and term.effect.varies]
    return varying[:MOST_AT_FIRST] or [record.shown]


@dataclass(frozen=True)
class Figure:
    record: Record
    panels: Sequence[Panel]
    width: float
    names: Mapping[str, str]  # what to print for each field
    units: Mapping[str, str]  # and its unit, if the user gave one
    masked: bool = True
    as_surface: bool = False

    def style(self, panel: Panel) -> MapStyle:
        """Return a panel's style. Its mask is the explorer's, unless the user turned that off."""
        style = self.record.style(panel.column)
        return style if self.masked else replace(style, significance="", no_effect=False)

    def heading(self, panel: Panel) -> str:
        place = list(self.panels).index(panel)
        letter = f"({string.ascii_lowercase[place % len(string.ascii_lowercase)]}) " if len(self.panels) > 1 else ""
        return letter + self.in_print(panel.title)

    def subheading(self, panel: Panel) -> str:
        title, outcome = self.style(panel).title, self.record.model.variables.dependent
        for name, unit in self.units.items():
            before, more, after = title.partition(f" more '{name}'")
            title = f"{before} {unit}{more}{after}" if more and before[-1:].isdigit() else title
        is_plain = panel.column == "predicted" or (self.record.scale and self.record.scale.kind == UNITS)
        if is_plain and outcome in self.units:
            title = title.replace(f"'{outcome}'", f"'{outcome}' ({self.units[outcome]})")
        return self.in_print(" ".join(f"{part}." for part in (title, panel.test) if part))

    def caption(self, has_grey: bool, remarks: Sequence[str] = ()) -> str:
        record, outcome = self.record, self.record.model.variables.dependent
        title = record.title.removesuffix(outcome) + f"'{outcome}'."
        return self.in_print(
            " ".join(filter(None, [title, record.caption, record.mask_note if has_grey else "", *remarks]))
        )

    def in_print(self, text: str) -> str:
        """Replace each quoted field name in the text with its printed name."""

        def printed(found: re.Match[str]) -> str:
            name = self.names[found[0][1:-1]]
            return capital(name) if text[: found.start()].endswith(". ") else name

        quoted = "|".join(re.escape(f"'{name}'") for name in sorted(self.names, key=len, reverse=True))
        return re.sub(quoted, printed, text) if quoted else text


def readable(name: str) -> str:
    return name.replace("_", " ").strip() or name
