"""The work that Surfaces and Analyse share: a fitted model's raster, and the error to expect of it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...gwr_plugin.core.arrays import Array
from ...gwr_plugin.core.estimators.protocol import Fitted
from ...gwr_plugin.core.prediction.expected_error import ExpectedError, expected_error
from ...gwr_plugin.layers.raster.surfaces import Cells, write_surfaces
from ...gwr_plugin.layers.styling.record_variable import NO_RECORD
from ...gwr_plugin.layers.styling.styles import where_shown
from ...gwr_plugin.layers.vector.locations import crs_text
from ...gwr_plugin.report.estimators.catalogue import describe
from ...gwr_plugin.report.graphics.map_notes import map_notes
from ...gwr_plugin.report.graphics.maps import Notes
from ...gwr_plugin.report.graphics.palette import MapStyle
from ...gwr_plugin.report.pages.document import Section
from ...gwr_plugin.report.pages.prediction_reports import (
    band_maps,
    held_out_sections,
    prediction_title,
    surfaces_findings,
)
from ...gwr_plugin.report.records.answer import Answer
from ...gwr_plugin.report.records.stored_map import StoredMap
from ...gwr_plugin.report.sentences.accuracy import expected_error_sentences
from .job import Job
from .stages import FITTING_CELLS, JUDGING_MAP


@dataclass(frozen=True)
class WrittenMap:
    findings: list[str]
    sections: list[Section]  # for the report
    rmse: float | None


def write_map(job: Job, output: str, fit: Fitted, cells: Cells, bands: Sequence[str]) -> WrittenMap:
    """Write these bands of a model to an output. With predictions, the layer remembers how good they are."""
    frame, unit, predicting = cells.frame, job.unit, "predicted" in bands
    title = prediction_title(fit, unit) if predicting else f"{describe(fit, unit).title(fit)}: surfaces"
    of_rates = bool(fit.design.data.exposure) and fit.design.data.exposure not in cells.rasters
    notes: Notes = map_notes(fit, of_rates)
    error: ExpectedError | None = None

    def record(styles: Sequence[MapStyle]) -> str:
        if error is None:
            return NO_RECORD
        stored = StoredMap.of(fit, error, styles, bands, crs_text(cells.crs), unit)
        return Answer(
            title, findings, fit.messages.copy().warnings, job.report_path, map=stored, vocabulary=job.vocabulary
        ).text()

    with job.raster(title, frame, bands, notes, output, record) as writer:
        written = write_surfaces(fit, cells, writer, job.begin(FITTING_CELLS))
    findings = surfaces_findings(
        frame.shape, frame.transform[1], written.reached, written.predicted if predicting else None
    )
    if predicting:
        places, (predicted, se) = written.sample[:, :2], written.sample[:, 2:].T
        error = expected_error(fit, places, predicted, se, job.begin(JUDGING_MAP), of_rates)
        findings = [*expected_error_sentences(error, fit, "cell", unit), *findings]
    shown: Mapping[str, Array] = where_shown(writer.preview)
    sections = [band_maps(shown, frame.transform, notes), *held_out_sections(error, fit)]
    return WrittenMap(findings, sections, error.rmse if error else None)
