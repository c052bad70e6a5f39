"""The findings and the report that go with each kind of result."""

from __future__ import annotations

import os
from operator import attrgetter
from typing import Any, Callable, NamedTuple

from ..core.comparison.bandwidths import BandwidthChoice
from ..core.comparison.contenders import Comparison
from ..core.comparison.variables import Selection
from ..core.engine.runtime.monitor import Monitor
from ..core.errors import Refusal
from ..core.estimators.local_fit import Fit
from ..core.estimators.protocol import Fitted
from ..core.exploration.moran import Moran
from ..core.exploration.summaries import Summaries
from ..core.options import Options
from ..core.prediction.at_targets import Prediction
from ..core.questions.by_region import Regions
from ..core.questions.what_if import WhatIf
from ..core.questions.what_matters import Contributions
from ..core.storage.fitted_model import FittedModel
from ..core.variation.stationarity import Stationarity
from .any_model import model_findings, model_report
from .pages import choice_reports as choice
from .pages import exploration_reports as exploration
from .pages.document import Report, render, require_templates
from .pages.prediction_reports import prediction_findings, prediction_report
from .pages.stationarity_report import stationarity_findings, stationarity_report
from .papers.contents import document_of
from .papers.odt import write_odt
from .questions.by_region import present_regions
from .questions.common import Presentation
from .questions.what_if import present_what_if
from .questions.what_matters import present_contributions
from .records.record import Origin
from .records.record_making import record_of
from .sentences.fit_details import fit_details
from .vocabulary import Vocabulary


class Reporter(NamedTuple):
    data: str  # the attribute that leads to the result's data set
    findings: Callable[[Any, str], list[str]]
    report: Callable[[Any, str], Report]


def _of_an_answer(present: Callable[[Any], Presentation]) -> Reporter:
    return Reporter(
        "fit.design.data",
        lambda result, _: list(present(result).report.findings),
        lambda result, _: present(result).report,
    )


REPORTERS = {
    Regions: _of_an_answer(present_regions),
    WhatIf: _of_an_answer(present_what_if),
    Contributions: _of_an_answer(present_contributions),
    Fitted: Reporter("design.data", model_findings, lambda result, unit: model_report(result, unit, Monitor())),
    Prediction: Reporter(
        "fit.design.data",
        lambda result, unit: [*prediction_findings(result, unit), *model_findings(result.fit, unit)],
        lambda result, unit: prediction_report(result, unit, Monitor()),
    ),
    Stationarity: Reporter("model.design.data", lambda result, _: stationarity_findings(result), stationarity_report),
    BandwidthChoice: Reporter("model.design.data", choice.bandwidth_findings, choice.bandwidth_report),
    Comparison: Reporter("design.data", lambda result, _: choice.comparison_findings(result), choice.comparison_report),
    Selection: Reporter(
        "model.design.data",
        lambda result, _: choice.selection_findings(result),
        lambda result, _: choice.selection_report(result),
    ),
    Moran: Reporter(
        "sample.data",
        lambda result, _: exploration.moran_findings(result),
        lambda result, unit: exploration.moran_report(result, "the given", unit, Monitor()),
    ),
    Summaries: Reporter("sample.data", exploration.summary_findings, exploration.summary_report),
}


def findings_of(result: object, unit: str, details: bool) -> list[str]:
    reporter, unit = _reporter(result, unit)
    findings = [
        *reporter.findings(result, unit),
        *(fit_details(result, unit) if details and isinstance(result, Fit) else ()),
    ]
    return list(map(_vocabulary(result, reporter), findings))


def page_of(result: object, unit: str) -> str:
    require_templates()
    reporter, unit = _reporter(result, unit)
    return render(reporter.report(result, unit), _vocabulary(result, reporter), Monitor())


def save_document_of(fit: object, path: str | os.PathLike[str], unit: str) -> None:
    if not isinstance(fit, Fit):
        raise Refusal("Only a fit with local coefficients has a document. Give what analyse or fit returned.")
    (reporter, unit), columns = _reporter(fit, unit), fit.columns()
    record = record_of(fit, FittedModel.of(fit), columns, {}, {}, Origin(), unit, _vocabulary(fit, reporter))
    write_odt(document_of(record, fit.design.data, columns), path, Monitor())


def _vocabulary(result: Any, reporter: Reporter) -> Vocabulary:
    options = getattr(getattr(result, "fit", result), "options", Options())
    return Vocabulary.of(attrgetter(reporter.data)(result), options.aliases, options.units)


def _reporter(result: object, unit: str) -> tuple[Reporter, str]:
    reporter = next((reporter for kind, reporter in REPORTERS.items() if isinstance(result, kind)), None)
    if reporter is None:
        raise Refusal(
            f"A {type(result).__name__} has no findings. Give what fit, predict or another function returned."
        )
    return reporter, "metres" if attrgetter(reporter.data)(result).geographic else unit or "map units"
