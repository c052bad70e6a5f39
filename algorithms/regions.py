"""The algorithm gwr:regions, which gives a fitted model's outcome and effects for each region."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from ..gwr_plugin import core
from ..gwr_plugin.core.errors import Refusal
from ..gwr_plugin.translation import tr
from .framework.base import Results
from .framework.data_parameters import NAME_FIELD
from .framework.destinations import LayerOutput
from .framework.model_parameters import THRESHOLD
from .framework.parameters import Field, Layer, SourceType
from .framework.question import ANSWERING, DATA_AND_MODEL, REGION_FIELD, QuestionAlgorithm
from .framework.stages import READING_TARGETS, REPORTING

if TYPE_CHECKING:
    from .framework.job import Job

REGIONS = Layer(
    "REGIONS",
    tr("Or: polygons of the regions"),
    tr("In any CRS. They may overlap, and you may have drawn them yourself."),
    optional=True,
    noun="layer of regions",
    kind=SourceType.TypeVectorPolygon,
)
REGION_NAME = Field(
    "REGION_NAME",
    tr("Field that names those polygons"),
    tr("Polygons that share a name are one region. Without it, each is named by its id."),
    optional=True,
    layer="REGIONS",
)


class Regions(QuestionAlgorithm):
    ID = "regions"
    TAGS = "region,state,district,table,aggregate,zonal,totals,ranking,small area,average effect"
    PARAMETERS = (
        *DATA_AND_MODEL,
        REGION_FIELD,
        REGIONS,
        REGION_NAME,
        replace(
            THRESHOLD,
            help=tr("Adds p_above: the probability that a region's predicted value, or else its rate, exceeds this."),
        ),
        NAME_FIELD,
        LayerOutput("OUTPUT", tr("Regions"), tr("A row per region, with its outcome and its effects.")),
    )

    def displayName(self) -> str:
        return tr("Effects by region")

    def shortDescription(self) -> str:
        return tr("Gives a fitted model's outcome and effects for each region.")

    def help_text(self) -> str:
        return tr(
            "<p>Gives the observed and the predicted outcome, and each effect, for each state, district or polygon.</p>"
            "<p><b>Use it</b> for a table by region. Right-click a result of Analyse to start it, and choose the field "
            "that names the regions, or a layer of polygons.</p>"
            "<p><b>Reading the result.</b> Counts are summed, and other outcomes averaged. The fields <i>differs</i> "
            "are 1 or -1 where a region is clearly above or below the rest, allowing for the number of regions. The "
            "report ranks the regions.</p>"
        )

    def work(self, job: Job) -> Results:
        from ..gwr_plugin.layers.vector import regions
        from ..gwr_plugin.report.questions.by_region import present_regions

        values, polygons, rows = job.values, {}, None
        if values.given(REGION_FIELD) == values.given(REGIONS):
            raise Refusal("Give either a field that names the regions (REGION_FIELD) or their polygons (REGIONS).")
        features, data = job.read()
        if values.given(REGIONS):
            layer, ticker = job.open(REGIONS), job.begin(READING_TARGETS)
            polygons = regions.region_polygons(layer, values[REGION_NAME], ticker)
            rows = regions.rows_within(polygons, layer.crs, features, job.context.transformContext(), ticker)
        model = self.restored(job, data)
        result = core.regions(
            model, values[REGION_FIELD], job.begin(ANSWERING), regions=rows, threshold=values[THRESHOLD]
        )
        if polygons:
            shapes = regions.as_features(list(polygons.values()), layer.wkb_type, layer.crs)
        else:
            shapes = regions.dissolved(features, result.membership.matrix, job.begin(REPORTING[0]))
        self.show(job, present_regions(result), shapes, result.columns())
        return {}
