"""A run's destinations: checked before the work, written aside, and put in place together."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Callable

import numpy as np
from qgis.core import (
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ...gwr_plugin.core.engine.runtime.monitor import Monitor
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.layers.files.destinations import Destination, File, PostgresTable, TableInFile
from ...gwr_plugin.layers.files.file_tables import table_names
from ...gwr_plugin.layers.files.formats import ENCODING
from ...gwr_plugin.layers.files.overwriting import extends_in_place, require_inputs_spared, require_no_other_data
from ...gwr_plugin.layers.files.replacing import InUse, Target, shows
from ...gwr_plugin.layers.files.staging import Staging, real_path
from ...gwr_plugin.layers.styling.loading import OnLoad, RunLayers
from ...gwr_plugin.layers.styling.looks import EARLIER_STYLE, Look
from ...gwr_plugin.layers.styling.record_variable import record_text
from ...gwr_plugin.layers.styling.style_files import save_styles
from ...gwr_plugin.layers.vector.source import read_as
from ...gwr_plugin.layers.vector.writing import write_columns
from .sinks import vector_destination
from .values import Values


@dataclass
class Output:
    """One output of a run, with the title and styles that its layer is to have."""

    destination: Destination
    title: str = ""
    look: Callable[[], Look] | None = None  # worked out only if the layer is saved or loaded
    written: bool = False

    @property
    def target(self) -> Target | None:
        """The file and table that a loaded layer may have open, if the destination is a file."""
        destination = self.destination
        if isinstance(destination, TableInFile):
            return real_path(destination.path), destination.table
        return (real_path(destination.path), "") if isinstance(destination, File) else None


class _OnLoadInUtf8(OnLoad):
    """A post-processor that also sets UTF-8.

    Older versions of QGIS open a file that declares no encoding in the system's code page.
    """

    def postProcessLayer(
        self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> None:
        read_as(layer, ENCODING)
        super().postProcessLayer(layer, context, feedback)


class Outputs:
    def __init__(self, values: Values) -> None:
        self._values, self._staging = values, Staging()
        self._outputs: dict[str, Output] = {}
        self._inputs, self._joined = values.inputs(), values.joined_layer()

    def __contains__(self, name: str) -> bool:
        return name in self._outputs

    def __getitem__(self, name: str) -> Destination:
        return self._outputs[name].destination

    def reserve(self) -> list[str]:
        """Check and reserve every destination before the work starts, and return notes for the log."""
        for definition in self._values.algorithm.destinationParameterDefinitions():
            name, value = definition.name(), self._values.parameters.get(definition.name())
            text = self._values.raw(value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value)
            if text is not None:
                self._outputs[name] = Output(self._destination(definition, str(text)))
        self._require_inputs_spared()
        self._name_tables()
        self._try_tables()
        holders = self._values.holders
        if holders.hold(self._targets):
            holders.without(self._targets, self._staging.require_replaceable)
        else:
            self._staging.require_replaceable()
        return self._staging.notes

    def _destination(self, definition: Any, text: str) -> Destination:
        if definition.type() == "sink":
            return vector_destination(self._values, definition, text, self._staging)
        # Whatever the user's default format is, our rasters are GeoTIFFs.
        is_raster = definition.type() == "rasterDestination"
        extension = "tif" if is_raster else definition.defaultFileExtension()
        if text == QgsProcessing.TEMPORARY_OUTPUT:
            text = QgsProcessingUtils.generateTempFilename(f"{definition.name()}.{extension}")
        if not Path(text).suffix and not Path(text).is_dir():
            text = f"{text}.{extension}"
        file = File(text, self._staging)
        if is_raster and Path(text).suffix.lower() not in (".tif", ".tiff"):
            raise Refusal(f"Cannot write '{text}': the raster is a GeoTIFF. End its name in .tif.")
        if extension == "odt" and Path(text).suffix.lower() != ".odt":
            raise Refusal(
                f"Cannot write '{text}': the document is OpenDocument text, which Word opens. End its name in .odt."
            )
        return file

    @property
    def _targets(self) -> list[Target]:
        return [output.target for output in self._outputs.values() if output.target]

    def _require_inputs_spared(self) -> None:
        for name, output in self._outputs.items():
            require_inputs_spared(output.destination, self._inputs, self._joined if name == "OUTPUT" else None)

    def _name_tables(self) -> None:
        """Name the table in each output file that needs it, and refuse two outputs to one table.

        A table keeps its name where it replaces the input, and needs one where other outputs join its file.
        """
        destinations = [output.destination for output in self._outputs.values()]
        files = [file for file in destinations if isinstance(file, File)]
        for file in files:
            if isinstance(file, TableInFile):
                continue
            require_no_other_data(file)
            if self._joined and file.format.has_tables and extends_in_place(file, self._joined):
                (file.table,) = table_names(file.path)
            elif any(isinstance(other, TableInFile) and other.holder == file.staged for other in files):
                file.table = Path(file.path).stem
        tables = [(real_path(file.path), file.table.casefold()) for file in files if file.table]
        addresses = [*tables, *(table.address for table in destinations if isinstance(table, PostgresTable))]
        for address in addresses:
            if addresses.count(address) > 1:
                raise Refusal(f"Two outputs are both set to the table '{address[-1]}'. Give each a name of its own.")

    def _try_tables(self) -> None:
        """Write a trial row to each table without geometry, since GDAL's version decides if a format takes one."""
        for name, output in self._outputs.items():
            definition, file = self._values.algorithm.parameterDefinition(name), output.destination
            is_table = definition.type() == "sink" and not definition.hasGeometry()
            if is_table and type(file) is File and not file.format.has_tables:
                write_columns(file, {"trial": np.ones(1)}, None, Monitor())
                self._staging.empty(file.staged)

    def replaces_input(self, name: str) -> bool:
        return any(map(self[name].replaces, self._inputs))

    def will_be_opened(self, name: str) -> bool:
        return getattr(self._values.parameters.get(name), "destinationProject", None) is not None

    def is_only_by_default(self, name: str) -> bool:
        """Tell whether an output is a temporary one to be opened, as a dialog asks for unless it is told otherwise."""
        return self.will_be_opened(name) and self[name].result.startswith(QgsProcessingUtils.tempFolder())

    def sink(self, name: str) -> Destination:
        self._outputs[name].written = True
        return self[name]

    @contextmanager
    def file(self, name: str) -> Iterator[str]:
        """Yield the staged path to which a report or the like is to be written."""
        try:
            yield self.sink(name).staged
        except OSError as error:
            raise self[name].failure(error, "Choose another destination.") from None

    def on_load(self, name: str, title: str, look: Callable[[], Look] | None = None) -> None:
        self._outputs[name].title, self._outputs[name].look = title, look and cache(look)

    def commit(self, findings: Sequence[str]) -> tuple[dict[str, str], list[str]]:
        """Put the outputs in place, and return each one's result with notes for the log.

        The findings are logged again when the layer is loaded.
        """
        written = {name: output for name, output in self._outputs.items() if output.written}
        notes = []
        for output in written.values():
            if not isinstance(output.destination, TableInFile):
                notes += _save_look(output)
        try:
            self._require_inputs_spared()  # again, now that every file of each format is known
        except Refusal as refusal:
            raise self._staging.abandon(str(refusal)) from None
        try:
            refreshed = self._values.holders.without(self._targets, lambda: self._put_in_place(notes), self._refresh)
        except InUse as refusal:
            raise self._staging.abandon(str(refusal)) from None
        run = RunLayers(written["OUTPUT"].title, findings)
        for name, output in written.items():
            if output.title:
                self._prepare_loading(name, output, run)
        return {name: output.destination.result for name, output in written.items()}, notes + refreshed

    def _put_in_place(self, notes: list[str]) -> None:
        """Put the tables in place and then the files, since a lock or a full disk is likelier to stop a table."""
        for output in [output for output in self._outputs.values() if output.written]:
            try:
                output.destination.put_table_in_place()
            except Refusal as refusal:
                raise self._staging.abandon(str(refusal)) from None
            if isinstance(output.destination, TableInFile):
                try:
                    notes += _save_look(output)
                except Refusal as refusal:
                    notes.append(f"The table is written, but without its styles. {refusal}")
        self._staging.commit()

    def _refresh(self, layer: QgsMapLayer) -> str:
        """Restyle a loaded layer whose file was replaced, and return a note.

        Its legends and findings would otherwise describe the earlier run.
        """
        note = f"The layer '{layer.name()}' now shows the new result."
        for output in self._outputs.values():
            if output.look and output.target and record_text(layer) and shows(layer, [output.target]):
                output.look().redress(layer)
                return f"{note} Its last look is kept as the style '{EARLIER_STYLE}'."
        return note

    def _prepare_loading(self, name: str, output: Output, run: RunLayers) -> None:
        value, context, result = self._values.parameters[name], self._values.context, output.destination.result
        definition = self._values.algorithm.parameterDefinition(name)
        if self.will_be_opened(name) and not context.willLoadLayerOnCompletion(result):
            hints = QgsProcessingUtils.LayerHint
            context.addLayerToLoadOnCompletion(
                result,
                QgsProcessingContext.LayerDetails(
                    value.destinationName or definition.description(),
                    value.destinationProject,
                    name,
                    hints.Vector if definition.type() == "sink" else hints.Raster,
                ),
            )
        if context.willLoadLayerOnCompletion(result):
            details = context.layerToLoadOnCompletionDetails(result)
            if not getattr(value, "destinationName", ""):  # a model's own name for its output stands
                details.name = output.title
                details.forceName = result.startswith(QgsProcessingUtils.tempFolder())
            on_load = (
                OnLoad if getattr(value, "useRemapping", bool)() else _OnLoadInUtf8
            )  # appending keeps the encoding
            details.setPostProcessor(
                on_load(run, output.look() if output.look else None, name == "OUTPUT", details.project)
            )

    def close(self) -> None:
        for output in self._outputs.values():
            output.destination.close()
        self._staging.close()
        self._outputs.clear()  # whose looks refer to the job, and so would keep its input files open


def _save_look(output: Output) -> list[str]:
    file = output.destination
    if not (output.look and isinstance(file, File)) or file.path.startswith(QgsProcessingUtils.tempFolder()):
        return []
    path, table = (file.holder, file.table) if isinstance(file, TableInFile) else (file.staged, "")
    try:
        return save_styles(output.look(), path, table, file.path)
    except (RuntimeError, OSError) as error:
        raise file.failure(error) from None
