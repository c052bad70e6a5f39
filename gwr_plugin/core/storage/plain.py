"""The reading of dataclasses from JSON, checked against their annotations. Nothing in the data is ever run."""

from __future__ import annotations

import json
import math
import sys
from collections import abc
from dataclasses import MISSING, fields, is_dataclass
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

Kind = TypeVar("Kind")
LARGEST_FLOAT = sys.float_info.max


class Damaged(Exception):
    """The error for an invalid document. Its message says which entry is wrong."""


def parse(text: str) -> dict[str, Any]:
    """Parse a JSON object that has a format number."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise Damaged("it is not JSON") from None
    if not isinstance(document, dict) or type(document.get("format")) is not int or document["format"] < 1:
        raise Damaged("it names no format")
    return document


def checked(kind: type[Kind], value: Any, where: str = "") -> Kind:
    """Return `value` as an instance of `kind`, or raise Damaged. Entries that `kind` lacks are ignored."""
    origin, parts = get_origin(kind), get_args(kind)
    found: Any = value
    if origin is Union:  # only ever Optional
        found = None if value is None else checked(parts[0], value, where)
    elif origin in (list, abc.Sequence) and isinstance(value, list):
        found = [checked(parts[0], item, where) for item in value]
    elif origin in (dict, abc.Mapping) and isinstance(value, dict):
        found = {key: checked(parts[1], item, f"{where}/{key}") for key, item in value.items()}
    elif is_dataclass(kind) and isinstance(value, dict):
        found = _record(kind, value, where)
    elif kind is float and type(value) in (int, float) and abs(value) < LARGEST_FLOAT:
        found = float(value)
    elif type(value) is not kind or kind is float:
        raise Damaged(f"its entry '{where.lstrip('/')}' is not valid")
    return found


def _record(kind: Any, value: dict[str, Any], where: str) -> Any:
    hints, entries = get_type_hints(kind), {}
    for part in fields(kind):
        if part.name in value:
            entries[part.name] = checked(hints[part.name], value[part.name], f"{where}/{part.name}")
        elif part.default is MISSING and part.default_factory is MISSING:
            raise Damaged(f"its entry '{f'{where}/{part.name}'.lstrip('/')}' is missing")
    return kind(**entries)


def finite(value: float) -> float | None:
    """Return the number, or None if it is not finite, since JSON has no NaN or infinity."""
    return float(value) if math.isfinite(value) else None
