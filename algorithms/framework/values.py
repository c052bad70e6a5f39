"""A run's parameter values, as Python values and as the core's options."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProperty,
    QgsRasterLayer,
)

from ...gwr_plugin.core import Options, options
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.compat import field_list, is_null
from ...gwr_plugin.layers.reading import Source
from ...gwr_plugin.layers.text_files import adopt_legacy_encoding, file_of

ENUMS = {
    "KERNEL": options.KERNELS,
    "BANDWIDTH_TYPE": options.BANDWIDTH_TYPES,
    "CRITERION": options.CRITERIA,
    "FAMILY": options.FAMILIES,
    "CORRECTION": options.CORRECTIONS,
    "VARIANCE": options.VARIANCES,
    "LOCAL_R2": options.LOCAL_R2_FORMS,
    "VARIOGRAM": options.VARIOGRAMS,
    "WEIGHTS": options.CONTIGUITIES,
    "METHOD": options.SELECTION_METHODS,
    "MODELS": options.MODELS,
}


class Values:
    """A parameter that the algorithm does not have reads as empty."""

    def __init__(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict[str, Any], context: QgsProcessingContext
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def has(self, name: str) -> bool:
        return self.algorithm.parameterDefinition(name) is not None

    def raw(self, value: Any) -> Any:
        """With any expression worked out, and None for what is not set."""
        if isinstance(value, QgsProperty):
            value = value.value(self.context.expressionContext())[0]
        return None if is_null(value) or (isinstance(value, str) and not value.strip()) else value

    def given(self, name: str) -> bool:
        return self.has(name) and self.raw(self.parameters.get(name)) is not None

    def read(self, kind: str, name: str, *more: Any) -> Any:
        """QGIS's parameterAs<kind>."""
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context, *more)

    def number(self, name: str) -> float | None:
        return self.read("Double", name) if self.given(name) else None

    def text(self, name: str) -> str:
        return self.read("String", name) if self.given(name) else ""

    def switch(self, name: str) -> bool:
        return self.has(name) and self.read("Boolean", name)

    def choice(self, name: str) -> str:
        return ENUMS[name][self.read("Enum", name)]

    def choices(self, name: str) -> list[str]:
        return [ENUMS[name][index] for index in self.read("Enums", name)]

    def fields(self, name: str) -> list[str]:
        return field_list(self.algorithm, self.parameters, name, self.context) if self.given(name) else []

    def raster(self, name: str) -> QgsRasterLayer | None:
        layer = self.read("RasterLayer", name) if self.given(name) else None
        if self.given(name) and layer is None:
            raise Refusal(f"{name} could not be loaded as a raster. Check its path.")
        return layer

    def rasters(self, name: str) -> list[QgsRasterLayer]:
        layers, asked = self.read("LayerList", name) if self.given(name) else [], self.parameters.get(name)
        if not all(isinstance(layer, QgsRasterLayer) for layer in layers) or (
            isinstance(asked, list) and len(asked) != len(layers)
        ):
            raise Refusal(f"Some of {name} could not be loaded as rasters. Check their paths.")
        return layers

    def source(self, name: str, label: str) -> Source:
        value, check, notes = self.parameters.get(name), self.context.invalidGeometryCheck(), []
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            if value.flags & QgsProcessingFeatureSourceDefinition.Flag.FlagOverrideDefaultGeometryCheck:
                check = value.geometryCheck
            value = value.source
        layer = self.algorithm.parameterAsVectorLayer({name: self.raw(value)}, name, self.context)
        # Only a layer opened for this run is ours to change.
        if (
            layer is not None
            and self.context.temporaryLayerStore().mapLayer(layer.id())
            and adopt_legacy_encoding(layer)
        ):
            notes.append(
                f"The {label} is not saved as UTF-8, so it was read as Windows-1252 (Western European). "
                'If accented letters look wrong, save it as "CSV UTF-8".'
            )
        features = self.read("Source", name)
        if features is None:
            raise Refusal(f"The {label} ({name}) could not be loaded. Check its path.")
        return Source(features, label, file_of(layer), check, tuple(notes))

    def options(self, **fixed: Any) -> Options:
        """From the parameters that this algorithm has. The algorithm itself decides those in `fixed`."""
        found: dict[str, Any] = {
            name.lower(): self.choice(name) for name in ENUMS if self.has(name) and hasattr(Options, name.lower())
        }
        found.update(
            {
                name.lower(): self.number(name)
                for name in ("BANDWIDTH", "SEARCH_MIN", "SEARCH_MAX", "ALPHA")
                if self.given(name)
            }
        )
        found.update(
            {
                name.lower(): self.switch(name)
                for name in ("LOCAL_LINEAR", "QUASI", "GLOBAL_INTERCEPT", "MULTISCALE", "STANDARDIZE")
            }
        )
        if self.given("SEED"):
            found["seed"] = self.read("Int", "SEED")
        found.update(
            event=self.text("EVENT") or None,
            global_terms=self.fields("GLOBAL_TERMS"),
            base_levels=self._base_levels(),
            bandwidths=self._bandwidths(),
        )
        if found["bandwidths"] and self.has("MULTISCALE") and not found["multiscale"]:
            raise Refusal("BANDWIDTHS is for the multiscale model. Turn on MULTISCALE, or clear it and use BANDWIDTH.")
        return Options(**{**found, **fixed})

    def _base_levels(self) -> dict[str, str]:
        pairs = [part.partition("=") for part in self.text("BASE_LEVELS").split(";") if part.strip()]
        for field, _, level in pairs:
            if not level.strip():
                raise Refusal(f"BASE_LEVELS has '{field}' without a level. Write it as field=level;field=level.")
        return {field.strip(): level.strip() for field, _, level in pairs}

    def _bandwidths(self) -> list[float] | None:
        value = self.parameters.get("BANDWIDTHS")
        text = ",".join(map(str, value)) if isinstance(value, (list, tuple)) else self.text("BANDWIDTHS")
        try:
            return [float(part) for part in re.split(r"[,;\s]+", text) if part] or None
        except ValueError:
            raise Refusal(f"BANDWIDTHS is '{text}'. Give numbers separated by commas, as 92, 101, 136.") from None
