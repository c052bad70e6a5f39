"""A short report rebuilt from a result layer's record, for when the full report's file is missing."""

from __future__ import annotations

from ...core.data.table import Messages
from ...core.engine.runtime.monitor import Monitor
from ..records.answer import Answer
from ..records.record import Record
from .document import Report, Section, Table, render

WITHOUT_CHARTS = (
    "This page is made from what the layer remembers. The full report, with its charts and diagnostics, was not saved "
    "or has moved. To keep one, give the report a file when you run the tool."
)


def stored_report(record: Record | Answer) -> str:
    messages = Messages([WITHOUT_CHARTS], record.warnings)
    if isinstance(record, Answer):
        return render(Report(record.title, record.findings, messages), record.vocabulary, Monitor())
    checks = [f"Check: {piece.seen}" for piece in record.advice]
    verdicts = Section("The terms", [Table(["Term", "Verdict"], [[term.name, term.verdict] for term in record.terms])])
    sections = [section.section() for section in record.sections] or [verdicts]
    findings = [*(record.findings or [record.caption]), *checks]
    return render(Report(record.title, findings, messages, sections), record.vocabulary, Monitor())
