"""What a fit found by searching and testing, as text for a fitted model's file.

The text is JSON, deflated and in Base64. It names only the classes below, whose fields are all that it can set. It is
a cache. One that is damaged, of another version or for other settings is passed over, and the model is fitted again.
"""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from datetime import date
from typing import Any

import numpy as np

from ..cautions import Caution, Harm, Remedy
from ..criteria import Score
from ..data.encoding import Term
from ..estimands.average_effect import AverageEffect
from ..estimands.contrast import Contrast
from ..estimands.effect_scale import EffectScale
from ..estimands.effects import Effect
from ..estimands.estimate import Estimate
from ..estimands.joint_effect import JointEffect
from ..estimands.moderation import Moderation
from ..estimands.replication import Replication
from ..estimands.shape import Shape
from ..estimands.steps import Step
from ..estimands.time_course import TimeCourse
from ..estimands.verdicts import Variation
from ..estimators.smooth.hyperparameters import Hyperparameters
from ..estimators.smooth.restored import SmoothSolution
from ..estimators.smooth.variance_components import ComponentSample
from ..families.likelihoods import NegativeBinomialLikelihood, TweedieLikelihood
from ..inference.diagnostics import Diagnostics

SOLUTION_VERSION = 1  # to be raised when these classes change, or when the same hyperparameters give another model
MOST_TEXT, MOST_INFLATED = 1 << 21, 1 << 25  # bytes. With the first, every earlier version can still read the file


@dataclass(frozen=True)
class Solution:
    key: str  # a digest of the settings and the data that it holds for
    variation: Variation | None
    smooth: SmoothSolution | None

    def text(self) -> str | None:
        """Return it as text, or None if that would be too long."""
        document = json.dumps([SOLUTION_VERSION, _plain(self)], separators=(",", ":"))
        text = base64.b64encode(zlib.compress(document.encode())).decode()
        return text if len(text) <= MOST_TEXT else None

    @classmethod
    def from_text(cls, text: str) -> Solution | None:
        try:
            version, plain = json.loads(zlib.decompressobj().decompress(base64.b64decode(text), MOST_INFLATED))
            solution = _rebuilt(plain) if version == SOLUTION_VERSION else None
        except (ValueError, TypeError, KeyError, RecursionError, zlib.error):
            return None
        return solution if isinstance(solution, cls) else None


RECORDS: Mapping[str, Any] = {
    kind.__name__: kind
    for kind in (
        *(Solution, SmoothSolution, Hyperparameters, ComponentSample, NegativeBinomialLikelihood, TweedieLikelihood),
        *(Diagnostics, Score, Variation, Caution, Remedy, Effect, EffectScale, Term, Step, AverageEffect, Estimate),
        *(Shape, Moderation, JointEffect, Replication, Contrast, TimeCourse),
    )
}
OTHERS: Mapping[str, Any] = {
    **{kind.__name__: kind for kind in (list, tuple, frozenset, dict, Harm)},
    "date": date.fromordinal,
    "array": np.array,
}


def _plain(value: Any) -> Any:
    """Return a value for JSON. Anything but a number, a text or None becomes its kind's name and its content."""
    kind = type(value).__name__
    if kind in RECORDS:
        names = [part.name for part in fields(value)] if is_dataclass(value) else value._fields
        return [kind, {name: _plain(getattr(value, name)) for name in names}]
    if isinstance(value, np.ndarray):
        return ["array", value.tolist()]
    if isinstance(value, date):
        return ["date", value.toordinal()]
    if isinstance(value, Harm):
        return [kind, int(value)]
    if kind in OTHERS:
        items = value.items() if isinstance(value, dict) else sorted(value) if isinstance(value, frozenset) else value
        return [kind, list(map(_plain, items))]
    return value.item() if isinstance(value, np.generic) else value


def _rebuilt(plain: Any) -> Any:
    if not isinstance(plain, list):
        return plain
    kind, content = plain
    if kind in RECORDS:
        return RECORDS[kind](**{name: _rebuilt(part) for name, part in dict(content).items()})
    return OTHERS[kind](map(_rebuilt, content) if isinstance(content, list) and kind != "array" else content)
