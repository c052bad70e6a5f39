"""What all the algorithms share. Nothing here imports numerics, so QGIS starts quickly."""

from __future__ import annotations

import html
import traceback
from collections.abc import Mapping
from contextlib import closing
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingOutputString,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from ...gwr_plugin.core import GwrError
from ...gwr_plugin.core.engine.runtime.monitor import Stage
from ...gwr_plugin.layers.files.write_errors import file_failure
from ...gwr_plugin.layers.styling.theme import in_the_themes_colour
from ...gwr_plugin.layers.tables.files import table_at
from ...gwr_plugin.libraries import broken_library, library_problem, require_libraries
from ...gwr_plugin.translation import ROOT, tr
from .destinations import REPORT
from .parameters import Block, Layer
from .stages import COMPUTING, READING, REPORTING

if TYPE_CHECKING:
    from .job import Job
    from .values import Values

Results = dict[str, Any]


def icon(name: str) -> str:
    return str(ROOT / "icons" / f"{name}.svg")


EXPLAINED_ERRORS = (GwrError, MemoryError, OSError, ImportError)


class Algorithm(QgsProcessingAlgorithm):
    """A subclass names itself, lists its parameters and outputs, and does its `work`."""

    ID = GROUP = TAGS = ""
    STAGES: tuple[Stage, ...] = (READING, COMPUTING, *REPORTING)
    PARAMETERS: Block = ()
    SEARCHES_AGAIN = False  # given a fitted model, whose bandwidth it would otherwise take
    COMPACT = False  # on QGIS 3, its dialog keeps all outputs but the first under Advanced Parameters
    JOINED_TO = ""  # the parameter whose features, with all their fields, are in OUTPUT
    MODEL: ClassVar[Mapping[str, Any]] = {}  # the options that make it this algorithm
    NUMBERS: ClassVar[Mapping[str, str]] = {}  # the numeric outputs, with their labels
    TEXTS: ClassVar[Mapping[str, str]] = {}

    def work(self, job: Job) -> Results:
        """Imports what it needs, reads, calls the core once, and writes."""
        raise NotImplementedError

    def help_text(self) -> str:
        """As HTML."""
        raise NotImplementedError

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
            "choose": tr("4. Which model and settings?"),
            "predict": tr("5. What is the value elsewhere?"),
            "rasters": tr("6. How do rasters relate?"),
        }
        return questions.get(self.GROUP, "")

    def shortHelpString(self) -> str:
        return in_the_themes_colour(self.help_text())

    def tags(self) -> list[str]:
        return ["gwr", "geographically weighted", "spatial statistics", *self.TAGS.split(",")]

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon(self.ID)

    def createInstance(self) -> Algorithm:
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

    def canExecute(self) -> tuple[bool, str]:
        """The toolbox asks before it opens a dialog."""
        problem = library_problem()
        return not problem, html.escape(problem, quote=False)

    def checkParameterValues(self, parameters: dict[str, Any], context: QgsProcessingContext) -> tuple[bool, str]:
        # QGIS would reject some tables that the run can read.
        tables = [
            declared.name
            for declared in self.PARAMETERS
            if isinstance(declared, Layer) and table_at(parameters.get(declared.name))
        ]
        stand_in = QgsVectorLayer("Polygon?crs=EPSG:4326", "", "memory") if tables else None
        return super().checkParameterValues({**_with_output(parameters), **dict.fromkeys(tables, stand_in)}, context)

    def prepareAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        try:
            require_libraries()
            from .values import Values

            self._prepared: Values | str = Values(self, _with_output(parameters), context)
        except EXPLAINED_ERRORS as error:
            self._prepared = _explanation(error)  # raised here, it would not reach a script
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Results:
        if not hasattr(self, "_prepared"):  # a script may call this directly
            self.prepareAlgorithm(parameters, context, feedback)
        values = self._prepared
        del self._prepared
        if isinstance(values, str):
            raise QgsProcessingException(values)
        try:
            from ...gwr_plugin.core.engine.runtime.blas import one_blas_thread
            from .job import Job

            with (
                one_blas_thread(),
                closing(Job(values, context, feedback or QgsProcessingFeedback())) as job,
            ):
                return job.finish(self.work(job))
        except EXPLAINED_ERRORS as error:
            message = _explanation(error)
        # Raised out here, so that QGIS shows the message without the chain of causes.
        raise QgsProcessingException(message)


def _explanation(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "There is not enough memory for this run. Use fewer features, fields or cells, or a smaller bandwidth."
    if isinstance(error, OSError):
        return str(file_failure(error))
    if not isinstance(error, ImportError):
        return str(error)
    if "scipy" not in traceback.format_exc():
        raise error
    return broken_library("scipy", error)  # a part that only some runs need


def _with_output(parameters: dict[str, Any]) -> dict[str, Any]:
    """A script need not name an output."""
    return {**parameters, "OUTPUT": parameters.get("OUTPUT") or QgsProcessing.TEMPORARY_OUTPUT}
