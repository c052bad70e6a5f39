"""The findings and report sections of GWR with one bandwidth."""

from __future__ import annotations

import math

import numpy as np

from ...core.estimators.gwr.kernel_fit import KernelFit
from ..pages.document import number
from ..pages.sections import kernel_settings, search_sections
from ..sentences import wording
from ..sentences.wording import bandwidth_text, criterion_name, kernel_name, model_name
from .description import Description
from .space_time import time_findings, time_methods, time_sections

LEFT_OUT = {"cv": "the leave-one-out error", "location_cv": "the error when each location is left out whole"}


def describe_gwr(fit: KernelFit, unit: str) -> Description:
    options, clock, criterion = fit.options, fit.design.clock, criterion_for_a_paper(fit)
    bandwidth = caption = bandwidth_text(fit.bandwidth, options.bandwidth_type, unit)
    chosen = f"was chosen by minimising {criterion}" if options.was_searched("bandwidth") else "was set beforehand"
    if clock and math.isfinite(fit.time_bandwidth):
        caption += f", and in time {clock.in_words(fit.time_bandwidth)}"
    return Description(
        name=model_name(options),
        findings=[_bandwidth_finding(fit, bandwidth, unit), *time_findings(fit)],
        sections=[*time_sections(fit, unit), *search_sections(None if fit.time_search else fit.search, options, unit)],
        source=fit.design.family.words.source + ("; Huang, Wu and Barry 2010" if clock else ""),
        methods=[weights_sentence(fit), f"The bandwidth, {bandwidth}, {chosen}.", *time_methods(fit, criterion)],
        settings=kernel_settings(options, bandwidth),
        correction=wording.CORRECTION_PHRASES[options.correction],
        caption=f"the {kernel_name(options.kernel)} kernel and a bandwidth of {caption}",
    )


def criterion_for_a_paper(fit: KernelFit) -> str:
    used = _criterion(fit)
    return LEFT_OUT.get(used, criterion_name(used, fit.search.best if fit.search else fit.diagnostics.score))


def weights_sentence(fit: KernelFit) -> str:
    distances = "great-circle" if fit.design.data.geographic else "planar"
    return (
        f"Weights came from the {kernel_name(fit.options.kernel)} kernel on {distances} distances, with the bandwidth "
        f"type {wording.BANDWIDTH_TYPE_NAMES[fit.options.bandwidth_type]}."
    )


def _criterion(fit: KernelFit) -> str:
    if search := fit.search or fit.time_search:
        return search.criterion
    return "location_cv" if fit.design.points.is_panel else fit.options.criterion  # as in a stored model's search


def _bandwidth_finding(fit: KernelFit, bandwidth: str, unit: str) -> str:
    how = "as given"
    if fit.options.was_searched("bandwidth"):
        how = f"chosen by {criterion_name(_criterion(fit), fit.search.best if fit.search else fit.diagnostics.score)}"
    text = f"The bandwidth is {bandwidth}, {how}."
    if fit.options.bandwidth_type != "fixed":
        text += f" That is typically a radius of {number(float(np.nanmedian(fit.radius)), 3)} {unit}."
    return f"{text} The data span about {number(fit.design.points.span, 3)} {unit}."
