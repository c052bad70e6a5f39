"""Field names that a format accepts, without overwriting anything."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from ..core.data.cells import unique_name

SHAPEFILE_BYTES = 10


def unique_names(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """The first to claim a name, in any letter case, keeps it. Later ones are numbered."""
    taken, first = set(reserved), {}
    for place, name in enumerate(names):
        if name.casefold() not in taken:
            taken.add(name.casefold())
            first[place] = name
    return [first.get(place) or unique_name(name, taken) for place, name in enumerate(names)]


def shapefile_names(names: Sequence[str]) -> list[str]:
    """Names that fit stay. Others keep their start, and their end where the start alone is not enough."""
    taken = {name.casefold() for name in names if _fits(name)}
    starts = Counter(_cut(name, "").casefold() for name in names if not re.search(r"_d[xy]$", name))
    short = []
    for name in names:
        if not _fits(name):
            gradient = re.search(r"_d[xy](_\d+)?$", name)
            ending = gradient[0] if gradient else "" if starts[_cut(name, "").casefold()] == 1 else name[-3:]
            candidate, number = _cut(name, ending if len(ending.encode()) < 7 else name[-1]), 1
            while candidate.casefold() in taken:
                number += 1
                candidate = _cut(name, f"{number}{gradient[0][:3] if gradient else ''}")
            taken.add(candidate.casefold())
            name = candidate
        short.append(name)
    return short


def _fits(name: str) -> bool:
    return len(name.encode()) <= SHAPEFILE_BYTES


def _cut(name: str, ending: str) -> str:
    return (name.encode()[: SHAPEFILE_BYTES - len(ending.encode())].decode(errors="ignore") + ending).strip()


def as_cell_text(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    formula = re.match(r"\s*([=@]|of:=|[+-].*[A-Za-z(|])", text, re.DOTALL)
    return (
        "'" + text if formula and not re.fullmatch(r"\s*[+-]([\d.,]+[eE][+-]?\d+|inf\w*|nan)\s*", text, re.I) else text
    )
