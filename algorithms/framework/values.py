"""A run's parameter values, as Python values and as the core's options.

All are read before the work starts, in the thread that owns the layers. The work itself touches no layer,
since the user may remove one meanwhile.
"""

from __future__ import annotations

import os
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any

from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingContext

from ...gwr_plugin.core import Options
from ...gwr_plugin.core.data.cells import folded
from ...gwr_plugin.core.data.table import Messages
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.core.options import MODEL_LABELS
from ...gwr_plugin.core.storage.fitted_model import FittedModel, StoredRaster
from ...gwr_plugin.layers.files.inputs import PLAIN_FILE, Input
from ...gwr_plugin.layers.files.replacing import LayerHolders
from ...gwr_plugin.layers.raster.files import RasterFile
from ...gwr_plugin.layers.raster.remembered import find_raster
from ...gwr_plugin.layers.vector.locations import crs_from
from ...gwr_plugin.layers.vector.reading import coordinates_crs
from ...gwr_plugin.layers.vector.source import VectorInput
from .arguments import Arguments
from .data_parameters import (
    CATEGORICAL,
    CLASS_RASTERS,
    DEPENDENT,
    EXPLANATORY,
    EXPOSURE,
    FITTED_MODEL,
    INPUT,
    MISSING_VALUES,
    NAME_FIELD,
    RASTERS,
    UNITS,
    X_FIELD,
    XY_CRS,
)
from .declaration import DeclaredAlgorithm
from .model_parameters import METHOD
from .parameters import Band, Field, Fields, File, Layer, Parameter, Raster, Rasters, Value


