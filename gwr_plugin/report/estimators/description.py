"""The parts of the findings, the report and the layer's record that depend on the estimator."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...core.estimators.protocol import Fitted
from ...core.inference.diagnostics import Diagnostics
from ...core.words import capital
from ..pages.document import Section


@dataclass(frozen=True)
class Description:
    """The text that describes one fit. The fields from `source` on are needed only with local coefficients."""

    name: str  # written as it would be inside a sentence
    findings: Sequence[str]
    sections: Sequence[Section]
    source: str = ""  # what a paper should cite
    methods: Sequence[str] = ()  # sentences for a paper
    settings: Sequence[tuple[str, str]] = ()
    caption: str = ""  # completes "Fitted to 100 features, with …"
    correction: str = ""  # for multiple tests, as it follows "at the 0.05 level, "
    # The leave-one-location-out R² of this model and the global one, given where in-sample R² and AICc would mislead.
    left_out: tuple[float, float] | None = None
    rivals: Mapping[str, Diagnostics] = field(default_factory=dict)  # models to list beside it and the global one

    @property
    def heading(self) -> str:
        return capital(self.name.removeprefix("the "))

    def title(self, fit: Fitted) -> str:
        response = fit.design.response
        return f"{self.heading} of {'log ' if response.logged else ''}{response.name}"
