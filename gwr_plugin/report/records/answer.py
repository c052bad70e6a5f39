"""The record that a layer keeps of a question's answer or of a map, for the explorer. docs/formats.md describes it."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field
from typing import Optional

from ...core.storage.plain import Damaged, checked, parse
from ..graphics.forest import Forest
from ..vocabulary import Vocabulary
from .record import RECORD_FORMAT
from .stored_map import StoredMap


@dataclass(frozen=True)
class StoredParts:
    """The stored parts are what it takes to tell, from a feature's fields, why its prediction is high or low."""

    labels: dict[str, str]  # by the field of each part
    predicted: str  # the field of the prediction
    outcome: str
    scale: str  # on which the parts add up: units, logarithm, logit or probit
    name_field: str = ""


@dataclass(frozen=True)
class Answer:
    title: str
    findings: list[str]
    warnings: list[str] = field(default_factory=list)
    report: str = ""  # the path of its page
    chart: Optional[Forest] = None
    parts: Optional[StoredParts] = None
    map: Optional[StoredMap] = None
    vocabulary: Vocabulary = field(default_factory=Vocabulary)

    def text(self) -> str:
        return json.dumps({"format": RECORD_FORMAT, "answer": asdict(self)}, allow_nan=False)

    @classmethod
    def from_text(cls, text: str) -> Answer | None:
        """Parse a record, or return None if it is a fit's, is damaged, or is from a later version."""
        try:
            document = parse(text)
            answer = checked(cls, document.get("answer"))
        except Damaged:
            return None
        return answer if document["format"] <= RECORD_FORMAT and (answer.map is None or answer.map.is_sound) else None
