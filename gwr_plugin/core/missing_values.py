"""Parsing MISSING_VALUES, the numbers that a user declares to mean "missing". Imports no numerics."""

from __future__ import annotations

import math
from collections.abc import Iterable

from .errors import Refusal

GEOMETRY_AXES = ("$x", "$y")  # what an entry calls the coordinates where they come from the geometry


def missing_value_entries(given: str | float | Iterable[str | float]) -> tuple[str, ...]:
    """Return the distinct entries in one spelling: a number for every field, or field=number for one."""
    parts = [given] if isinstance(given, (str, int, float)) else given
    entries = [entry.strip() for part in parts for entry in str(part).split(";") if entry.strip()]
    return tuple(dict.fromkeys(entry_for(*field_and_code(entry)) for entry in entries))


def field_and_code(entry: str) -> tuple[str, float]:
    """Split an entry into its field, which is empty if it holds for all, and its number."""
    field, _, number = entry.rpartition("=")
    try:
        code = float(number.replace("\u2212", "-"))
    except ValueError:
        code = math.nan
    if not math.isfinite(code):
        raise Refusal(
            f"MISSING_VALUES has '{entry}', which is not a number. Part the numbers by semicolons, as -9999;-99.9, "
            "and write year=0 for a code of one field alone."
        )
    return field.strip(), code


def entry_for(field: str, code: float) -> str:
    return f"{field}={code_text(code)}" if field else code_text(code)


def code_text(code: float) -> str:
    """Return a code with every digit, so that it can be typed back."""
    return repr(float(code)).removesuffix(".0")
