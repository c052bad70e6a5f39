"""The names and units by which people know their fields, and the rewriting of a text with them.

Every sentence, title and cell quotes a field as 'name'. They are kept so, and rewritten only when they are shown, so
that a name or a unit can still be changed once the result has been made.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from .sentences.wording import capital

NUMBER = r"(?<![\w.,'])\d[\d,]*(?:\.\d+)?(?![\d%]|[.,]\d| points?\b)"
LEADING_UNITS = ("$", "£", "€", "¥", "₹", "US$", "A$", "C$", "R$")


# A layer's record holds one, and reads its annotations at run time.
@dataclass(frozen=True)
class Vocabulary:
    names: Mapping[str, str] = field(default_factory=dict)  # by field
    units: Mapping[str, str] = field(default_factory=dict)
    outcome: str = ""  # the field in whose unit something is higher or lower

    def for_print(self, fields: Iterable[str]) -> Vocabulary:
        """Return it with a name for each of these fields, so that none stays in quotes."""
        return replace(self, names={**{name: readable(name) for name in fields}, **self.names})

    def name(self, name: str) -> str:
        return self.names.get(name, name)

    def __call__(self, text: str) -> str:
        for name, unit in self.units.items():
            text = _with_unit(text, name, unit, name == self.outcome)

        def named(found: re.Match[str]) -> str:
            before = text[: found.start()]
            name = self.names[found[0][1:-1]]
            return capital(name) if not before or before.endswith(". ") else name

        quoted = "|".join(re.escape(f"'{name}'") for name in sorted(self.names, key=len, reverse=True))
        return re.sub(quoted, named, text) if quoted else text


def readable(name: str) -> str:
    return name.replace("_", " ").strip() or name


def _with_unit(text: str, name: str, unit: str, is_outcome: bool) -> str:
    """Add a field's unit to those numbers that the words around them show to be in it, and to its titles."""

    def to_each_number(found: re.Match[str]) -> str:
        def with_unit(number: re.Match[str]) -> str:
            return unit + number[0] if unit in LEADING_UNITS else number[0] + ("" if unit in "%°" else " ") + unit

        return found[0].replace(found["numbers"], re.sub(NUMBER, with_unit, found["numbers"]), 1)

    quoted, way = re.escape(f"'{name}'"), "(?: higher| lower)"
    patterns = [
        rf"(?P<numbers>{NUMBER})(?= (?:more|less) {quoted})",
        rf"{quoted} is (?:about|typically off by) (?P<numbers>−?{NUMBER})",
    ]
    if is_outcome:
        pair = rf"(?P<numbers>{NUMBER}{way}? to {NUMBER})"
        patterns += [
            rf"{NUMBER}{way}(?: {quoted})? \((?:[\d.]+% interval )?{pair}",
            rf"[Ii]t runs from (?P<numbers>{NUMBER})",
            rf"(?<=[Ii]t runs from )[^()]*? to (?P<numbers>{NUMBER})",
            rf"(?P<numbers>{NUMBER})(?={way}\b)",
        ]
    for pattern in patterns:
        text = re.sub(pattern, to_each_number, text)
    titles = rf"(?:[Cc]hange in|[Pp]redicted|Observed|Fitted values of) {quoted}(?= for |\.?$|, by )"
    return re.sub(rf"(?<!cent )(?<!points of ){titles}", lambda found: f"{found[0]} ({unit})", text)
