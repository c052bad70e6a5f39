"""The kind and the scale of an outcome."""

from __future__ import annotations

from dataclasses import dataclass

from ..options import OUTCOMES

DECIDE, MEASUREMENT, LOG_SCALE, COUNTED, TWO_VALUED, WITH_ZEROS, OF_A_WHOLE = OUTCOMES


@dataclass(frozen=True)
class Outcome:
    """How an outcome is to be modelled, and why."""

    kind: str
    reason: str  # completes "It is taken as counts, …"
    by_likelihood: bool = False
    rival: str = ""  # another kind that fits about as well
