"""Helpers that put names and counts into a sentence. Imports no numerics."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

PER_CENT = 100
FIELDS_TO_OFFER = 30  # in a message: more would bury the remedy


def shorten(text: str, length: int = 40) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"


def listing(names: Iterable[str], most: int = 12) -> str:
    """Return the names quoted and joined, as in 'a', 'b' and 'c'. Those beyond `most` are only counted."""
    quoted = [f"'{name}'" for name in names]
    if len(quoted) > most:
        quoted = [*quoted[:most], f"{len(quoted) - most} more"]
    return joined_by(quoted)


def joined_by(phrases: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(phrases[:-1]), *phrases[-1:]]))


def counted(count: int, noun: str = "feature") -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
