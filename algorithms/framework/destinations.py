"""The kinds of output parameter. `outputs.py` reads their values, and writes to them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from qgis.core import QgsProcessingParameterDefinition as Definition
from qgis.core import (
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterRasterDestination,
)

from ...gwr_plugin.translation import tr
from .parameters import Parameter, SourceType

if TYPE_CHECKING:
    from .arguments import Arguments


class _Output(Parameter[None]):
    def read(self, arguments: Arguments) -> None:
        return None


class LayerOutput(_Output):
    def _define(self) -> Definition:
        return QgsProcessingParameterFeatureSink(self.name, self.label)


@dataclass(frozen=True)
class TableOutput(_Output):
    usual: bool = False  # though optional, a dialog makes it unless it is told not to

    def _define(self) -> Definition:
        return QgsProcessingParameterFeatureSink(
            self.name,
            self.label,
            SourceType.TypeVector,
            optional=self.optional,
            createByDefault=self.usual or not self.optional,
        )


class RasterOutput(_Output):
    def _define(self) -> Definition:
        return QgsProcessingParameterRasterDestination(self.name, self.label, optional=self.optional)


class PageOutput(_Output):
    def _define(self) -> Definition:
        return QgsProcessingParameterFileDestination(self.name, self.label, "HTML files (*.html)", optional=True)


class DocumentOutput(_Output):
    def _define(self) -> Definition:
        return QgsProcessingParameterFileDestination(
            self.name, self.label, "OpenDocument text (*.odt)", optional=True, createByDefault=False
        )


class ModelOutput(_Output):
    def _define(self) -> Definition:
        return QgsProcessingParameterFileDestination(
            self.name, self.label, "JSON files (*.json)", optional=True, createByDefault=False
        )


REPORT = PageOutput(
    "REPORT", tr("Report"), tr("One self-contained HTML page that opens with the findings in plain words.")
)
