"""The findings and the report that go with each kind of result."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, Callable, NamedTuple

from ..core.comparison.bandwidths import BandwidthChoice
from ..core.comparison.contenders import Comparison
from ..core.comparison.variables import Selection
from ..core.engine.runtime.monitor import Monitor
from ..core.errors import Refusal
from ..core.estimators.autoregression.estimator import SpatialRegression
from ..core.estimators.gwr.kernel_fit import Fit
from ..core.estimators.kriging.estimator import Kriged
from ..core.exploration.moran import Moran
from ..core.exploration.summaries import Summaries
from ..core.prediction.at_targets import Prediction
from ..core.variation.stationarity import Stationarity
from . import choice_reports as choice
from . import exploration_reports as exploration
from .document import Report, render, require_templates
from .findings import fit_findings
from .fit_report import fit_report
from .kriging_report import kriged_findings, kriged_report
from .prediction_reports import prediction_findings, prediction_report
from .regression_report import regression_findings, regression_report
from .stationarity_report import stationarity_findings, stationarity_report


class Reporter(NamedTuple):
    data: str  # the attribute that leads to the result's data set
    findings: Callable[[Any, str], list[str]]
    report: Callable[[Any, str], Report]


REPORTERS = {
    Fit: Reporter("design.data", fit_findings, lambda own, unit: fit_report(own, unit, Monitor())),
    Prediction: Reporter(
        "fit.design.data",
        lambda own, unit: [*prediction_findings(own), *fit_findings(own.fit, unit)],
        lambda own, unit: prediction_report(own, unit, Monitor()),
    ),
    Stationarity: Reporter("model.design.data", lambda own, _: stationarity_findings(own), stationarity_report),
    BandwidthChoice: Reporter("model.design.data", choice.bandwidth_findings, choice.bandwidth_report),
    Comparison: Reporter("design.data", lambda own, _: choice.comparison_findings(own), choice.comparison_report),
    Selection: Reporter(
        "model.design.data", lambda own, _: choice.selection_findings(own), lambda own, _: choice.selection_report(own)
    ),
    Moran: Reporter(
        "sample.data",
        lambda own, _: exploration.moran_findings(own),
        lambda own, unit: exploration.moran_report(own, "the given", unit, Monitor()),
    ),
    Kriged: Reporter("kriger.kriging.design.data", kriged_findings, kriged_report),
    SpatialRegression: Reporter(
        "design.data", lambda own, _: regression_findings(own), lambda own, _: regression_report(own)
    ),
    Summaries: Reporter("sample.data", exploration.summary_findings, exploration.summary_report),
}


def findings_of(result: object, unit: str) -> list[str]:
    reporter, unit = _reporter(result, unit)
    return reporter.findings(result, unit)


def page_of(result: object, unit: str) -> str:
    require_templates()
    reporter, unit = _reporter(result, unit)
    return render(reporter.report(result, unit), Monitor())


def _reporter(result: object, unit: str) -> tuple[Reporter, str]:
    reporter = REPORTERS.get(type(result))
    if reporter is None:
        raise Refusal(
            f"A {type(result).__name__} has no findings. Give what fit, predict or another function returned."
        )
    return reporter, "metres" if attrgetter(reporter.data)(result).geographic else unit or "map units"
