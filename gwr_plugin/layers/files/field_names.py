"""The changes that make field names legal, unique and short enough for a format."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

from ...core.data.cells import unique_name
from .formats import Format


def unique_names(names: Sequence[str], reserved: Iterable[str] = ()) -> list[str]:
    """Return the names made unique, ignoring letter case. The first keeps its name, and later ones are numbered."""
    taken, first = set(reserved), {}
    for place, name in enumerate(names):
        if name.casefold() not in taken:
            taken.add(name.casefold())
            first[place] = name
    return [first.get(place) or unique_name(name, taken) for place, name in enumerate(names)]


def shortened_names(names: Sequence[str], limit: int) -> list[str]:
    """Return the names cut to `limit` bytes.

    A long one keeps its start, and also its end if the start is not unique.
    """
    taken = {name.casefold() for name in names if len(name.encode()) <= limit}
    starts = Counter(cut_to(name, "", limit).casefold() for name in names if not re.search(r"_d[xy]$", name))
    short = []
    for name in names:
        if len(name.encode()) > limit:
            gradient = re.search(r"_d[xy](_\d+)?$", name)
            ending = gradient[0] if gradient else "" if starts[cut_to(name, "", limit).casefold()] == 1 else name[-3:]
            candidate, number = cut_to(name, ending if len(ending.encode()) < 7 else name[-1], limit), 1
            while candidate.casefold() in taken:
                number += 1
                candidate = cut_to(name, f"{number}{gradient[0][:3] if gradient else ''}", limit)
            taken.add(candidate.casefold())
            name = candidate
        short.append(name)
    return short


def cut_to(name: str, ending: str, limit: int) -> str:
    """Return the name's start followed by `ending`, in at most `limit` bytes."""
    return (name.encode()[: limit - len(ending.encode())].decode(errors="ignore") + ending).strip()


def legal_name(name: str, vector_format: Format) -> str:
    """Return the name as GDAL would respell it.

    Left to GDAL, two names can become one, and QGIS then mixes up their values.
    """
    if vector_format.ascii_names:  # accents are dropped, and other letters become underscores
        letters = (letter for letter in unicodedata.normalize("NFD", name) if not unicodedata.combining(letter))
        name = "".join(letter if letter.isascii() else "_" for letter in letters)
    if vector_format.illegal_in_names:
        name = re.sub(vector_format.illegal_in_names, "_", name)
    if vector_format.lower_case:
        name = name.encode().lower().decode()  # ASCII letters only
        return f"{name}0" if name == "ogc_fid" else name  # the key that GDAL adds
    return name


def as_cell_text(text: str) -> str:
    """Return the text, with a leading apostrophe if a spreadsheet would run it as a formula."""
    formula = re.match(r"\s*([=@]|of:=|[+-].*[A-Za-z(|])", text, re.DOTALL)
    return (
        "'" + text if formula and not re.fullmatch(r"\s*[+-]([\d.,]+[eE][+-]?\d+|inf\w*|nan)\s*", text, re.I) else text
    )
