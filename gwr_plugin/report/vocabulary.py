"""The names and units by which people know their fields, and the rewriting of a text with them.

Every sentence, title and cell quotes a field as 'name'. They are kept so, and rewritten only when they are shown, so
that a name or a unit can still be changed once the result has been made.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from ..core.data.cells import match_name
from ..core.data.dataset import Dataset
from ..core.words import capital

NUMBER = r"(?<![\w.,'$£€¥₹])\d+(?:,\d{3})*(?:\.\d+)?(?![\d%]|[.,]\d| points?\b)"
LEADING_UNITS = ("$", "£", "€", "¥", "₹", "US$", "A$", "C$", "R$")


# A layer's record holds one, and reads its annotations at run time.
@dataclass(frozen=True)
class Vocabulary:
    names: Mapping[str, str] = field(default_factory=dict)  # by field
    units: Mapping[str, str] = field(default_factory=dict)
    fields: Sequence[str] = field(default_factory=list)  # those that a text may name, the outcome first

    @classmethod
    def of(
        cls, data: Dataset, aliases: Mapping[str, str], units: Mapping[str, str], others: Sequence[str] = ()
    ) -> Vocabulary:
        """Return that of a data set. A name that is neither its field nor one of the layer's `others` is refused."""

        def resolved(given: Mapping[str, str]) -> dict[str, str]:
            known = [*data.table.names, *(name for name in others if name not in data.table.names)]
            return {match_name(name, known) or data.table.resolve(name): text for name, text in given.items()}

        fields = [
            data.dependent,
            *filter(None, [data.exposure]),
            *data.explanatory,
            *data.categorical,
            *data.table.names,
        ]
        return cls(resolved(aliases), resolved(units), list(dict.fromkeys(fields)))

    def for_print(self) -> Vocabulary:
        """Return it with a name for every field, so that none stays in quotes."""
        return replace(self, names={**{name: readable(name) for name in self.fields if name}, **self.names})

    def title(self, text: str) -> str:
        """Rewrite a title, which names the outcome without quotes."""
        if self.fields and (outcome := self.fields[0]) in self.names:
            return capital(
                re.sub(
                    rf"^{re.escape(outcome)}(?= )|(?<= ){re.escape(outcome)}(?=$|:| with)",
                    lambda _: self.names[outcome],
                    text,
                )
            )
        return text

    def cell(self, value: object) -> object:
        """Rewrite a table's cell, which may be a field's bare name."""
        if not isinstance(value, str):
            return value
        name = value[1:-1] if value[:1] == value[-1:] == "'" else value
        return self.with_unit(name) if name in self.names or name in self.units else self(value)

    def with_unit(self, name: str) -> str:
        return capital(self.name(name)) + (f" ({self.units[name]})" if name in self.units else "")

    def name(self, name: str) -> str:
        return self.names.get(name, name)

    def __call__(self, text: str) -> str:
        for name, unit in self.units.items():
            text = _with_unit(text, name, unit, name in self.fields[:1])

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

        return found[0][: -len(found["numbers"])] + re.sub(NUMBER, with_unit, found["numbers"])

    quoted, way = re.escape(f"'{name}'"), "(?: higher| lower)"
    patterns = [
        rf"(?P<numbers>{NUMBER})(?= (?:more|less) {quoted})",
        rf"{quoted} (?:is|was) about [^()]*? where it (?:is|was) (?P<numbers>{NUMBER})",
        rf"{quoted} (?:is|was|are|were) (?:about|typically off by) (?P<numbers>{NUMBER})",
    ]
    if is_outcome:
        pair = rf"(?P<numbers>{NUMBER}{way}? to {NUMBER})"
        patterns += [
            rf"{NUMBER}{way}(?: {quoted})? \((?:[\d.]+% interval )?{pair}",
            rf"over (?:space|time)(?: \(p [^)]*\))?, from [^.()]*?(?:\.\d[^.()]*?)? to (?P<numbers>{NUMBER})",
            rf"over (?:space|time)(?: \(p [^)]*\))?, from (?P<numbers>{NUMBER})",
            rf"(?P<numbers>{NUMBER})(?={way}\b)",
        ]
    for pattern in patterns:
        text = re.sub(pattern, to_each_number, text)
    titles = rf"(?:[Cc]hange in|[Pp]redicted|Observed|Fitted values of) {quoted}(?= for |\.?$|, by )"
    return re.sub(rf"(?<!cent )(?<!points of ){titles}", lambda found: f"{found[0]} ({unit})", text)
