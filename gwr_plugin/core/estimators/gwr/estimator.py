"""Geographically weighted regression with one bandwidth (Brunsdon, Fotheringham and Charlton 1996).

At each location s the coefficients of η = x'β(s) are fitted with weights that fall with the distance from s. The model
may be of any family, plain or local linear, with or without global terms. `tuning/` chooses the bandwidth, `solving/`
fits the local regressions, and `assembly.py` adds their tests and diagnostics.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ...criteria import Score
from ...data import checks
from ...data.dataset import Dataset
from ...data.design import Design
from ...engine.neighbours.weighting import Neighbourhoods
from ...engine.runtime.monitor import Monitor, Stage
from ...engine.runtime.ticker import Ticker
from ...errors import Refusal
from ...inference.diagnostics import in_users_units, smearing
from ...options import Options
from ..protocol import FAMILY_OPTIONS, Estimator, HeldOut, InSample, Trial
from .assembly import assemble
from .cautions import breakdown_cautions
from .kernel_fit import KernelFit, Predictor
from .preparation import build_model, kernel_design
from .solving.model import Model
from .solving.solution import local_regressions, solve
from .tuning.tune import Tuned, tune

SEARCHING = Stage("Searching for the best bandwidth", share=65, loops=2)
SOLVING = Stage("Fitting the local regressions", share=23, loops=2)
DIAGNOSING = Stage("Working out the local diagnostics", share=12, loops=2)


KERNEL_OPTIONS = (
    *FAMILY_OPTIONS,
    *("kernel", "bandwidth_type", "bandwidth", "criterion", "search_min", "search_max", "searched"),
    *("standardize", "correction", "variance", "test_variation", "seed", "group_fields"),
)


class Gwr(Estimator):
    NAME, STORED_FORMAT, LOCAL_COEFFICIENTS = "gwr", 1, True
    SINGLE_BANDWIDTH = True
    OPTIONS = (
        *KERNEL_OPTIONS,
        *(
            "local_linear",
            "gradients",
            "global_intercept",
            "local_r2",
            "robust",
            "time_field",
            "time_bandwidth",
            "past_only",
        ),
    )

    def __init__(self, options: Options) -> None:
        if options.bandwidths:
            raise Refusal("BANDWIDTHS is for the multiscale model. Turn on MULTISCALE, or clear it and use BANDWIDTH.")
        super().__init__(options)

    def design(self, data: Dataset, ticker: Ticker) -> Design:
        return kernel_design(data, self.options, ticker)

    def fit(self, design: Design, monitor: Monitor) -> KernelFit:
        options = self.options
        with monitor.plan(SEARCHING, SOLVING, DIAGNOSING) as plan:
            searching = plan.begin(SEARCHING)
            tuned = tune(build_model(design, options, searching), options.bandwidth_rule, searching)
            solved = solve(tuned.model, tuned.bandwidth, plan.begin(SOLVING), variance=options.variance, diagnosed=True)
            fit = assemble(
                self,
                tuned.model,
                solved.predictor,
                solved.estimates,
                solved.leverage,
                solved.diagnostics,
                tuned.search,
                plan.begin(DIAGNOSING),
            )
        fit.messages.warn(tuned.cautions)
        if options.bandwidth not in (None, tuned.bandwidth):
            fit.messages.notes.append(f"A bandwidth of {options.bandwidth:g} neighbours means {tuned.bandwidth:g}.")
        return replace(fit, time_search=tuned.time_search)

    def in_sample(self, design: Design, monitor: Monitor) -> InSample:
        if self.options.local_linear:
            checks.require_free_gradients(design.terms, design.x, design.points)
        tuned = self._tuned(design, monitor)
        solved = solve(tuned.model, tuned.bandwidth, monitor, with_cv=False)
        require_sound(solved.diagnostics.score, self.options)
        found = {"bandwidth": tuned.bandwidth}
        if self.options.time_field:
            timing = tuned.model.weighting.timing
            found["time_bandwidth"] = timing.bandwidth if timing else math.inf
        return InSample(solved.diagnostics, solved.mean, found)

    def held_out(self, trial: Trial, monitor: Monitor) -> HeldOut:
        tuned = self._tuned(trial.training, monitor)
        return held_out_by(local_regressions(tuned.model, tuned.bandwidth, monitor)[0], tuned.model, trial, monitor)

    def _tuned(self, design: Design, ticker: Ticker) -> Tuned:
        """Tune the model for a comparison. It keeps any robust weights, which all the compared models share."""
        return tune(build_model(design, self.options, ticker), self.options.bandwidth_rule, ticker, keep_weights=True)


def held_out_by(predictor: Predictor, model: Model, trial: Trial, ticker: Ticker) -> HeldOut:
    design, factor = trial.training, None
    if design.response.logged:
        factor = smearing(design.y - predictor.at(model.neighbourhoods, design.x, ticker).eta, design.weights)
    eta = predictor.at(Neighbourhoods(model.weighting, design.points, trial.targets), trial.x, ticker).eta
    return HeldOut(in_users_units(design.family.mean(eta + trial.offset), factor))


def require_sound(score: Score, options: Options) -> None:
    if score.breakdown:
        raise Refusal(breakdown_cautions(score, options)[0].text)
