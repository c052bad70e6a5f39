"""The findings and the report that go with each kind of result."""

from __future__ import annotations

from operator import attrgetter
from typing import Any, Callable, NamedTuple

from ..core.baselines.kriging_maps import Kriged
from ..core.baselines.spatial_regression import SpatialRegression
from ..core.comparison.bandwidths import BandwidthChoice
from ..core.comparison.contenders import Comparison
from ..core.comparison.variables import Selection
from ..core.errors import Refusal
from ..core.exploration.moran import Moran
from ..core.exploration.summaries import Summaries
from ..core.fitting.results import Fit
from ..core.monitor import Monitor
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


class Telling(NamedTuple):
    data: str  # the attribute that leads to the result's data set
    findings: Callable[[Any, str], list[str]]
    report: Callable[[Any, str], Report]


TELLINGS = {
    Fit: Telling("design.data", fit_findings, lambda own, unit: fit_report(own, unit, Monitor())),
    Prediction: Telling(
        "fit.design.data",
        lambda own, unit: [*prediction_findings(own), *fit_findings(own.fit, unit)],
        lambda own, unit: prediction_report(own, unit, Monitor()),
    ),
    Stationarity: Telling("model.design.data", lambda own, _: stationarity_findings(own), stationarity_report),
    BandwidthChoice: Telling("model.design.data", choice.bandwidth_findings, choice.bandwidth_report),
    Comparison: Telling("design.data", lambda own, _: choice.comparison_findings(own), choice.comparison_report),
    Selection: Telling(
        "model.design.data", lambda own, _: choice.selection_findings(own), lambda own, _: choice.selection_report(own)
    ),
    Moran: Telling(
        "sample.data",
        lambda own, _: exploration.moran_findings(own),
        lambda own, unit: exploration.moran_report(own, "the given", unit, Monitor()),
    ),
    Kriged: Telling("kriger.kriging.design.data", kriged_findings, kriged_report),
    SpatialRegression: Telling(
        "design.data", lambda own, _: regression_findings(own), lambda own, _: regression_report(own)
    ),
    Summaries: Telling("sample.data", exploration.summary_findings, exploration.summary_report),
}


def findings_of(result: object, unit: str) -> list[str]:
    telling, unit = _telling(result, unit)
    return telling.findings(result, unit)


def page_of(result: object, unit: str) -> str:
    require_templates()
    telling, unit = _telling(result, unit)
    return render(telling.report(result, unit), Monitor())


def _telling(result: object, unit: str) -> tuple[Telling, str]:
    telling = TELLINGS.get(type(result))
    if telling is None:
        raise Refusal(
            f"A {type(result).__name__} has no findings. Give what fit, predict or another function returned."
        )
    return telling, "metres" if attrgetter(telling.data)(result).geographic else unit or "map units"
