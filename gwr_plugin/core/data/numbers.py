"""Reading a column as numbers, with decimal points or commas, thousands separators, currencies and percentages."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np

from ..arrays import Array
from ..errors import Refusal
from ..words import shorten
from .cells import cell_text
from .dates import SHORT_DATE
from .money import amount_in

NOT_NUMBERS = frozenset({"", "none", "inf", "infinity", "∞", "1.#inf", "1.#qnan", "1.#ind"})
TRUTH = {"true": "1", "false": "0", "yes": "1", "no": "0", "t": "1", "f": "0", "y": "1", "n": "0"}
PLAIN_SIGNS = str.maketrans("\u2212\u2012\u2013\u2014\u2010\u2011\ufe63\uff0d\uff0e\uff05", "--------.%")
CENSORED = re.compile(r"[<>≤≥]=? ?[^\w\s]?[\d.,]+ ?%?|[^\w\s]?[\d.,]+ ?(\+|or (more|less|earlier|later|over))")
LARGEST_VALUE = 1e60  # products of four such values must stay finite


class Notation:
    """A decimal mark, and the marks that may then group thousands."""

    def __init__(self, decimal: str, grouping: str) -> None:
        mark, groups = re.escape(decimal), f"[{grouping} '\u2019]"
        whole = rf"(?:[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d+)"
        self._pattern = re.compile(rf"[+-]?(?:{whole}(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?")
        self._plain = str.maketrans({**dict.fromkeys(grouping + " '\u2019", ""), decimal: "."})

    def read(self, text: str) -> float | None:
        if not self._pattern.fullmatch(text):
            return None
        plain = text.translate(self._plain)
        return float(plain) if plain.count(".") < 2 else None


POINT, COMMA = Notation(".", ","), Notation(",", ".")


@dataclass(frozen=True)
class Numbers:
    """A column's values, and what the user should be told of how they were read."""

    values: Array  # NaN where missing
    decimal_comma: bool = False
    percent: bool = False
    could_be_thousands: str = ""  # a cell like 1.234, if no cell of the column rules that reading out
    currency: str = ""
    accounting: str = ""  # a cell like (12.5) or 12.5-
    coded: int = 0  # values that the user's codes made missing


class NotANumber(Refusal):
    """The refusal of a cell that is no number. The caller may add a remedy that suits the field's role."""


def read_numbers(field: str, cells: Array, name_row: Callable[[int], str], codes: Sequence[float] = ()) -> Numbers:
    """Read a column as numbers, with NaN for empty cells, infinities and the user's missing-value `codes`."""
    if cells.dtype.kind in "biuf":
        numbers = Numbers(cells.astype(float))
    else:
        numbers = _read_plain(cells) or _read_formatted(field, cells, name_row)
    values = numbers.values
    coded = is_code(values, codes)
    values[coded | ~np.isfinite(values)] = np.nan
    huge = np.flatnonzero(np.abs(values) > LARGEST_VALUE)
    if len(huge):
        raise Refusal(
            f"Field '{field}' holds {values[huge[0]]:g} at {name_row(huge[0])}, which is too large to compute "
            "with. If it stands for a missing value, set it to NULL; otherwise rescale the field."
        )
    return replace(numbers, coded=int(coded.sum()))


def is_code(values: Array, codes: Sequence[float]) -> Array:
    """Return a mask of the values that equal a code, or equal it as single precision would round it."""
    with np.errstate(over="ignore"):
        return np.isin(values, np.r_[codes, np.array(codes, np.float32)])


def _read_plain(cells: Array) -> Numbers | None:
    """Convert a column with numpy, which is quick, or return None if some cell is no plain number."""
    try:
        values = cells.astype(object).astype(float)
    except (TypeError, ValueError, OverflowError):
        return None
    if any(isinstance(cell, str) and "_" in cell for cell in cells):  # Python reads 1_000, but no table means it
        return None
    ambiguous_cell = ""
    for cell, value in dict(zip(cells.tolist(), values.tolist())).items():
        if isinstance(cell, str) and math.isfinite(value):
            other = COMMA.read(cell.strip())
            if other is None:
                ambiguous_cell = ""
                break
            ambiguous_cell = ambiguous_cell or (cell if other != value else "")
    return Numbers(values, could_be_thousands=ambiguous_cell)


