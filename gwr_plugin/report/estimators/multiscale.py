"""The findings and report sections of multiscale GWR."""

from __future__ import annotations

import numpy as np

from ...core.criteria import SUPPORT, Score
from ...core.estimators.gwr.tuning.quasi import shared_phi
from ...core.estimators.multiscale.fit import MultiscaleFit
from ...core.words import counted
from ..pages import charts
from ..pages.document import Section, Table, decimals, number
from ..pages.sections import kernel_settings
from ..sentences import wording
from ..sentences.wording import bandwidth_text, criterion_name, kernel_name, model_name
from .description import Description
from .gwr import criterion_for_a_paper, weights_sentence


def describe_multiscale(fit: MultiscaleFit, unit: str) -> Description:
    options, named = fit.options, list(zip(fit.names, fit.term_bandwidths.tolist()))
    measure = wording.bandwidth_unit(options.bandwidth_type, unit)
    by_scale = ", ".join(f"'{name}' {number(value, 5)}" for name, value in sorted(named, key=lambda pair: pair[1]))
    by_term = ", ".join(f"{number(value, 5)} for {name}" for name, value in named)
    chosen = "were set beforehand"
    if options.was_searched("bandwidths"):
        chosen = f"were chosen by minimising {criterion_for_a_paper(fit)} for the whole model"
    return Description(
        name=model_name(options),
        findings=[
            f"From the most local to the most global, the bandwidths ({measure}) are: {by_scale}.",
            "A narrow bandwidth is not by itself evidence that an effect varies.",
            _against_one_bandwidth(fit, fit.multiscale.single.score, unit),
        ],
        sections=_scale_sections(fit, unit),
        source="Fotheringham, Yang and Kang 2017",
        methods=[weights_sentence(fit), f"The bandwidths ({measure}) {chosen}: {by_term}."],
        settings=kernel_settings(options, "one per term"),
        correction=wording.CORRECTION_PHRASES[options.correction],
        caption=f"the {kernel_name(options.kernel)} kernel and a bandwidth for each term",
        rivals={"GWR": fit.multiscale.single},
    )


def _against_one_bandwidth(fit: MultiscaleFit, single: Score, unit: str) -> str:
    """Compare the fit by AICc with GWR at a single bandwidth, and recommend that if it does as well."""
    phi = shared_phi(fit.design.family, fit.diagnostics.score)
    single, several = single.allowing(phi), fit.diagnostics.score.allowing(phi)
    text = (
        f"GWR with one bandwidth, {bandwidth_text(single.bandwidth, fit.options.bandwidth_type, unit)}, has "
        f"{decimals(single.qaicc, 1)} for its {criterion_name('aicc', single)}, against {decimals(several.qaicc, 1)}."
    )
    # Each further bandwidth that was searched is a parameter which AICc has not counted.
    uncounted = len(fit.terms) - 1 if fit.options.was_searched("bandwidths") else 0
    if single.sound and (not several.sound or single.qaicc <= several.qaicc + max(SUPPORT, 2 * uncounted)):
        chance = ""
        if several.sound and single.qaicc > several.qaicc + SUPPORT:
            chance = f", since searching {counted(uncounted, 'more bandwidth')} gains about that much by chance"
        return f"{text} So it does at least as well{chance}: use GWR, which is simpler."
    return text


def _scale_sections(fit: MultiscaleFit, unit: str) -> list[Section]:
    details = fit.multiscale
    rows = [
        [i + 1, name, s.bandwidth, s.low, s.high, decimals(s.enp)]
        for i, (name, s) in enumerate(zip(fit.names, details.scales))
    ]
    chart = charts.scale_chart(
        "Each term's bandwidth with its supported range, numbered as in the table. The line is GWR's one bandwidth.",
        np.array([row[2:5] for row in rows], float),
        details.single.score.bandwidth,
        wording.bandwidth_unit(fit.options.bandwidth_type, unit),
    )
    inference = f"estimated from {details.probes} seeded random probes" if details.probes else "exact"
    return [
        Section(
            "Each term's scale",
            [
                "Where an effect varies, a small bandwidth means that it changes over short distances. A very wide "
                "one means that it is about the same everywhere.",
                Table(["", "Term", "Bandwidth", "Supported from", "to", "Effective parameters"], rows),
                chart,
                f"Backfitting has {'' if details.converged else 'not '}converged. Standard errors and effective "
                f"parameters are {inference}.",
            ],
        )
    ]
