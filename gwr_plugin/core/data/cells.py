"""Normalising the text of cells and of field names, and recognising missing values."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence

import numpy as np

from ..errors import Refusal
from ..words import listing

MISSING_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "-nan", "null"})
INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))


def tidy(text: str) -> str:
    """Return the text without padding, doubled spaces or invisible marks, in Unicode's composed form (NFC)."""
    return " ".join(unicodedata.normalize("NFC", text).translate(INVISIBLE).split())


def folded(text: str) -> str:
    return tidy(text).casefold()


def loosely(name: str) -> str:
    """Return a key for a field's name that ignores letter case, spaces and underscores."""
    return folded(name).replace("_", "").replace(" ", "")


def cell_text(value: object) -> str:
    """Return any cell as tidy text, which is empty if the value is missing."""
    if value is None:
        return ""
    if isinstance(value, (bool, np.bool_)):
        return "true" if value else "false"
    if isinstance(value, (float, np.floating)):
        number = float(value)
        return "" if not math.isfinite(number) else str(int(number)) if number.is_integer() else repr(number)
    text = tidy(str(value))
    return "" if text.casefold() in MISSING_WORDS else text


def match_name(wanted: str, names: Sequence[str]) -> str | None:
    """Return the exact match, or else the only name that differs just in case, spaces or underscores."""
    if wanted in names:
        return wanted
    close = [name for name in names if folded(name) == folded(wanted)]
    close = close or [name for name in names if loosely(name) == loosely(wanted)]
    if len(close) > 1:
        raise Refusal(f"'{wanted}' could mean {listing(close)}. Spell it exactly as the one you want.")
    return close[0] if close else None


def unique_name(wanted: str, taken: set[str]) -> str:
    """Return `wanted`, numbered if it is taken in any letter case, and add it to the case-folded set `taken`."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name.casefold())
    return name
