"""Reading amounts of money: currency symbols, and negatives written as (12.5) or 12.5-."""

from __future__ import annotations

import re
from dataclasses import dataclass

# Codes are listed, since any three letters before a number may as well be a category.
CODES = "USD EUR GBP JPY CNY CHF CAD AUD NZD INR BRL MXN SEK NOK DKK PLN CZK HUF ZAR kr kr. zł Kč Ft Rs Rs."
CURRENCY = rf"(?:[A-Z]{{0,2}}\$|[¢-¥\u20a0-\u20bf\u0e3f\uffe0\uffe1\uffe5]|{'|'.join(map(re.escape, CODES.split()))})"
MONEY = re.compile(
    rf"(?P<sign>[+-]?) ?(?P<before>{CURRENCY})? ?(?P<open>\()? ?(?P<inner>{CURRENCY})? ?(?P<second>[+-]?) ?"
    rf"(?P<digits>[\d.,](?:[\d.,'\u2019 ]*\d)?) ?(?P<after>%|{CURRENCY})? ?(?P<close>\))?"
    rf"(?P<last>-?) ?(?P<end>{CURRENCY})?"
)
NOTHING = re.compile(rf"({CURRENCY}) ?-|- ?({CURRENCY})")  # a spreadsheet's accounting format for zero
POINT_CURRENCIES = ("$", "US$", "£", "¥")  # put before the digits, these go with decimal points


@dataclass(frozen=True)
class Amount:
    """The parts of a cell that holds an amount."""

    text: str  # with a plain sign, and without the currency
    currency: str = ""
    decimal_point: bool = False


def amount_in(text: str) -> Amount:
    """Split a text into its signed digits and its currency. Text that is no amount comes back unchanged."""
    if nothing := NOTHING.fullmatch(text):
        return Amount("0", nothing[1] or nothing[2])
    found = MONEY.fullmatch(text)
    if not found or bool(found["open"]) != bool(found["close"]):
        return Amount(text)
    signs = "".join(found[part] or "" for part in ("sign", "open", "second", "last"))
    units = [found[part] for part in ("before", "inner", "after", "end") if found[part]]
    if len(signs) > 1 or len(units) > 1:
        return Amount(text)
    plain = ("-" if signs in ("-", "(") else "") + found["digits"]
    if units == ["%"]:
        return Amount(f"{plain}%")
    return Amount(plain, "".join(units), (found["before"] or found["inner"]) in POINT_CURRENCIES)
