"""The findings and the report of any fitted model. A model with local coefficients also gets maps and tests."""

from __future__ import annotations

from ..core.engine.runtime.ticker import Ticker
from ..core.estimators.local_fit import Fit
from ..core.estimators.protocol import Fitted
from .estimators.catalogue import describe
from .pages.document import Report
from .pages.fit_report import fit_report
from .sentences.findings import fit_findings


def model_findings(fit: Fitted, unit: str) -> list[str]:
    return fit_findings(fit, unit) if isinstance(fit, Fit) else list(describe(fit, unit).findings)


def fitting_notes(fit: Fitted, unit: str) -> list[str]:
    """Return the technical notes that belong in a log but not in the findings, such as the bandwidth."""
    return list(describe(fit, unit).findings) if isinstance(fit, Fit) else []


def model_report(fit: Fitted, unit: str, ticker: Ticker) -> Report:
    if isinstance(fit, Fit):
        return fit_report(fit, unit, ticker)
    description = describe(fit, unit)
    return Report(description.title(fit), description.findings, fit.messages, description.sections)
