"""The base of every algorithm, which runs it and explains its errors.

It imports the numerics only when a run starts, so that QGIS starts quickly.
"""

from __future__ import annotations

import html
import traceback
from contextlib import closing
from typing import TYPE_CHECKING, Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

from ...gwr_plugin.core import GwrError
from ...gwr_plugin.layers.files.write_errors import file_failure
from ...gwr_plugin.layers.tables.files import table_at
from ...gwr_plugin.libraries import broken_library, library_problem, require_libraries
from .declaration import DeclaredAlgorithm
from .parameters import Layer

if TYPE_CHECKING:
    from .job import Job
    from .values import Values

Results = dict[str, Any]
EXPLAINED_ERRORS = (GwrError, MemoryError, OSError, ImportError)


class Algorithm(DeclaredAlgorithm):
    """The base of every algorithm. A subclass names itself, lists its parameters and outputs, and defines `work`."""

    def work(self, job: Job) -> Results:
        """Import the numerics, read the inputs, call the core once, and write the outputs."""
        raise NotImplementedError

    def canExecute(self) -> tuple[bool, str]:
        """Tell whether the numeric libraries work, and if not, why. The toolbox asks before it opens a dialog."""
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
    """Return the parameters with a temporary OUTPUT if a script has named none."""
    return {**parameters, "OUTPUT": parameters.get("OUTPUT") or QgsProcessing.TEMPORARY_OUTPUT}
