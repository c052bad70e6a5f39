"""One run of an algorithm: its inputs, its log, and its outputs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingFeedback,
)

from ...gwr_plugin.core import Monitor
from ...gwr_plugin.core.api import fit_design
from ...gwr_plugin.core.data.cells import unique_name
from ...gwr_plugin.core.data.dataset import Dataset
from ...gwr_plugin.core.data.design import Design
from ...gwr_plugin.core.data.table import Messages
from ...gwr_plugin.core.engine.runtime.monitor import Stage
from ...gwr_plugin.core.engine.runtime.ticker import Ticker
from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.core.estimators.protocol import Estimator, Fitted
from ...gwr_plugin.core.limits import require_terms
from ...gwr_plugin.core.tabular import Columns
from ...gwr_plugin.layers.compat import thread_limit
from ...gwr_plugin.layers.files.overwriting import require_text_kept
from ...gwr_plugin.layers.raster.at_features import with_rasters
from ...gwr_plugin.layers.raster.reading import Frame
from ...gwr_plugin.layers.raster.stack import class_warnings
from ...gwr_plugin.layers.raster.writing import RasterWriter
from ...gwr_plugin.layers.styling.looks import RasterLook, VectorLook
from ...gwr_plugin.layers.styling.record_variable import NO_RECORD
from ...gwr_plugin.layers.styling.styles import where_shown
from ...gwr_plugin.layers.vector.locations import distance_unit, transformed
from ...gwr_plugin.layers.vector.outlines import outlines_of
from ...gwr_plugin.layers.vector.reading import Features, read_features, with_likely_times
from ...gwr_plugin.layers.vector.source import Source
from ...gwr_plugin.layers.vector.writing import Written, write_columns
from ...gwr_plugin.report.graphics import maps
from ...gwr_plugin.report.graphics.palette import MapStyle
from ...gwr_plugin.report.pages.document import Report, render, require_templates
from ...gwr_plugin.report.vocabulary import Vocabulary
from .data_parameters import (
    CATEGORICAL,
    DEPENDENT,
    EXPLANATORY,
    EXPOSURE,
    INPUT,
    MISSING_VALUES,
    NAME_FIELD,
    UNITS,
    X_FIELD,
    XY_CRS,
    Y_FIELD,
)
from .fit_numbers import FIT_NUMBERS, FIT_TEXTS, as_outputs
from .long_run import LongRunNotice
from .outputs import Outputs
from .parameters import Layer
from .stages import COMPUTING, DRAWING_REPORT, PREPARING_REPORT, READING, READING_TARGETS, WRITING_FEATURES
from .values import Values


class Job:
    """One run in the worker thread, which an algorithm's `work` asks to read, log and write."""

    def __init__(
        self,
        values: Values,
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
    ) -> None:
        self.values, self.context, self.feedback = values, context, feedback
        values.context = context  # the worker thread has its own
        self.outputs = Outputs(self.values)
        self._notice = LongRunNotice(values, feedback)
        self._monitor = Monitor(feedback, thread_limit(context), self._notice.give)
        self._plan = self._monitor.plan(*values.algorithm.stages(values))
        self.unit, self.vocabulary = "map units", Vocabulary()
        self._findings: list[str] = []
        try:
            self.note(self.outputs.reserve())
            if self._draws:
                require_templates()
        except Exception:
            self.close()
            raise

    @property
    def _draws(self) -> bool:
        return "REPORT" in self.outputs or "DOCUMENT" in self.outputs

    def begin(self, stage: Stage) -> Monitor:
        return self._plan.begin(stage)

    def open(self, parameter: Layer) -> Source:
        return self.values[parameter].open(self.values.field_names(), self._monitor)

    def read(self, needs_locations: bool = True, offers_time: bool = False) -> tuple[Features, Dataset]:
        """Read the input layer, with every field that a parameter names, and any that advice may offer as the time."""
        source, values = self.open(INPUT), self.values
        xy = [values[X_FIELD], values[Y_FIELD]]
        if any(xy) and not all(xy):
            raise Refusal("Only one coordinate field is chosen. Choose both X_FIELD and Y_FIELD, or neither.")
        for lost in (lost for lost in values.lost_rasters if not source.find(lost.name)):
            raise Refusal(
                f"The model's raster '{lost.name}' is no longer at '{lost.source}'. Put it beside the model's file, "
                "or add it to the project under that name."
            )
        chosen = {
            role: tuple(name if name in values.rasters else source.field(name) for name in names)
            for role, names in values.input_fields().items()
        }
        dependent, explanatory, categorical, exposure = (
            chosen.get(role.name, ()) for role in (DEPENDENT, EXPLANATORY, CATEGORICAL, EXPOSURE)
        )
        require_terms(1 + len({*explanatory, *categorical}))
        fields = {field: field for group in chosen.values() for field in group if field not in values.rasters}
        ticker, codes = self.begin(READING), values[MISSING_VALUES]
        features = read_features(source, fields, xy if all(xy) else (), values[XY_CRS], ticker, codes, needs_locations)
        features = replace(features, table=features.table.named_by("".join(chosen.get(NAME_FIELD.name, ()))))
        features = with_rasters(features, list(values.rasters.values()), self.context.transformContext(), ticker)
        if values.model is None:
            features.table.messages.warnings += class_warnings(
                [raster for raster in values.rasters.values() if not raster.is_categorical]
            )
        if offers_time and not chosen.get("TIME_FIELD"):
            features = with_likely_times(features, ticker)
        self.unit, self._notice.geographic = distance_unit(features.crs), features.crs.isGeographic()
        features.table.messages.include(values.model_messages(features.crs))
        data = Dataset(
            features.coordinates,
            features.table,
            "".join(dependent),
            explanatory,
            categorical,
            "".join(exposure),
            features.crs.isGeographic(),
            tuple(map(features.table.resolve, filter(None, xy))),
            outlines_of(features, ticker) if self._draws and not all(xy) else (),
        )
        aliases = {field.name(): field.alias() for field in source.fields if field.alias() and field.name() in fields}
        typed = values.model.settings.aliases if values.model else {}
        self.vocabulary = Vocabulary.of(data, {**aliases, **typed}, values[UNITS], source.fields.names())
        return features, data

    def read_targets(
        self, source: Source, fields: Mapping[str, str], crs: QgsCoordinateReferenceSystem
    ) -> tuple[Features, Dataset]:
        """Read another layer, with its locations in `crs`. The coordinate fields serve it too, if it has them."""
        xy = [self.values[X_FIELD], self.values[Y_FIELD]]
        by_fields = all(xy) and (all(map(source.find, xy)) or not source.has_geometry)
        ticker, name_field = self.begin(READING_TARGETS), source.find(self.values[NAME_FIELD]) or ""
        fields = {name_field: name_field, **fields} if name_field else fields
        features = read_features(source, fields, xy if by_fields else (), crs, ticker, self.values[MISSING_VALUES])
        unread = [raster for name, raster in self.values.rasters.items() if name not in fields]
        features = with_rasters(features, unread, self.context.transformContext(), ticker)
        coordinates = features.coordinates
        if not by_fields and crs.isValid() != source.crs.isValid():
            features.table.messages.warnings.append("Of the two layers one has no CRS, so they are taken to share one.")
        elif features.crs != crs and crs.isValid():
            coordinates = transformed(coordinates, features.crs, crs, self.context.transformContext(), ticker)
        return features, Dataset(coordinates, features.table.named_by(name_field), geographic=crs.isGeographic())

    def fit(self, estimator: Estimator, design: Design) -> Fitted:
        """Return the estimator's model of the design, restored from any fitted model that was given."""
        model, monitor = self.values.model, self.begin(COMPUTING)
        return model.restore_on(estimator, design, monitor) if model else fit_design(estimator, design, monitor)

    @property
    def report_path(self) -> str:
        return self.outputs["REPORT"].result if "REPORT" in self.outputs else ""

    def note(self, lines: Iterable[str]) -> None:
        for line in dict.fromkeys(lines):
            self.feedback.pushInfo(line)

    def log(self, findings: Iterable[str], messages: Messages) -> None:
        """Log the notes and warnings now, and keep the findings until the outputs are in place, to end the log."""
        self._findings += map(self.vocabulary, findings)
        messages = messages.copy()  # which says each thing once
        self.note(note for note in messages.notes if note not in self._findings)
        for warning in messages.warnings:
            self.feedback.pushWarning(warning)
        self._monitor.tick()  # the findings of a million features take a while

    def report(self, build: Callable[[Ticker], Report]) -> None:
        if "REPORT" in self.outputs:
            page = render(build(self.begin(PREPARING_REPORT)), self.vocabulary, self.begin(DRAWING_REPORT))
            with self.outputs.file("REPORT") as path:
                Path(path).write_text(page, "utf-8")

    def write_table(self, name: str, title: str, columns: Columns, aliases: Mapping[str, str] | None = None) -> None:
        if name in self.outputs:
            written = self._write(name, columns, None, Monitor())
            self.outputs.on_load(
                name, title, partial(VectorLook, [MapStyle(title, "")], aliases, written) if aliases else None
            )

    def write_layer(
        self,
        title: str,
        features: Features,
        columns: Columns,
        styles: Callable[[], Sequence[MapStyle]] | None = None,
        aliases: Mapping[str, str] | None = None,
        notes: maps.Notes | None = None,
        record: Callable[[Written], str] = lambda _: NO_RECORD,
        leading: Sequence[str] = (),
    ) -> None:
        """Write the features with the result's columns, and then the values of any rasters.

        `record` gives the layer's record once its fields are known. Its table shows the `leading` columns first.
        """
        monitor, taken = self.begin(WRITING_FEATURES), {name.casefold() for name in columns}
        sampled = {name: unique_name(name, taken) for name in self.values.rasters if name in features.table.names}
        every = {**columns, **{column: features.table.cells(name) for name, column in sampled.items()}}
        written = self._write("OUTPUT", every, features, monitor if self.outputs["OUTPUT"].can_abandon else Monitor())
        if sampled:
            own = {name: written.names[column] for name, column in sampled.items()}
            results = {column: written.names[column] for column in columns}
            written = replace(written, names=results, renamed={**written.renamed, **own})
        title, titles = self.vocabulary.title(title), {**maps.titles(columns), **(aliases or {})}
        make_styles = styles or partial(maps.layer_styles, columns, notes or {})
        self.outputs.on_load(
            "OUTPUT",
            title,
            lambda: VectorLook(self._reworded(make_styles()), titles, written, record(written), leading),
        )

    def _reworded(self, styles: Sequence[MapStyle]) -> list[MapStyle]:
        return [style.reworded(self.vocabulary) for style in styles]

    def _write(self, name: str, columns: Columns, features: Features | None, monitor: Monitor) -> Written:
        written = write_columns(self.outputs.sink(name), columns, features, monitor)
        if self.outputs.replaces_input(name):
            require_text_kept(self.outputs[name], written.lost, written.misread, written.renamed)
        self.note(written.notes)
        for lost in written.lost:
            self.feedback.pushWarning(
                f"'{self.outputs[name].name}' cannot hold {lost}: it is cut short or changed. A GeoPackage holds any "
                "text."
            )
        return written

    def raster(
        self,
        title: str,
        frame: Frame,
        bands: Sequence[str],
        notes: maps.Notes | None = None,
        output: str = "OUTPUT",
        record: Callable[[Sequence[MapStyle]], str] = lambda _: NO_RECORD,
    ) -> RasterWriter:
        """Begin a raster. `record` gives the layer's record once its styles are known."""
        writer = RasterWriter(self.outputs.sink(output).staged, frame, bands, self._monitor.threads)

        def look() -> RasterLook:
            styles = maps.band_styles(where_shown(writer.preview), notes or {})
            return RasterLook.of(self._reworded(styles), bands, record(styles))

        self.outputs.on_load(output, self.vocabulary.title(title), look)
        return writer

    def figures(self, fit: Fitted) -> dict[str, Any]:
        """Return a fit's numeric and text outputs, with None for each number that the model lacks."""
        figures = {**fit.figures(), "cv_rmse": fit.cv_rmse(self._monitor)}
        return {**dict.fromkeys(FIT_NUMBERS), **dict.fromkeys(FIT_TEXTS, ""), **as_outputs(figures)}

    def finish(self, results: Mapping[str, Any]) -> dict[str, Any]:
        """Put the outputs in place, and return the results. Numbers become plain floats, or None if not finite."""
        if self.outputs["OUTPUT"].can_abandon:
            self._plan.finish()
        plain = {
            name: (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value
            for name, value in results.items()
        }
        self.values.release_inputs()
        written, notes = self.outputs.commit(self._findings)
        self.note([*notes, *self._findings])
        return {**plain, **written}

    def close(self) -> None:
        self.values.release_inputs()
        self.outputs.close()