class Values(Arguments):
    """The value of each declared parameter, with those of a fitted model in place of the arguments."""

    algorithm: DeclaredAlgorithm

    def __init__(self, algorithm: DeclaredAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext) -> None:
        self.declared = {parameter.name: parameter for parameter in (*algorithm.FROM_THE_MODEL, *algorithm.PARAMETERS)}
        super().__init__(algorithm, parameters, context, [each.name for each in algorithm.PARAMETERS])
        self.holders = LayerHolders(context)
        self._read: dict[str, Any] = {}
        self.model: FittedModel | None = None
        self.rasters: dict[str, RasterFile] = {}  # that are sampled at the features, by their fields' names
        self.lost_rasters: list[StoredRaster] = []  # which a fitted model remembers
        if self.given(FITTED_MODEL) and isinstance(self.declared["FITTED_MODEL"], File):
            self._adopt(FITTED_MODEL.read(self))
        for parameter in self.declared.values():
            absent = parameter.optional and isinstance(parameter, Layer) and not self.given(parameter)
            if not absent and parameter.name not in self._read:
                self._read[parameter.name] = parameter.read(self)
        if RASTERS.name in self.declared:
            self._add_rasters(RASTERS, EXPLANATORY)
            self._add_rasters(CLASS_RASTERS, CATEGORICAL)

    def __getitem__(self, parameter: Parameter[Value]) -> Value:
        """Return the value of this algorithm's parameter of that name."""
        return self._read[parameter.name]

    def by_name(self) -> dict[str, Any]:
        return dict(self._read)

    def options(self, **fixed: Any) -> Options:
        """Return the options from the parameters that are named like them, overridden by those in `fixed`."""
        names = [option.name for option in fields(Options) if option.name.upper() in self.declared]
        found = {name: self._read[name.upper()] for name in names}
        if model := self.model:
            found.update(fitted_on=model.fingerprint, searched=model.options.searched)
        return Options(**{**found, **fixed})

    def _add_rasters(self, parameter: Rasters, role: Fields) -> None:
        """Add a parameter's rasters to the fields of a role."""
        for raster in self[parameter]:
            taken = [name for each in (DEPENDENT, EXPOSURE) if (name := self[each])]
            if folded(raster.name) in map(folded, [*taken, *self[EXPLANATORY], *self[CATEGORICAL]]):
                raise Refusal(
                    f"The model has two fields or rasters named '{raster.name}'. Leave one out, or rename the "
                    "raster's layer."
                )
            self.rasters[raster.name] = replace(raster, is_categorical=role is CATEGORICAL)
            self._read[role.name] = [*self[role], raster.name]

    def _adopt(self, path: str) -> None:
        """Load a fitted model, and let its values replace those of the parameters of the same names."""
        model = self.model = FittedModel.load(path)
        for remembered in model.rasters:
            if raster := find_raster(remembered, self.context.project(), os.path.dirname(os.path.abspath(path))):
                self.rasters[raster.name] = replace(raster, is_categorical=raster.name in model.variables.categorical)
            else:
                self.lost_rasters.append(remembered)
        stored = {**asdict(model.variables), **asdict(model.settings)}
        if not self.algorithm.SEARCHES_AGAIN:
            stored.update(bandwidth=model.bandwidth, bandwidths=model.bandwidths, time_bandwidth=model.time_bandwidth)
        for name in {"variogram", "trend"}.difference(model.estimator.OPTIONS):
            del stored[name]
        if self.declared.get("METHOD") is METHOD and METHOD.read(self) == Options.estimator:
            stored["method"] = model.settings.estimator
        if "SEED" in self.declared and self.declared["SEED"].read(self) != Options.seed:
            del stored["seed"]
        stored["missing_values"] = tuple(dict.fromkeys([*model.settings.missing_values, *MISSING_VALUES.read(self)]))
        stored["units"] = {**model.settings.units, **UNITS.read(self)}
        if self.given(NAME_FIELD):
            del stored["name_field"]
        if (where := model.coordinates).x_field:
            stored.update(x_field=where.x_field, y_field=where.y_field, xy_crs=crs_from(where.crs))
        for name in self.declared.keys() & set(map(str.upper, stored)):
            self._read[name] = stored[name.lower()]
            self._given = self._given | {name} if stored[name.lower()] else self._given - {name}

    def model_messages(self, crs: QgsCoordinateReferenceSystem) -> Messages:
        """Return the notes and warnings about a given fitted model. `crs` is that of the input's coordinates."""
        messages, model = Messages(), self.model
        if model is None:
            return messages
        messages.notes.append(
            f"The fields and the model's settings come from the fitted model '{Path(self[FITTED_MODEL]).name}', "
            "which replaces any given here."
        )
        if self.algorithm.FROM_THE_MODEL:
            messages.notes.clear()
        elif not model.estimator.SINGLE_BANDWIDTH and "BANDWIDTHS" not in self.declared:
            messages.notes.append(
                f"That model is {MODEL_LABELS[model.estimator.NAME]}, and this tool takes its fields for GWR with one "
                "bandwidth."
            )
        if (earlier := crs_from(model.coordinates.crs)).isValid() and earlier != crs:
            messages.warnings.append(
                f"The model was fitted in another CRS, {earlier.userFriendlyIdentifier()}, so a fixed bandwidth may "
                "now be another distance. Reproject the layer, or fit the model again."
            )
        return messages

    def input_fields(self) -> dict[str, list[str]]:
        """Return the fields of the input layer that each parameter names."""
        named = {}
        for name, parameter in self.declared.items():
            if isinstance(parameter, Field) and parameter.layer == "INPUT" and self.given(parameter):
                named[name] = [self[parameter]]
            elif isinstance(parameter, Fields) and parameter.layer == "INPUT":
                named[name] = self[parameter]
        return named

    def field_names(self) -> list[str]:
        """Return every field that a parameter names, in any layer."""
        several = [self[parameter] for parameter in self.declared.values() if isinstance(parameter, Fields)]
        return [
            name for names in [*self.input_fields().values(), *several] for name in names if name not in self.rasters
        ]

    def band_of(self, raster: Raster, band: Band) -> RasterFile | None:
        file = self[raster]
        return file and file.at_band(self[band], band.name)

    def input_crs(self) -> QgsCoordinateReferenceSystem:
        source = self[INPUT].loaded
        layer_crs = source.crs if source else QgsCoordinateReferenceSystem()
        return coordinates_crs(layer_crs, self._read.get(XY_CRS.name) or XY_CRS.read(self), self.given(X_FIELD))

    def inputs(self) -> list[Input]:
        """Return every layer, raster and file that the run reads."""
        found = [Input(f"raster '{name}'", "gdal", raster.source) for name, raster in self.rasters.items()]
        for name, value in self._read.items():
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, VectorInput):
                    found += item.stored_in
                elif isinstance(item, RasterFile):
                    found.append(Input(f"raster '{item.name}'", "gdal", item.source))
                elif isinstance(self.declared[name], File) and item:
                    found.append(Input(f"file given as {name}", PLAIN_FILE, item))
        return found

    def joined_layer(self) -> Input | None:
        """Return the layer whose features are in OUTPUT. The input stands in for an optional one that is not given."""
        name = self.algorithm.JOINED_TO
        layer = name and self._read.get(name, self._read.get(INPUT.name))
        return layer.stored_in[0] if layer and layer.stored_in else None

    def release_inputs(self) -> None:
        """Close the inputs, since an output may be about to replace one of their files."""
        self._read.clear()
