"""The GRADIENTS option: which terms of local linear GWR have an east gradient, and which a north one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...data.cells import match_name
from ...data.encoding import Term
from ...errors import Refusal
from ...options import Options
from ...words import listing


def gradient_mask(terms: Sequence[Term], options: Options) -> Array | None:
    """Return a mask (east or north, term), or None in plain GWR. A term that is not named has both gradients."""
    if not options.local_linear:
        return None
    mask = np.ones((2, len(terms)), bool)
    for name, directions in options.gradients.items():
        mask[:, _named(name, terms)] = [["x" in directions], ["y" in directions]]
    return mask


def require_sloping_terms(terms: Sequence[Term], is_global: Array, options: Options) -> None:
    for name, directions in options.gradients.items() if options.local_linear else ():
        if not (named := _named(name, terms)):
            raise Refusal(f"GRADIENTS names '{name}', which is no term. Choose from {listing(t.name for t in terms)}.")
        if directions != "none" and is_global[named].any():
            raise Refusal(f"GRADIENTS lets '{name}' slope, but it is held global. Take it out of one of the two.")


def _named(name: str, terms: Sequence[Term]) -> list[int]:
    """Return the index of the term with this name, or else those of all the terms of this field."""
    for names in ([term.name for term in terms], [term.field for term in terms]):
        if found := match_name(name, list(dict.fromkeys(names))):
            return [index for index, other in enumerate(names) if other == found]
    return []
