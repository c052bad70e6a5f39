"""The algorithm gwr:analyse, which decides the kind of outcome, fits a model for it and tests it in one run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.options import ANALYSIS_MODELS, OUTCOMES
from ..gwr_plugin.translation import tr
from .framework.data_parameters import CATEGORICAL, DEPENDENT, EXPLANATORY, EXPOSURE, INPUT, READING_SETTINGS
from .framework.fit import FIT_OUTPUTS, FitAlgorithm
from .framework.fit_numbers import FIT_NUMBERS
from .framework.model_parameters import (
    ALPHA,
    BASE_LEVELS,
    EVENT,
    FIND_GROUPS,
    GLOBAL_TERMS,
    GROUP_FIELDS,
    INTERACTIONS,
    LOG_FIELDS,
    LOWER_LIMIT,
    SEED,
    TIME_FIELD,
    TRIALS,
    UPPER_LIMIT,
    WEIGHT_FIELD,
)
from .framework.parameters import Choice
from .framework.stages import COMPUTING

if TYPE_CHECKING:
    from ..gwr_plugin.core.data.dataset import Dataset
    from ..gwr_plugin.core.estimators.local_fit import Fit
    from .framework.job import Job

OUTCOME = Choice(
    "OUTCOME",
    tr("Kind of outcome"),
    tr(
        "Two values are yes or no. An exposure, or small whole numbers, mean counts. Other outcomes that are "
        "often 0 are amounts. The plain scale, the log scale and shares are told apart by which predicts best. The "
        "findings say what was chosen, and why."
    ),
    words=OUTCOMES,
    labels={
        "decide": tr("Decide from the data"),
        "measurement": tr("A measurement"),
        "log": tr("A measurement, on the log scale"),
        "counts": tr("Counts"),
        "yes_or_no": tr("Yes or no, or successes"),
        "amounts": tr("Amounts with zeros"),
        "shares": tr("Shares or percentages"),
    },
)
MODEL = Choice(
    "MODEL",
    tr("Model"),
    tr("Smooth coefficients give the most accurate maps. Choose a kind of GWR to repeat published work."),
    words=ANALYSIS_MODELS,
    labels={
        "smooth": tr("Smooth coefficients"),
        "gwr": tr("GWR"),
        "local_linear": tr("Local linear GWR"),
        "multiscale": tr("Multiscale GWR"),
    },
)


class Analyse(FitAlgorithm):
    ID, GROUP = "analyse", ""  # the toolbox lists a tool with no group above the groups
    TAGS = "start,analyze,regression,explain,effects,findings,svc,relationship,hedonic,risk factors"
    COMPACT = True
    PARAMETERS = (
        INPUT,
        replace(DEPENDENT, label=tr("Outcome (what to explain)")),
        replace(EXPLANATORY, label=tr("Explanatory fields")),
        replace(CATEGORICAL, label=tr("Categorical fields")),
        replace(EXPOSURE, label=tr("Exposure for counts")),
        replace(TRIALS, label=tr("Trials for successes"), advanced=True),
        replace(TIME_FIELD, label=tr("Time")),
        replace(GROUP_FIELDS, label=tr("Groups, such as districts")),
        OUTCOME,
        replace(MODEL, advanced=True),
        LOG_FIELDS,
        replace(WEIGHT_FIELD, help=tr("A feature of weight 2 is as precise as two of weight 1.")),
        replace(INTERACTIONS, default=True),
        replace(FIND_GROUPS, default=True),
        EVENT,
        BASE_LEVELS,
        GLOBAL_TERMS,
        LOWER_LIMIT,
        UPPER_LIMIT,
        ALPHA,
        SEED,
        *READING_SETTINGS,
        *FIT_OUTPUTS,
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {**FIT_NUMBERS, "OUTCOME_USED": tr("Kind of outcome that was taken, 1 to 6")}

    def displayName(self) -> str:
        return tr("Analyse: what goes with an outcome, and where")

    def help_text(self) -> str:
        return tr(
            "<p>Tells which fields go with an outcome, by how much, and whether that differs from place to place.</p>"
            "<p><b>Use it</b> first. Choose a layer, the outcome and some fields, and press Run. For counts, give the "
            "population or the expected count as the exposure. If the table has years or districts, name those too.</p>"
            "<p><b>Reading the result.</b> The map shows the largest effect that varies or, if none does, the "
            "outcome as the model predicts it. The findings are at the end of the log and in the <i>GWR explorer</i>, "
            "with a button for each piece of advice. The report has a paragraph for a paper.</p>"
        )

    def fitted(self, job: Job, data: Dataset) -> Fit:
        values = job.values
        options = values.options(trials="")
        choices: dict[str, Any] = {"outcome": values[OUTCOME], "model": values[MODEL], "trials": values[TRIALS]}
        return core.analyse(data, options, job.begin(COMPUTING), **choices)
