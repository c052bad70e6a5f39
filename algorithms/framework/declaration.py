"""What an algorithm declares of itself, and how the toolbox shows it. This file imports no numerics."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtGui import QIcon

from ...gwr_plugin.core.engine.runtime.monitor import Stage
from ...gwr_plugin.layers.styling.theme import in_the_themes_colour
from ...gwr_plugin.translation import ROOT, tr
from .destinations import REPORT
from .parameters import Block
from .stages import COMPUTING, READING, REPORTING


def icon(name: str) -> str:
    return str(ROOT / "icons" / f"{name}.svg")


class DeclaredAlgorithm(QgsProcessingAlgorithm):
    """An algorithm's name, help, parameters and outputs."""

    ID = GROUP = TAGS = ""
    STAGES: tuple[Stage, ...] = (READING, COMPUTING, *REPORTING)
    PARAMETERS: Block = ()
    FROM_THE_MODEL: Block = ()  # parameters that it does not offer, since its fitted model always gives them
    SEARCHES_AGAIN = False  # given a fitted model, whose bandwidth it would otherwise take
    COMPACT = False  # on QGIS 3, its dialog keeps all outputs but the first under Advanced Parameters
    JOINED_TO = ""  # the parameter whose features, with all their fields, are in OUTPUT
    MODEL: ClassVar[Mapping[str, Any]] = {}  # the options that make it this algorithm
    NUMBERS: ClassVar[Mapping[str, str]] = {}  # the numeric outputs, with their labels
    TEXTS: ClassVar[Mapping[str, str]] = {}

    def help_text(self) -> str:
        """Return the dialog's help, as HTML."""
        raise NotImplementedError

    def stages(self, values: Any) -> tuple[Stage, ...]:
        """Return the stages of a run with these values."""
        return self.STAGES

    def name(self) -> str:
        return self.ID

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        # Numbered, since the toolbox sorts them by name.
        questions = {
            "explore": tr("1. What do the data show?"),
            "global": tr("2. What is the effect overall?"),
            "fit": tr("3. How do effects differ by place?"),
            "ask": tr("4. What else does the model tell?"),
            "choose": tr("5. Which model and settings?"),
            "predict": tr("6. What is the value elsewhere?"),
            "rasters": tr("7. How do rasters relate?"),
        }
        return questions.get(self.GROUP, "")

    def shortHelpString(self) -> str:
        return in_the_themes_colour(self.help_text())

    def helpUrl(self) -> str:
        from ...gwr_plugin.gui.help_pages import tool_page

        return tool_page(self, self.help_text())

    def tags(self) -> list[str]:
        return ["gwr", "geographically weighted", "spatial statistics", *self.TAGS.split(",")]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon(self.ID)

    def createInstance(self) -> DeclaredAlgorithm:
        return type(self)()

    def createCustomParametersWidget(self, parent: Any = None) -> Any:
        from ...gwr_plugin.gui.tool_dialog import tool_dialog  # qgis_process has no widgets

        return tool_dialog(self, self.COMPACT)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in [*self.PARAMETERS, REPORT]:
            self.addParameter(parameter.definition())
        for name, label in self.NUMBERS.items():
            self.addOutput(QgsProcessingOutputNumber(name, label))
        for name, label in self.TEXTS.items():
            self.addOutput(QgsProcessingOutputString(name, label))
