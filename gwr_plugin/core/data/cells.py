"""What a table's cell may hold besides a value, and how text is compared."""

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
    """Without padding, doubled spaces or invisible marks, and with accents in one form."""
    return " ".join(unicodedata.normalize("NFC", text).translate(INVISIBLE).split())


def folded(text: str) -> str:
    return tidy(text).casefold()


def loosely(name: str) -> str:
    """A field's name, whether its words are parted by spaces, underscores or nothing."""
    return folded(name).replace("_", "").replace(" ", "")


def cell_text(value: object) -> str:
    """Any cell as tidy text; empty where it is missing."""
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
    """The name meant: an exact match, or else the only one that differs just in case or spaces."""
    if wanted in names:
        return wanted
    close = [name for name in names if folded(name) == folded(wanted)]
    close = close or [name for name in names if loosely(name) == loosely(wanted)]
    if len(close) > 1:
        raise Refusal(f"'{wanted}' could mean {listing(close)}. Spell it exactly as the one you want.")
    return close[0] if close else None


def unique_name(wanted: str, taken: set[str]) -> str:
    """`wanted`, numbered if it is taken in any letter case. `taken` holds folded names, and grows."""
    name, number = wanted, 1
    while name.casefold() in taken:
        number += 1
        name = f"{wanted}_{number}"
    taken.add(name.casefold())
    return name
