"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from ..gwr_plugin.layers.files.drivers import why_unwritable
from .analyse import Analyse
from .bandwidth import SelectBandwidth
from .compare import Compare
from .contributions import Contributions
from .downscale import Downscale
from .framework.declaration import icon
from .gtwr import SpaceTimeGwr
from .gwlr import LogisticGwr
from .gwnbr import NegativeBinomialGwr
from .gwpr import PoissonGwr
from .gwr import Gwr
from .llgwr import LocalLinearGwr
from .mgwr import MultiscaleGwr
from .moran import Moran
from .ordinary import OrdinaryRegression
from .predict import Predict
from .rastergwr import RasterGwr
from .regions import Regions
from .selectvariables import SelectVariables
from .spatialregression import SpatialRegression
from .stationarity import Stationarity
from .summary import Summary
from .surfaces import Surfaces
from .svc import SmoothCoefficients
from .whatif import WhatIf

ALGORITHMS = (
    Analyse,
    Gwr,
    LocalLinearGwr,
    PoissonGwr,
    NegativeBinomialGwr,
    LogisticGwr,
    MultiscaleGwr,
    SmoothCoefficients,
    SpaceTimeGwr,
    OrdinaryRegression,
    SpatialRegression,
    Regions,
    WhatIf,
    Contributions,
    Surfaces,
    Predict,
    RasterGwr,
    Downscale,
    SelectBandwidth,
    Stationarity,
    Compare,
    SelectVariables,
    Moran,
    Summary,
)


class GwrProvider(QgsProcessingProvider):
    def id(self) -> str:
        return "gwr"

    def name(self) -> str:
        return "GWR Toolbox"

    def icon(self) -> QIcon:
        return QIcon(icon("gwr"))

    def svgIconPath(self) -> str:
        return icon("gwr")

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff"]

    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        """Return the raster formats with their extensions. QGIS 4 asks this in place of the extensions alone."""
        return [("GTiff", extension) for extension in self.supportedOutputRasterLayerExtensions()]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        offered = dict.fromkeys([*super().supportedOutputVectorLayerExtensions(), "mif"])
        return [extension for extension in offered if not why_unwritable(f".{extension}")]

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
