"""The work that the Fit algorithms share."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, ClassVar

from ...gwr_plugin import core
from ...gwr_plugin.translation import tr
from .base import Algorithm, Results
from .data_parameters import INPUT, X_FIELD, Y_FIELD
from .destinations import DocumentOutput, LayerOutput, ModelOutput, TableOutput
from .fit_numbers import FIT_NUMBERS, FIT_TEXTS
from .stages import COMPUTING, READING, REPORTING, WRITING_DOCUMENT, WRITING_FEATURES

if TYPE_CHECKING:
    from ...gwr_plugin.core.data.dataset import Dataset
    from ...gwr_plugin.core.estimators.local_fit import Fit
    from ...gwr_plugin.layers.vector.reading import Features
    from ...gwr_plugin.layers.vector.writing import Written
    from .job import Job
    from .mapping import WrittenMap


FIT_OUTPUTS = (
    LayerOutput(
        "OUTPUT", tr("Coefficients"), tr("Every input feature, with its local coefficients, tests and diagnostics.")
    ),
    TableOutput(
        "SUMMARY",
        tr("Summary of the terms"),
        tr("A row per term: its global estimate, five numbers, significant share and test of variation."),
        optional=True,
    ),
    ModelOutput(
        "FITTED_MODEL",
        tr("Fitted model, for the other tools"),
        tr("A small file with the model's settings and what its fit found, so that other tools need not fit it again."),
    ),
    TableOutput(
        "EFFECTS",
        tr("Effects"),
        tr("A row per term: its average effect for a round step of the field, with its interval and its verdicts."),
        optional=True,
    ),
    DocumentOutput(
        "DOCUMENT",
        tr("Document for Word or LibreOffice"),
        tr("Methods, results, tables, figures and references, as OpenDocument text."),
    ),
)


def reading_a_fit() -> str:
    return tr(
        "<p><b>Reading the result.</b> The layer opens on the most important effect that varies, or else on the "
        "predicted values. The log ends on the findings. The <i>GWR explorer</i> panel has them too, with a button for "
        "each piece of advice, and maps each term. The <i>status</i> field explains any NULL. Where there is no "
        "evidence that an effect varies, its map may show only chance.</p>"
    )


class FitAlgorithm(Algorithm):
    GROUP, JOINED_TO = "fit", "INPUT"
    STAGES = (READING, COMPUTING, *REPORTING, WRITING_DOCUMENT, WRITING_FEATURES)
    NUMBERS: ClassVar[Mapping[str, str]] = FIT_NUMBERS
    TEXTS = FIT_TEXTS

    def fitted(self, job: Job, data: Dataset) -> Fit:
        return core.fit(data, job.values.options(**self.MODEL), job.begin(COMPUTING))

    def mapped(self, job: Job, fit: Fit, features: Features) -> WrittenMap | None:
        """Write any map of the predictions that was asked for."""
        return None

    def work(self, job: Job) -> Results:
        from ...gwr_plugin.core.storage.fitted_model import Coordinates
        from ...gwr_plugin.layers.raster.remembered import stored_raster
        from ...gwr_plugin.layers.vector.locations import crs_text
        from ...gwr_plugin.report.any_model import fitting_notes
        from ...gwr_plugin.report.estimators.catalogue import describe
        from ...gwr_plugin.report.graphics.map_notes import map_notes
        from ...gwr_plugin.report.pages.prediction_reports import before_fit_report
        from ...gwr_plugin.report.papers.contents import document_of
        from ...gwr_plugin.report.papers.odt import write_odt
        from ...gwr_plugin.report.records.record import Origin
        from ...gwr_plugin.report.records.record_making import record_of
        from ...gwr_plugin.report.sentences.findings import fit_findings
        from ...gwr_plugin.report.sentences.log import logged_messages

        features, data = job.read(offers_time=True)
        fit = self.fitted(job, data)
        figures, on_map = job.figures(fit), self.mapped(job, fit, features)
        findings, sections = (on_map.findings, on_map.sections) if on_map else ([], [])
        own = fit_findings(fit, job.unit)
        job.log([*own, *findings], logged_messages(fit, own, fitting_notes(fit, job.unit)))
        job.report(lambda ticker: before_fit_report(fit, "", findings, sections, job.unit, ticker))
        title = describe(fit, job.unit).title(fit)
        columns, origin = (
            fit.columns(),
            Origin(*job.values[INPUT].origin, job.report_path, features.source.scope.invalid_geometries),
        )
        where = Coordinates(job.values[X_FIELD], job.values[Y_FIELD], crs_text(features.crs))
        rasters = list(map(stored_raster, job.values.rasters.values()))
        model = cache(lambda: replace(core.FittedModel.of(fit), coordinates=where, rasters=rasters))

        def record(written: Written) -> str:
            return record_of(
                fit, model(), columns, written.names, written.renamed, origin, job.unit, job.vocabulary
            ).text()

        if "DOCUMENT" in job.outputs:
            stored = record_of(fit, model(), columns, {}, {}, origin, job.unit, job.vocabulary)
            with job.outputs.file("DOCUMENT") as path:
                write_odt(document_of(stored, fit.design.data, columns), path, job.begin(WRITING_DOCUMENT))
        job.write_layer(title, features, columns, notes=map_notes(fit), record=record)
        if "FITTED_MODEL" in job.outputs:
            with job.outputs.file("FITTED_MODEL") as path:
                model().save(path)
        job.write_table("SUMMARY", f"{title}: terms", fit.summary)
        job.write_table("EFFECTS", f"{title}: effects", fit.effects)
        return {**figures, **({"EXPECTED_RMSE": on_map and on_map.rmse} if "EXPECTED_RMSE" in self.NUMBERS else {})}
