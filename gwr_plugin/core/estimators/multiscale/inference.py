"""Effective parameters and standard errors of a multiscale model.

The fit is linear in the working response, so its answers to the identity's columns are its hat matrices. A large layer
answers random probes instead, as many as it takes for the standard errors to settle.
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
from .prediction import MultiscalePredictor, Spread
from .probes import Answers, answers_to, identity_probes, signed_probes
from .solving import System, TermFit

EXACT_UP_TO = 1500  # observations for which the inverses take a second or two
FEWEST_PROBES, MOST_PROBES = 64, 2048
PROBES_AS_SLOW_AS_INVERSES = 256  # so a layer that needs more gets exact inference, if it is small enough
DIRECT_NUMBERS, PROBE_NUMBERS = 5e7, 3.5e7  # in all the terms' inverses; and in their answers to the probes
PROBE_TOLERANCE = 1e-3  # of backfitting: the probes have larger errors of their own
SETTLED = 0.015  # the root mean square error of a term's standard errors
CHECKED_LOCATIONS, BATCHES = 256, 4  # at which that error is judged, from the scatter between so many batches of probes
KEPT_WEIGHTS = 800  # per observation and term, for the estimate of memory


def require_room(count: int, terms: int, robust: bool) -> None:
    each = 2 * DOUBLE * count if count <= EXACT_UP_TO else 4.0 * (KEPT_WEIGHTS + (2 + robust) * FEWEST_PROBES)
    require_memory(
        count * terms * each,
        f"Multiscale GWR with {terms} terms on {count:,} features",
        "Use fewer fields or features, or GWR with global terms.",
    )


@dataclass(frozen=True)
class Inference:
    system: System
    spread: Spread
    error: float  # of the worst term's standard errors, as a share; 0 where they are exact

    @property
    def probes(self) -> int:
        return 0 if self.spread.exact else self.spread.answers.probes.shape[1]

    def robust(self, errors: Array, location: Array, ticker: Ticker) -> Spread:
        """For probes as large as these errors, with one sign for each location."""
        plain, add_up = self.spread, csr_matrix((errors, (location, np.arange(len(location)))))
        if plain.exact:
            # One probe for each location, in place of each observation.
            share = np.sqrt(add_up.shape[0] / len(location))
            partials = np.array([share * (add_up @ partial.T).T for partial in plain.answers.partials], np.float32)
            return replace(
                plain,
                answers=replace(plain.answers, probes=plain.answers.probes[:, : add_up.shape[0]], partials=partials),
            )
        unit = float(np.abs(errors).max()) or 1.0
        answers = answers_to(
            self.system, plain.answers.probes[location] * (errors / unit)[:, None], PROBE_TOLERANCE, ticker
        )
        squares = np.array([(np.square(add_up @ guide) / np.bincount(location))[location] for guide in plain.guides])
        return Spread(
            replace(answers, probes=answers.probes * unit, partials=answers.partials * np.float32(unit)),
            False,
            plain.guides,
            squares,
        )


def infer(fitted: TermFit, seed: int, ticker: Ticker) -> Inference:
    system, (count, terms) = fitted.system, fitted.design.x.shape
    can_invert = count**2 <= MOST_KEPT_WEIGHTS and terms * count**2 <= DIRECT_NUMBERS
    guides = _guides(fitted)
    if count > EXACT_UP_TO:
        predictor, answers = MultiscalePredictor.of(fitted), None
        most = PROBES_AS_SLOW_AS_INVERSES if can_invert else min(MOST_PROBES, PROBE_NUMBERS / (count * terms))
        while True:
            answers = _doubled(system, answers, count, seed, ticker)
            spread, width = Spread(answers, False, guides, np.square(guides)), answers.probes.shape[1]
            error = _error_of(spread, predictor, ticker)
            if error <= SETTLED or (2 * width > most and not can_invert) or not answers.converged:
                return Inference(system, spread, error)
            if can_invert and error > SETTLED * np.sqrt(most / width):
                break
    system = system if isinstance(system, Direct) else Direct(system.smoothers, ticker)
    answers = answers_to(system, identity_probes(count), PROBE_TOLERANCE, ticker)
    return Inference(system, Spread(answers, True, guides, np.square(guides)), 0.0)


def _doubled(system: System, answers: Answers | None, count: int, seed: int, ticker: Ticker) -> Answers:
    known = answers.probes.shape[1] if answers else 0
    release_freed_memory()
    more = answers_to(
        system, signed_probes(count, 2 * known or FEWEST_PROBES, seed)[:, known:], PROBE_TOLERANCE, ticker
    )
    release_freed_memory()
    return answers.joined(more) if answers else more


def _guides(fitted: TermFit) -> Array:
    """(term, observation): each column, less what the other terms take of it."""
    columns = fitted.design.x * fitted.roots[:, None]
    scales = np.abs(columns).max(axis=0)
    guides = (columns / np.where(scales > 0, scales, 1.0)).astype(np.float32)
    for term, smoother in sorted(enumerate(fitted.system.smoothers), key=lambda entry: -entry[1].kernel.bandwidth):
        taken = smoother.smoothed(guides, transposed=True)
        taken[:, term] = 0.0
        guides -= taken
    return (guides * scales).T


def _error_of(spread: Spread, predictor: MultiscalePredictor, ticker: Ticker) -> float:
    positions = predictor.terms[0].exact.sources.positions
    targets, errors = Points(positions[spread_sample(len(positions), CHECKED_LOCATIONS)]), []
    for index, term in enumerate(predictor.terms):
        answers, guided = spread.rows(term, index, targets, ticker)
        slopes = np.nan_to_num(ratio((answers * guided).sum(axis=1), np.square(guided).sum(axis=1)))[:, None]
        batches = (np.square(answers) - np.square(slopes * guided)).reshape(len(targets), BATCHES, -1).mean(axis=2)
        shares = ratio(batches.var(axis=1, ddof=1) / BATCHES, np.square(2 * np.mean(np.square(answers), axis=1)))
        errors.append(np.sqrt(np.nan_to_num(shares).mean()))
    return float(max(errors))
