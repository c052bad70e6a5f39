"""Newton's method with step halving, for the local likelihoods of all a window's locations at once.

Under a canonical link it is Fisher scoring. Under another it has the same maximum, and reaches it in fewer steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arrays import TINY, Array
from .cholesky import Cholesky
from .likelihood import Derivatives, LocalLikelihood

SOLVED, NO_MAXIMUM, NOT_CONVERGED = 0, 1, 2

MOST_NEWTON_ITERATIONS = 60  # a fit takes under ten, but running off to infinity takes dozens to show
LONGEST_NEWTON_STEP = 8.0  # of η, as a weighted root mean square: a longer one overshoots into overflow
# Working weights set the scale on which a column has lost its information. A poor start can make them absurd.
USUAL_WORKING_WEIGHT = (1e-100, 1.0)
FINAL_LENIENCY = 4  # so that rounding leaves out no column at the end that the iteration kept


@dataclass(frozen=True)
class Maximum:
    beta: Array  # (location, q): where there is no maximum, the last point on the way to the limit
    information: Cholesky  # of X'WAX
    curvature: Cholesky  # the observed information, by which the steps were taken
    state: Array


def maximise(likelihood: LocalLikelihood, start: Array, tolerance: float) -> Maximum:
    """Iterate β ← β + information⁻¹ score, until a step moves η by less than `tolerance`."""
    ascent = _Ascent(likelihood, start)
    while ascent.goes_on():
        derivatives = likelihood.at(ascent.beta, ascent.active)
        rose = derivatives.value >= ascent.best[derivatives.rows] - derivatives.rounding
        ascent.halve_last_step(derivatives.rows[~rose])
        if rose.any():
            derivatives = derivatives.where(rose)
            information = ascent.accept(derivatives)
            ascent.step(derivatives.rows, information.solve(derivatives.score), tolerance)
    return ascent.maximum(likelihood)


class _Ascent:
    """The state of the iteration at each location: its present coefficients, and the last accepted ones."""

    def __init__(self, likelihood: LocalLikelihood, start: Array) -> None:
        count, self._gram, self._weight = len(start), likelihood.gram, np.maximum(likelihood.weight, TINY)
        data = Cholesky(self._gram, likelihood.sizes)
        self._estimable, self._sizes = data.kept, np.where(data.kept, likelihood.sizes, np.inf)
        if not data.kept.all():  # the start must not lean on a column that is left out
            start = data.solve(np.einsum("ijn,nj->in", self._gram, start)).T
        self.beta, self._accepted = start.copy(), start.copy()
        self.best = np.full(count, -np.inf)
        self._information = np.zeros_like(self._gram)
        self._state, self._iteration = np.full(count, NOT_CONVERGED), 0

    @property
    def active(self) -> Array:
        return self._state == NOT_CONVERGED

    def goes_on(self) -> bool:
        self._iteration += 1
        return self._iteration <= MOST_NEWTON_ITERATIONS and bool(self.active.any())

    def halve_last_step(self, rows: Array) -> None:
        self.beta[rows] = (self.beta[rows] + self._accepted[rows]) / 2

    def accept(self, derivatives: Derivatives) -> Cholesky:
        """Take the present coefficients as the best so far, and return their factored information."""
        rows, first = derivatives.rows, self._iteration == 1
        self.best[rows] = derivatives.value
        if first:
            self._sizes[:, rows] *= np.clip(derivatives.working_weight / self._weight[rows], *USUAL_WORKING_WEIGHT)
        information = Cholesky(derivatives.information, self._sizes[:, rows])
        # Information that the data had, and that has since vanished, means that the estimates run to infinity.
        diverging = (self._estimable[:, rows] & ~information.kept).any(axis=0)
        self._state[rows[diverging]] = NO_MAXIMUM
        sound = ~diverging | first
        self._information[:, :, rows[sound]] = derivatives.information[:, :, sound]
        self._accepted[rows[sound]] = self.beta[rows[sound]]
        return information

    def step(self, rows: Array, step: Array, tolerance: float) -> None:
        length = np.sqrt(np.abs(np.einsum("in,ijn,jn->n", step, self._gram[:, :, rows], step)) / self._weight[rows])
        self.beta[rows] += (step * (LONGEST_NEWTON_STEP / np.maximum(length, LONGEST_NEWTON_STEP))).T
        self._state[rows[(length < tolerance) & self.active[rows]]] = SOLVED

    def maximum(self, likelihood: LocalLikelihood) -> Maximum:
        beta = np.where((self._state == SOLVED)[:, None], self.beta, self._accepted)
        information = curvature = Cholesky(self._information, self._sizes / FINAL_LENIENCY)
        if not likelihood.canonical:
            information = Cholesky(likelihood.fisher_information(beta), self._sizes / FINAL_LENIENCY)
        return Maximum(beta, information, curvature, self._state)