def _read_formatted(field: str, cells: Array, name_row: Callable[[int], str]) -> Numbers:
    """Read formatted text in the one notation that fits the whole column, and refuse it if that is ambiguous."""
    texts = [cell_text(cell).translate(PLAIN_SIGNS) for cell in cells]
    present = [
        text for text in dict.fromkeys(texts) if text.casefold().lstrip("+-") not in NOT_NUMBERS or text in ("-", "+")
    ]
    amounts = {text: amount_in(text) for text in present}
    bare = {text: amounts[text].text.removesuffix("%").rstrip() for text in present}
    if all(text.casefold() in TRUTH for text in present):
        bare = {text: TRUTH[text.casefold()] for text in present}
    by_point = {text: POINT.read(bare[text]) for text in present}
    by_comma = {text: COMMA.read(bare[text]) for text in present}

    def example(text: str) -> str:
        return f"'{shorten(text)}' at {name_row(texts.index(text))}"

    not_point = [text for text in present if by_point[text] is None]
    not_comma = [text for text in present if by_comma[text] is None]
    for text in not_point:
        if CENSORED.fullmatch(text.casefold()):
            raise _censored(field, example(text))
        if by_comma[text] is None:
            raise _unreadable(field, text, example(text))
    if not_point and not_comma:
        raise Refusal(
            f"Field '{field}' mixes decimal points ({example(not_comma[0])}) with decimal commas "
            f"({example(not_point[0])}). Write all its numbers one way."
        )
    two_ways = [] if not_point or not_comma else [text for text in present if by_point[text] != by_comma[text]]
    currencies = {amount.currency: text for text, amount in reversed(amounts.items()) if amount.currency}
    if len(currencies) > 1:
        one, other, *_ = map(example, currencies.values())
        raise Refusal(f"Field '{field}' mixes currencies: {one}, and {other}. Convert them to one.")
    if any(amount.decimal_point for amount in amounts.values()):
        two_ways = []
    for text in two_ways:
        if "," in bare[text] or currencies:  # a price seldom has three decimals
            raise ambiguous(field, example(text), "comma" if "," in bare[text] else "point")
    read = by_comma if not_point else by_point
    percent = [text for text in present if amounts[text].text.endswith("%")]
    shares = [text for text in present if not amounts[text].text.endswith("%") and read[text]]
    if percent and shares and all(abs(read[text] or 0) <= 1 for text in shares):
        raise Refusal(
            f"Field '{field}' mixes percentages ({example(percent[0])}) with what may be fractions "
            f"({example(shares[0])}). Write all its numbers one way."
        )
    values = np.array([read.get(text, np.nan) for text in texts], dtype=float)
    negative = [text for text in present if (read[text] or 0) < 0]
    others = values[values >= 0]
    if len(negative) == 1 and negative[0].endswith("-") and len(others) and -np.nanmin(values) <= others.min():
        raise _censored(field, example(negative[0]))  # as a census writes "1939 or earlier"
    accounting = next((text for text in negative if "(" in text or text.endswith("-")), "")
    return Numbers(values, bool(not_point), bool(percent), "".join(two_ways[:1]), "".join(currencies), accounting)


def _unreadable(field: str, text: str, example: str) -> NotANumber:
    if SHORT_DATE.fullmatch(text):
        return NotANumber(
            f"Field '{field}' holds {example}, which looks like a date with no year of four digits. Write "
            "dates as 2020-01-13 or 2020-01: in a spreadsheet, give the cells that format before you save them."
        )
    return NotANumber(f"Field '{field}' holds {example}, which is not a number. Correct it or set it to NULL.")


def _censored(field: str, example: str) -> NotANumber:
    return NotANumber(
        f"Field '{field}' holds {example}, which is not a number but a limit: the value is censored. Replace it by "
        "a number that you can defend, such as the limit itself, or set it to NULL."
    )


def ambiguous(field: str, example: str, mark: str) -> Refusal:
    return Refusal(
        f"Field '{field}' is ambiguous: in values like {example}, the {mark} could be a decimal mark or a "
        "thousands separator. Remove the thousands separators, or convert the field to a numeric type."
    )
