"""The algorithm gwr:analyse, which decides the kind of outcome, fits a model for it and tests it in one run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, ClassVar

from ..gwr_plugin import core
from ..gwr_plugin.core.errors import Refusal
from ..gwr_plugin.core.options import ANALYSIS_MODELS, OUTCOMES
from ..gwr_plugin.core.words import listing
from ..gwr_plugin.translation import tr
from .framework.data_parameters import (
    CATEGORICAL,
    CLASS_RASTERS,
    DEPENDENT,
    EXPLANATORY,
    EXPOSURE,
    INPUT,
    RASTERS,
    READING_SETTINGS,
)
from .framework.destinations import RasterOutput
from .framework.fit import FIT_OUTPUTS, FitAlgorithm
from .framework.fit_numbers import EXPECTED_RMSE, FIT_NUMBERS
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
from .framework.stages import (
    COMPUTING,
    FITTING_CELLS,
    JUDGING_MAP,
    READING,
    REPORTING,
    WRITING_DOCUMENT,
    WRITING_FEATURES,
)

if TYPE_CHECKING:
    from ..gwr_plugin.core.data.dataset import Dataset
    from ..gwr_plugin.core.engine.runtime.monitor import Stage
    from ..gwr_plugin.core.estimators.local_fit import Fit
    from ..gwr_plugin.layers.vector.reading import Features
    from .framework.job import Job
    from .framework.mapping import WrittenMap
    from .framework.values import Values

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
MAP = RasterOutput(
    "MAP",
    tr("Map of the predictions, from rasters"),
    tr("On the first raster's grid, with each cell's standard error and limits. Every field must be a raster."),
    optional=True,
)
MAP_BANDS = ("predicted", "pred_se", "pred_lo", "pred_hi", "outside")


class Analyse(FitAlgorithm):
    ID, GROUP = "analyse", ""  # the toolbox lists a tool with no group above the groups
    TAGS = "start,analyze,regression,explain,effects,findings,svc,relationship,hedonic,risk factors"
    COMPACT = True
    PARAMETERS = (
        INPUT,
        replace(DEPENDENT, label=tr("Outcome (what to explain)")),
        replace(EXPLANATORY, label=tr("Explanatory fields")),
        replace(CATEGORICAL, label=tr("Categorical fields")),
        RASTERS,
        CLASS_RASTERS,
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
        MAP,
    )
    NUMBERS: ClassVar[Mapping[str, str]] = {
        **FIT_NUMBERS,
        "OUTCOME_USED": tr("Kind of outcome that was taken, 1 to 6"),
        **EXPECTED_RMSE,
    }

    def displayName(self) -> str:
        return tr("Analyse: what goes with an outcome, and where")

    def shortDescription(self) -> str:
        return tr("Tells what goes with an outcome, by how much, and where.")

    def help_text(self) -> str:
        return tr(
            "<p>Tells which fields go with an outcome, by how much, and whether that differs from place to place.</p>"
            "<p><b>Use it</b> first. Choose a layer, the outcome and some fields, and press Run. For counts, give the "
            "population or the expected count as the exposure. If the table has years or districts, name those too. "
            "With rasters in place of fields, it also maps the outcome between the features.</p>"
            "<p><b>Reading the result.</b> The map shows the most important effect that varies or, if none does, the "
            "outcome as the model predicts it. The findings are at the end of the log and in the <i>GWR explorer</i>, "
            "with a button for each piece of advice. The explorer also writes a document for Word.</p>"
        )

    def fitted(self, job: Job, data: Dataset) -> Fit:
        values = job.values
        _require_rasters_to_map(job, data)
        options = values.options(trials="")
        choices: dict[str, Any] = {"outcome": values[OUTCOME], "model": values[MODEL], "trials": values[TRIALS]}
        return core.analyse(data, options, job.begin(COMPUTING), **choices)

    def stages(self, values: Values) -> tuple[Stage, ...]:
        mapping = (FITTING_CELLS, JUDGING_MAP) if values.given(MAP) and not _fields_without_rasters(values) else ()
        return (READING, COMPUTING, *mapping, *REPORTING, WRITING_DOCUMENT, WRITING_FEATURES)

    def mapped(self, job: Job, fit: Fit, features: Features) -> WrittenMap | None:
        from ..gwr_plugin.layers.raster import predictors, surfaces
        from ..gwr_plugin.layers.raster.reading import Frame
        from .framework.mapping import write_map

        if not job.values.given(MAP) or _fields_without_rasters(job.values):
            return None
        design, rasters = replace(fit.design, messages=fit.messages), job.values.rasters
        first = next(iter(rasters.values()), None)
        frame = Frame.of(first) if first else surfaces.frame_for(design.data, None, None, features.crs)
        used = predictors.open_predictors(design, {field: rasters[field] for field in design.fields}, None, frame)
        cells = surfaces.Cells(frame, used, None, surfaces.time_to_map(design, ""), features.crs)
        return write_map(job, MAP.name, fit, cells, MAP_BANDS)


def _fields_without_rasters(values: Values) -> list[str]:
    fields = [name for role in (EXPLANATORY, CATEGORICAL, LOG_FIELDS, GLOBAL_TERMS) for name in values[role]]
    return [name for name in dict.fromkeys(fields) if name not in values.rasters]


def _require_rasters_to_map(job: Job, data: Dataset) -> None:
    """Refuse a map that lacks some fields, unless only the dialog's default asks for one."""
    if not (job.values.given(MAP) and (lacking := _fields_without_rasters(job.values))):
        return
    problem = f"A map needs a raster of each field, and there is none of {listing(lacking)}."
    remedy = 'Give rasters in their place, or right-click the result and choose "Map the predictions".'
    if not job.outputs.is_only_by_default(MAP.name):
        raise Refusal(f"{problem} Give rasters in their place as RASTERS, or clear MAP.")
    if job.values.rasters:
        data.table.messages.warnings.append(f"{problem} {remedy}")
