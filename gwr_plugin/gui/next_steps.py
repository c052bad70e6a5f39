"""The algorithm and the parameters of each step that can follow a fit."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

from qgis.core import (
    QgsExpression,
    QgsFeatureRequest,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..core import options
from ..core.data.cells import loosely
from ..core.families import family_named
from ..core.option_fields import dialog_values
from ..core.storage.fitted_model import Settings
from ..layers.raster.remembered import find_raster
from ..layers.styling.record_variable import record_text
from ..layers.vector.locations import crs_from
from ..layers.vector.source import GEOMETRY_CHECKS
from ..report.records.record import Record

Step = tuple[str, dict[str, Any]]
OUTCOME_PARAMETERS = (
    *("INPUT", "DEPENDENT", "EXPOSURE", "TRIALS", "EVENT", "FAMILY", "LINK", "TRANSFORM", "WEIGHT_FIELD"),
    *("X_FIELD", "Y_FIELD", "XY_CRS", "MISSING_VALUES", "UNITS", "ALPHA", "SEED"),
)
COPY_OF = "gwr_toolbox/copy_of"  # a layer property


class NextSteps:
    """The steps that can follow a result layer's fit. Each method returns an algorithm's id and its parameters."""

    def __init__(self, layer: QgsVectorLayer, record: Record) -> None:
        words = record.vocabulary
        settings = replace(record.model.settings, units=dict(words.units), aliases=dict(words.names))
        self._layer, self._record, self._model = layer, record, replace(record.model, settings=settings)

    def test(self) -> Step:
        return "gwr:stationarity", self._with_model()

    def regions(self) -> Step:
        """Offer the model's first group field as the regions."""
        return "gwr:regions", {**self._question(), "REGION_FIELD": next(iter(self._model.settings.group_fields), None)}

    def whatif(self) -> Step:
        """Offer the most important numeric field, a tenth lower."""
        effects = (term.effect for term in self._record.ranked_terms)
        field = next((each.field for each in effects if each and each.level is None and not each.since), None)
        change = {"FIELD": field, "EXPRESSION": f"{QgsExpression.quotedColumnRef(field)} * 0.9"} if field else {}
        return "gwr:whatif", {**self._question(), **change}

    def contributions(self) -> Step:
        return "gwr:contributions", self._question()

    def refit(self) -> Step:
        global_fields = list(dict.fromkeys([*self._model.settings.global_terms, *self._record.constant_fields]))
        variables = self._model.variables
        changes: dict[str, Any] = {"GLOBAL_TERMS": global_fields}
        if set(global_fields) >= {*variables.explanatory, *variables.categorical}:
            changes["GLOBAL_INTERCEPT"] = False  # something must vary
        algorithm = (
            self._fit_algorithm() if "global_intercept" in self._model.estimator.OPTIONS else self._gwr_algorithm()
        )
        return algorithm, {**self._to_fit_again(), **changes}

    def compare(self) -> Step:
        """Offer the usual models, and the result's own."""
        names = {*options.USUAL_MODELS, "smooth", self._model.estimator.NAME}
        return "gwr:compare", {**self._with_model(), "MODELS": sorted(map(options.MODELS.index, names))}

    def surfaces(self) -> Step:
        return "gwr:surfaces", self._with_model()

    def rasters_to_map(self) -> dict[str, QgsRasterLayer | None]:
        """Return the project's raster of each field's name, if any, but for the fields whose rasters are remembered."""
        variables, project = self._model.variables, QgsProject.instance()
        remembered = [raster.name for raster in self._model.rasters if find_raster(raster, project)]
        layers = project.layerTreeRoot().layerOrder()
        rasters = {loosely(layer.name()): layer for layer in layers[::-1] if isinstance(layer, QgsRasterLayer)}
        fields = (*variables.explanatory, *variables.categorical)
        return {field: rasters.get(loosely(field)) for field in fields if field not in remembered}

    def prediction_map(self, rasters: Sequence[QgsRasterLayer]) -> Step:
        return "gwr:surfaces", {**self._with_model(), "PREDICTOR_RASTERS": list(rasters), "INTERVAL_BANDS": True}

    def map_from_place_alone(self) -> Step:
        given = self._spelt_out()
        kept = {name: given[name] for name in OUTCOME_PARAMETERS if name in given}
        return "gwr:surfaces", {**kept, "METHOD": options.PREDICTION_METHODS.index("smooth"), "INTERVAL_BANDS": True}

    def predict(self) -> Step:
        """Predict at the topmost other layer that has the model's fields, or else at the input's own features."""
        parameters, variables = self._with_model(), self._model.variables
        needed = {
            name.casefold() for name in (*variables.explanatory, *variables.categorical) if name not in self._sampled
        }
        others = [
            layer
            for layer in QgsProject.instance().layerTreeRoot().layerOrder()
            if isinstance(layer, QgsVectorLayer)
            and layer is not self._input
            and not record_text(layer)
            and needed <= {name.casefold() for name in layer.fields().names()}
        ]
        targets = self._as_fitted(others[0] if others else self._input)
        return "gwr:predict", {**parameters, "TARGETS": targets, "INTERVAL": 1}

    def residuals(self) -> Step:
        return "gwr:moran", {"INPUT": self._as_fitted(self._layer), "FIELD": self._record.fields["std_resid"]}

    def advised(self, settings: Settings) -> Step:
        changed = NextSteps(self._layer, replace(self._record, model=replace(self._model, settings=settings)))
        return changed._fit_algorithm(), changed._to_fit_again()

    def _fit_algorithm(self) -> str:
        return self._model.estimator.ALGORITHM or self._gwr_algorithm()

    def _gwr_algorithm(self) -> str:
        settings, family = self._model.settings, family_named(self._model.settings.family)
        if settings.time_field:
            return "gwr:gtwr"
        if family.counts:
            return "gwr:gwnbr" if family.estimates_shape else "gwr:gwpr"
        if family.probability:
            return "gwr:gwlr"
        return "gwr:llgwr" if settings.local_linear else "gwr:gwr"

    @cached_property
    def _input(self) -> QgsVectorLayer | str:
        """The input layer or its path.

        The result, which has the same features and fields, stands in if the input is gone or only part of it was used.
        """
        origin = self._record.origin
        layer = QgsProject.instance().mapLayer(origin.layer)
        if layer is not None and layer.isValid():
            return layer
        if os.path.isfile(origin.path.partition("|")[0]):
            return origin.path
        return _with_input_names(self._layer, self._record) if self._record.renamed else self._layer

    def _as_fitted(self, layer: QgsVectorLayer | str) -> Any:
        """Return the layer as a source with the fit's setting for invalid geometries."""
        if (check := GEOMETRY_CHECKS.get(self._record.origin.invalid_geometries)) is None:
            return layer
        source = QgsProcessingFeatureSourceDefinition(layer if isinstance(layer, str) else layer.id())
        source.flags = QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck
        source.geometryCheck = check
        return source

    def _question(self) -> dict[str, Any]:
        return {name: value for name, value in self._with_model().items() if name in ("INPUT", "FITTED_MODEL")}

    def _with_model(self) -> dict[str, Any]:
        path = QgsProcessingUtils.generateTempFilename("model.json")
        self._model.save(path)
        given, estimator = self._spelt_out(), self._model.settings.estimator
        for name in ("EXPLANATORY", "CATEGORICAL", "LOG_FIELDS", "GLOBAL_TERMS"):  # a dialog lists only true fields
            given[name] = [field for field in given.get(name, ()) if field not in self._sampled]
        method = options.PREDICTION_METHODS.index(estimator) if estimator in options.PREDICTION_METHODS else 0
        return {**given, "METHOD": method, "FITTED_MODEL": path}

    def _spelt_out(self) -> dict[str, Any]:
        """Return the model's fields and settings as the parameters of a dialog."""
        model, where = self._model, self._model.coordinates
        values = {
            **asdict(model.variables),
            **dialog_values(model.settings),
            "x_field": where.x_field,
            "y_field": where.y_field,
            "xy_crs": crs_from(where.crs) if where.x_field and where.crs else None,
        }
        given = {name.upper(): value for name, value in values.items() if value not in (None, "", [], {})}
        return {"INPUT": self._as_fitted(self._input), **given}

    def _to_fit_again(self) -> dict[str, Any]:
        """Return the same for a tool that samples no rasters. The result has their values as fields."""
        layer = _with_input_names(self._layer, self._record) if self._sampled else self._input
        return {**self._spelt_out(), "INPUT": self._as_fitted(layer)}

    @property
    def _sampled(self) -> list[str]:
        return [raster.name for raster in self._model.rasters]


def _with_input_names(result: QgsVectorLayer, record: Record) -> QgsVectorLayer:
    """Return a copy of the result with the input's field names, which its format cut or changed.

    The copy is added to the project, hidden.
    """
    project = QgsProject.instance()
    if earlier := [layer for layer in project.mapLayers().values() if layer.customProperty(COPY_OF) == result.id()]:
        return earlier[0]
    copy = result.materialize(QgsFeatureRequest())
    fields, provider = copy.fields(), copy.dataProvider()
    provider.renameAttributes(
        {fields.indexOf(new): old for old, new in record.renamed.items() if new != old and new in fields.names()}
    )
    provider.deleteAttributes([fields.indexOf(name) for name in record.fields.values() if name in fields.names()])
    copy.updateFields()
    copy.setName(f"{result.name()}: input")
    copy.setCustomProperty(COPY_OF, result.id())
    project.layerTreeRoot().addLayer(project.addMapLayer(copy, False)).setItemVisibilityChecked(False)
    return copy
