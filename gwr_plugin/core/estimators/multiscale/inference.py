"""The effective parameters and standard errors of multiscale GWR (Yu and others 2020).

The fit is linear in the working response, so its fits of the identity's columns are the terms' hat matrices. A large
layer fits random probes instead, and doubles them until the standard errors' Monte Carlo error is small.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_matrix

from ...arrays import Array, ratio, spread_sample
from ...engine.neighbours.points import Points
from ...engine.runtime.memory import release_freed_memory
from ...engine.runtime.ticker import Ticker
from ...limits import DOUBLE, require_memory
from .direct import Direct
from .kernel import MOST_KEPT_WEIGHTS
from .prediction import MultiscalePredictor, Sensitivity
from .probes import ProbeFits, fit_probes, identity_probes, signed_probes
from .solving import System, TermFit

EXACT_INFERENCE_UP_TO = 1500  # observations for which the inverses take a second or two
FEWEST_PROBES, MOST_PROBES = 64, 2048
PROBES_AS_SLOW_AS_INVERSES = 256  # so a layer that needs more gets exact inference, if it is small enough
DIRECT_NUMBERS, PROBE_NUMBERS = 5e7, 3.5e7  # in all the terms' inverses; and in their fits of the probes
INFERENCE_PROBE_TOLERANCE = 1e-3  # of backfitting: the probes have larger errors of their own
TARGET_PROBE_ERROR = 0.015  # the root mean square error of a term's standard errors
CHECKED_LOCATIONS, BATCHES = 256, 4  # at which that error is judged, from the scatter between so many batches of probes
KEPT_WEIGHTS = 800  # per observation and term, for the estimate of memory


def require_room(count: int, terms: int, robust: bool) -> None:
    each = 2 * DOUBLE * count if count <= EXACT_INFERENCE_UP_TO else 4.0 * (KEPT_WEIGHTS + (2 + robust) * FEWEST_PROBES)
    require_memory(
        count * terms * each,
        f"Multiscale GWR with {terms} terms on {count:,} features",
        "Use fewer fields or features, or GWR with global terms.",
    )


@dataclass(frozen=True)
class Inference:
    system: System
    sensitivity: Sensitivity
    error: float  # of the worst term's standard errors, as a share; 0 where they are exact

    @property
    def probes(self) -> int:
        return 0 if self.sensitivity.exact else self.sensitivity.probe_fits.probes.shape[1]

    def robust(self, errors: Array, location: Array, ticker: Ticker) -> Sensitivity:
        """Return the sensitivity for sandwich variances, to probes the size of `errors` with a sign per location."""
        plain, add_up = self.sensitivity, csr_matrix((errors, (location, np.arange(len(location)))))
        if plain.exact:
            # One probe for each location, in place of each observation.
            share = np.sqrt(add_up.shape[0] / len(location))
            partials = np.array([share * (add_up @ partial.T).T for partial in plain.probe_fits.partials], np.float32)
            return replace(
                plain,
                probe_fits=replace(
                    plain.probe_fits, probes=plain.probe_fits.probes[:, : add_up.shape[0]], partials=partials
                ),
            )
        unit = float(np.abs(errors).max()) or 1.0
        probe_fits = fit_probes(
            self.system, plain.probe_fits.probes[location] * (errors / unit)[:, None], INFERENCE_PROBE_TOLERANCE, ticker
        )
        squares = np.array(
            [(np.square(add_up @ control) / np.bincount(location))[location] for control in plain.controls]
        )
        return Sensitivity(
            replace(probe_fits, probes=probe_fits.probes * unit, partials=probe_fits.partials * np.float32(unit)),
            False,
            plain.controls,
            squares,
        )


def infer(fitted: TermFit, seed: int, ticker: Ticker) -> Inference:
    system, (count, terms) = fitted.system, fitted.design.x.shape
    can_invert = count**2 <= MOST_KEPT_WEIGHTS and terms * count**2 <= DIRECT_NUMBERS
    controls = _control_variates(fitted)
    if count > EXACT_INFERENCE_UP_TO:
        predictor, probe_fits = MultiscalePredictor.of(fitted), None
        most = PROBES_AS_SLOW_AS_INVERSES if can_invert else min(MOST_PROBES, PROBE_NUMBERS / (count * terms))
        while True:
            probe_fits = _doubled(system, probe_fits, count, seed, ticker)
            sensitivity = Sensitivity(probe_fits, False, controls, np.square(controls))
            width = probe_fits.probes.shape[1]
            error = _monte_carlo_error(sensitivity, predictor, ticker)
            if error <= TARGET_PROBE_ERROR or (2 * width > most and not can_invert) or not probe_fits.converged:
                return Inference(system, sensitivity, error)
            if can_invert and error > TARGET_PROBE_ERROR * np.sqrt(most / width):
                break
    system = system if isinstance(system, Direct) else Direct(system.smoothers, ticker)
    probe_fits = fit_probes(system, identity_probes(count), INFERENCE_PROBE_TOLERANCE, ticker)
    return Inference(system, Sensitivity(probe_fits, True, controls, np.square(controls)), 0.0)


def _doubled(system: System, probe_fits: ProbeFits | None, count: int, seed: int, ticker: Ticker) -> ProbeFits:
    known = probe_fits.probes.shape[1] if probe_fits else 0
    release_freed_memory()  # what the last stage freed would otherwise add to the probes' peak
    more = fit_probes(
        system, signed_probes(count, 2 * known or FEWEST_PROBES, seed)[:, known:], INFERENCE_PROBE_TOLERANCE, ticker
    )
    release_freed_memory()  # and what backfitting freed, to that of joining them
    return probe_fits.joined(more) if probe_fits else more


def _control_variates(fitted: TermFit) -> Array:
    """Return each column less what the other terms' smoothers take of it, as (term, observation)."""
    columns = fitted.design.x * fitted.roots[:, None]
    scales = np.abs(columns).max(axis=0)
    controls = (columns / np.where(scales > 0, scales, 1.0)).astype(np.float32)
    for term, smoother in sorted(enumerate(fitted.system.smoothers), key=lambda entry: -entry[1].kernel.bandwidth):
        taken = smoother.smoothed(controls, transposed=True)
        taken[:, term] = 0.0
        controls -= taken
    return (controls * scales).T


def _monte_carlo_error(sensitivity: Sensitivity, predictor: MultiscalePredictor, ticker: Ticker) -> float:
    """Return the relative error of the worst term's standard errors, from the scatter between batches of probes."""
    positions = predictor.terms[0].exact.sources.positions
    targets, errors = Points(positions[spread_sample(len(positions), CHECKED_LOCATIONS)]), []
    for index, term in enumerate(predictor.terms):
        changes, control_changes = sensitivity.rows(term, index, targets, ticker)
        slopes = np.nan_to_num(ratio((changes * control_changes).sum(axis=1), np.square(control_changes).sum(axis=1)))
        uncontrolled = np.square(changes) - np.square(slopes[:, None] * control_changes)
        batches = uncontrolled.reshape(len(targets), BATCHES, -1).mean(axis=2)
        shares = ratio(batches.var(axis=1, ddof=1) / BATCHES, np.square(2 * np.mean(np.square(changes), axis=1)))
        errors.append(np.sqrt(np.nan_to_num(shares).mean()))
    return float(max(errors))
