"""The response families, one file each. This page imports no numerics, so that dialogs can list them."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .family import Family


def tr(label: str) -> str:
    """Marks a label for pylupdate. The dialog translates it."""
    return label


# Each family's file, with its label in dialogs. The order is the Processing enum's: add at the end only.
FAMILY_LABELS = {
    "gaussian": tr("Gaussian: measurements"),
    "poisson": tr("Poisson: counts"),
    "logistic": tr("Logistic: yes or no"),
    "negative_binomial": tr("Negative binomial: overdispersed counts"),
    "tweedie": tr("Tweedie: amounts with zeros (smooth coefficients)"),
    "shares": tr("Fractional logit: shares (smooth coefficients)"),
}
MEASUREMENTS, COUNTS, YES_OR_NO, OVERDISPERSED_COUNTS, AMOUNTS, SHARES = tuple(FAMILY_LABELS)[:6]
LINKS = ("logit", "probit")


@dataclass(frozen=True)
class Variant:
    """The choices that only some families offer."""

    quasi: bool = False
    link: str = LINKS[0]
    theta: float | None = None
    trials: bool = False


def family_named(name: str, variant: Variant | None = None) -> Family:
    family: Family = import_module(f".{name}", __name__).FAMILY
    return family.varied(variant or Variant())
