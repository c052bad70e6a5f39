"""Multiscale GWR (Fotheringham, Yang and Kang 2017), in which each term of η = Σ βⱼ(s) xⱼ has its own bandwidth.

The stages are a GWR to start from, the search for the bandwidths, backfitting, and the inference of Yu and others
(2020).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from ...arrays import Array
from ...cautions import SMOOTH_MODEL, STANDARDISING, Caution, Harm
from ...data.design import Design
from ...engine.neighbours.weighting import Weighting
from ...engine.runtime.monitor import Monitor, Plan, Stage
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...inference.diagnostics import Diagnostics
from ...limits import MOST_TERMS
from ...options import Options
from ...search.limits import Limits
from ...words import counted, listing
from ..gwr.assembly import assemble
from ..gwr.estimator import KERNEL_OPTIONS, held_out_by, require_sound
from ..gwr.preparation import build_model
from ..gwr.solving.left_out import left_out_scores
from ..gwr.solving.model import Model
from ..gwr.solving.solution import solve
from ..gwr.tuning.bandwidth import search_limits
from ..gwr.tuning.quasi import shared_phi
from ..gwr.tuning.tune import tune
from ..protocol import Estimator, HeldOut, InSample, Trial
from . import inference
from .fit import Multiscale, MultiscaleFit, TermScale
from .prediction import MultiscalePredictor
from .scoring import hat_rows, leverage_of, location_errors, whole_score
from .search import TermSearch
from .solving import IN_FULL, TermFit, fit_terms, without_grouping

STARTING = Stage("Fitting GWR, to start from", share=8, loops=4)
SEARCHING = Stage("Searching for the terms' bandwidths", share=40, loops=2)
BACKFITTING = Stage("Backfitting", share=8, loops=8)
INFERRING = Stage("Working out standard errors", share=30, loops=4)
ESTIMATING = Stage("", share=10, loops=8)
FINISHING = Stage("Working out the local diagnostics", share=4, loops=2)

FAR_FROM_ZERO = 2  # standard deviations, at which a field is nearly collinear with the intercept
ROUGH_ERRORS = 0.03  # an error of the standard errors that deserves a warning, not a note


@dataclass(frozen=True)
class _Scales:
    fitted: TermFit
    single: Diagnostics  # of GWR
    limits: Limits
    supported: Sequence[tuple[float, float]]
    search_converged: bool


class MultiscaleGwr(Estimator):
    NAME, STORED_FORMAT, LOCAL_COEFFICIENTS = "multiscale", 1, True
    BANDWIDTH_PER_TERM, ALGORITHM = True, "gwr:mgwr"
    OPTIONS = (*KERNEL_OPTIONS, "bandwidths")

    def __init__(self, options: Options) -> None:
        self._ignored_forms = options.variance == "local" or options.local_r2 != Options.local_r2
        variance = Options.variance if options.variance == "local" else options.variance
        super().__init__(replace(options, variance=variance))
        self.options = replace(self.options, estimator=Options.estimator, multiscale=True)  # as format 1 spells it

    def fit(self, design: Design, monitor: Monitor) -> MultiscaleFit:
        options, model = self.options, build_model(design, self.options, monitor)
        robust = options.variance == "robust"
        inference.require_room(len(model.design), len(model.design.terms), robust)
        with monitor.plan(STARTING, SEARCHING, BACKFITTING, INFERRING, ESTIMATING, FINISHING) as plan:
            found = _find_scales(model, options, plan, with_ranges=True)
            fitted, design = found.fitted, found.fitted.design
            model, inferring = model.with_design(design), plan.begin(INFERRING)
            inferred = inference.infer(fitted, options.seed, inferring)
            predictor = _predictor(model, fitted, inferred, robust, inferring)
            probe_fits = inferred.sensitivity.probe_fits
            estimates = predictor.at(model.neighbourhoods, design.x, plan.begin(ESTIMATING))
            eta = estimates.eta + design.offset
            score = whole_score(model, fitted, probe_fits, eta)
            if score.converged and not score.admissible:
                raise Refusal(
                    "These bandwidths are too small: the model copies the data. Give larger BANDWIDTHS, or none."
                )
            diagnostics = Diagnostics.of(design, design.family.mean(eta), score, max(len(design) - score.trace_s, 1.0))
            scales = zip(fitted.kernels, found.supported, probe_fits.leverages.sum(axis=1).tolist())
            details = Multiscale(
                tuple(TermScale(kernel.bandwidth, *ends, enp) for kernel, ends, enp in scales),
                found.single,
                score.converged,
                inferred.probes,
                inferred.error,
            )
            fit = assemble(
                self,
                model,
                predictor,
                estimates,
                leverage_of(probe_fits),
                diagnostics,
                None,
                plan.begin(FINISHING),
                [scale.enp for scale in details.scales],
            )
        fit.messages.warn(_cautions(design, options, details, found.limits.low, found.search_converged))
        if details.probes:
            seen = f"The standard errors are good to about {details.probe_error:.1%}."
            explanation = (
                f"They, the influence and the effective parameters are estimated from {details.probes} random probes "
                f"(seed {options.seed}). The coefficients are not affected."
            )
            if details.probe_error > ROUGH_ERRORS:
                fit.messages.warn([Caution(Harm.SLIGHT, seen, explanation)])
            else:
                fit.messages.notes.append(f"{seen} {explanation}")
        if self._ignored_forms:
            seen = 'Multiscale GWR ignores the local forms of "Error variance" and "Form of local R²".'
            fit.messages.warn([Caution(Harm.SLIGHT, seen, "It fits no regression per location.")])
        return MultiscaleFit(**{part.name: getattr(fit, part.name) for part in fields(fit)}, multiscale=details)

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        fit = self.fit(replace(design, x=design.x - _centre(design.x)), monitor)
        require_sound(fit.diagnostics.score, self.options)
        return InSample(fit.diagnostics, fit.fitted[design.rows])

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        centre = _centre(trial.training.x)
        trial = replace(trial, training=replace(trial.training, x=trial.training.x - centre), x=trial.x - centre)
        model = build_model(trial.training, self.options, monitor)
        with monitor.plan(STARTING, SEARCHING, BACKFITTING) as plan:
            predictor = MultiscalePredictor.of(_find_scales(model, self.options, plan, with_ranges=False).fitted)
        return held_out_by(predictor, model, trial, monitor)


def _centre(x: Array) -> Array:
    """Return the centres of the fields for a comparison: their means, and 0 for a dummy.

    The multiscale tool centres them by default too. Their scale makes no difference.
    """
    return np.where(np.isin(x, (0, 1)).all(axis=0), 0.0, x.mean(axis=0))


def _find_scales(model: Model, options: Options, plan: Plan, with_ranges: bool) -> _Scales:
    design, rule = model.design, options.bandwidth_rule
    given = _checked(options.bandwidths or (), design, model.weighting)
    starting = plan.begin(STARTING)
    tuned = tune(model, rule, starting)
    single = solve(tuned.model, tuned.bandwidth, starting, with_cv=design.family.linear).diagnostics
    limits = search_limits(rule, model.weighting, design.points, model.local.size)
    limits = replace(limits, low=min(limits.low, tuned.bandwidth), high=max(limits.high, tuned.bandwidth))
    search = TermSearch(tuned.model, limits, rule.criterion, shared_phi(design.family, single.score), options.seed)
    searching = plan.begin(SEARCHING)
    best, search_converged = (
        (search.trial(given, None, searching), True) if given else search.best(tuned.bandwidth, searching)
    )
    supported = search.supported_ranges(best, searching) if with_ranges else []
    search.kernels.end_search()

    backfitting, start = plan.begin(BACKFITTING), best.fitted if best.fitted.converged else None
    fitted = fit_terms(
        tuned.model, best.fitted.kernels, start, IN_FULL, len(design) <= inference.EXACT_INFERENCE_UP_TO, backfitting
    )
    return _Scales(without_grouping(fitted, backfitting), single, limits, supported, search_converged)


def _checked(given: Sequence[float], design: Design, weighting: Weighting) -> list[float]:
    if given and len(given) != len(design.terms):
        names = listing((term.name for term in design.terms), MOST_TERMS)
        raise Refusal(
            f"BANDWIDTHS has {counted(len(given), 'value')}, but the model has {counted(len(design.terms), 'term')}: "
            f"{names}. Give one bandwidth for each, in that order."
        )
    return [weighting.checked(value, len(design), "BANDWIDTHS") for value in given]


def _predictor(
    model: Model, fitted: TermFit, inferred: inference.Inference, robust: bool, ticker: Ticker
) -> MultiscalePredictor:
    design, probe_fits, sensitivity = fitted.design, inferred.sensitivity.probe_fits, None
    if robust:
        scores = left_out_scores(model, hat_rows(fitted, probe_fits), fitted.eta, np.ones(len(design), bool))
        sensitivity = inferred.robust(scores / fitted.roots, design.points.locations, ticker)
    errors = location_errors(model, fitted, probe_fits, design.family.mean(fitted.eta))
    return replace(MultiscalePredictor.of(fitted), sensitivity=inferred.sensitivity, robust=sensitivity, errors=errors)


def _cautions(
    design: Design, options: Options, details: Multiscale, lowest: float, search_converged: bool
) -> Iterator[Caution]:
    if not details.converged:
        cause = design.family.words.no_maximum
        yield Caution(
            Harm.MISLEADING_MAP,
            "Backfitting has not converged.",
            f"Some terms are nearly collinear locally{f', or a neighbourhood has {cause}' if cause else ''}.",
            [SMOOTH_MODEL] if options.standardize else [SMOOTH_MODEL, STANDARDISING],
        )
    narrowest = [term.name for term, scale in zip(design.terms, details.scales) if scale.bandwidth <= lowest]
    if narrowest and options.was_searched("bandwidths"):
        yield Caution(
            Harm.MISLEADING_MAP,
            f"The bandwidth of {listing(narrowest)} lies at the lower end of the search range, {lowest:,.6g}.",
            "The true scale may be finer, or the model lacks a field.",
            [SMOOTH_MODEL],
        )
    if (np.abs(design.x[:, 1:].mean(axis=0)) > FAR_FROM_ZERO * design.x[:, 1:].std(axis=0)).any():
        yield Caution(
            Harm.MISLEADING_MAP,
            "A field far from zero takes over the intercept's role.",
            "A multiscale model depends on where each field's zero lies.",
            [SMOOTH_MODEL, STANDARDISING],
        )
    if not search_converged:
        yield Caution(
            Harm.SLIGHT,
            "The bandwidths were still changing when the search stopped.",
            "The model is fitted at the best ones: read them with their supported ranges.",
        )
