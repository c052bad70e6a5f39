"""The parameters that say which data to use."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from ...gwr_plugin.core.missing_values import missing_value_entries
from ...gwr_plugin.core.options import by_field
from ...gwr_plugin.translation import tr
from .parameters import Block, Crs, Field, Fields, File, Layer, Rasters, Text

INPUT = Layer(
    "INPUT",
    tr("Input layer"),
    tr(
        "Any vector layer. Lines, polygons and multipoints stand at their centroids. "
        "For a table, choose its coordinate fields under Advanced Parameters."
    ),
    noun="input layer",
)
DEPENDENT = Field(
    "DEPENDENT",
    tr("Dependent field (what to explain)"),
    tr("The outcome. Numbers stored as text are read too. Features with a missing value are kept, with NULL results."),
)
EXPLANATORY = Fields(
    "EXPLANATORY",
    tr("Explanatory fields (numbers or dates)"),
    tr("The measurements that may explain the outcome. With none, the model is a local average."),
    optional=True,
)
CATEGORICAL = Fields(
    "CATEGORICAL",
    tr("Categorical fields (classes, such as land use)"),
    tr("Each level but the base level gets a coefficient: its difference from the base level."),
    optional=True,
)
EXPOSURE = Field(
    "EXPOSURE",
    tr("Exposure for counts (population or expected count)"),
    tr("The size of what is at risk, not its logarithm. The model is then for the rate."),
    optional=True,
)
X_FIELD = Field(
    "X_FIELD",
    tr("X or longitude field"),
    tr("With the Y field, gives the locations instead of the geometry."),
    advanced=True,
    optional=True,
)
Y_FIELD = Field(
    "Y_FIELD",
    tr("Y or latitude field"),
    tr("With the X field, gives the locations instead of the geometry."),
    advanced=True,
    optional=True,
)
XY_CRS = Crs(
    "XY_CRS",
    tr("CRS of the X and Y fields"),
    tr("By default the layer's own. Choose EPSG:4326 for longitude and latitude."),
    advanced=True,
    optional=True,
)
MISSING_VALUES = Text(
    "MISSING_VALUES",
    tr("Numbers that mean missing, as -9999;-666666666"),
    tr("They count as NULL in every field that is read. Write year=0 for one field alone, or $x=0 for the geometry."),
    advanced=True,
    parse=missing_value_entries,
    separator=";",
)
NAME_FIELD = Field(
    "NAME_FIELD",
    tr("Field that names each feature or its area"),
    tr("Messages and findings then name places, and not compass points or the ids of features."),
    advanced=True,
    optional=True,
)

UNITS = Text(
    "UNITS",
    tr("Units, as price=$;area=sq ft"),
    tr("The findings, legends, tables and figures then give them. They also use the fields' aliases."),
    advanced=True,
    parse=partial(by_field, parameter="UNITS", noun="unit"),
    separator=";",
)
RASTERS = Rasters(
    "RASTERS",
    tr("Explanatory rasters"),
    tr("In any CRS and cell size. Each gives its value under a point, or its mean over a polygon, and its name."),
    optional=True,
)
CLASS_RASTERS = Rasters(
    "CATEGORICAL_RASTERS",
    tr("Categorical rasters (classes, such as land cover)"),
    tr("Each gives the class under a point, or the commonest class over a polygon."),
    advanced=True,
    optional=True,
)

FITTED_MODEL = File(
    "FITTED_MODEL",
    tr("Fitted model (replaces the fields and the model's settings)"),
    tr("A file written by any of the Fit tools. With it, only the input layer is needed."),
    optional=True,
)

VARIABLES: Block = (INPUT, DEPENDENT, EXPLANATORY, CATEGORICAL)
VARIABLES_OR_MODEL: Block = (INPUT, FITTED_MODEL, replace(DEPENDENT, optional=True), EXPLANATORY, CATEGORICAL)
READING_SETTINGS: Block = (X_FIELD, Y_FIELD, XY_CRS, MISSING_VALUES, NAME_FIELD, UNITS)
