"""The notes and warnings that a fit's log has. A long log is cut short, since the report has them all in full."""

from __future__ import annotations

from collections.abc import Sequence

from ...core.cautions import Harm
from ...core.data.table import Messages
from ...core.estimators.local_fit import Fit
from .findings import most_words, word_count

BESIDE_THE_FINDINGS = 95  # words, beyond the findings' own limit
CUT_SHORT = "The report explains more."


def logged_messages(fit: Fit, findings: Sequence[str], model_notes: Sequence[str]) -> Messages:
    """Return them in full, or with only what was seen in the model. What concerns the data is never left out."""
    messages = fit.messages.copy()
    room = most_words(fit) + BESIDE_THE_FINDINGS - word_count(findings)
    if word_count([*model_notes, *messages.notes, *messages.warnings]) <= room:
        return Messages([*model_notes, *messages.notes], messages.warnings)
    seen = {caution.text: caution.seen for caution in messages.cautions if caution.harm is not Harm.WRONG_DATA}
    warnings = [seen.get(warning, warning) for warning in messages.warnings]
    needed = [*(_first_sentence(note) for note in messages.notes if note not in seen), CUT_SHORT]
    for place, whole in enumerate(messages.warnings):  # the gravest first
        if word_count([*needed, *warnings, whole]) - word_count([warnings[place]]) <= room:
            warnings[place] = whole
    optional = [*map(_first_sentence, model_notes), *(seen[note] for note in messages.notes if note in seen)]
    while optional and word_count([*optional, *needed, *warnings]) > room:
        optional.pop()
    return Messages([*optional, *needed], warnings)


def _first_sentence(text: str) -> str:
    return "".join(text.partition(". ")[:2]).strip()
