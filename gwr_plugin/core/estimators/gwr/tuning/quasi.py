"""Overdispersion: its test, and bandwidth selection by QAICc (Burnham and Anderson 2002).

The dispersion φ is Pearson's χ² / (n - tr S), and QAICc is AICc with the deviance divided by φ. All the candidates of
one comparison must share one φ.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

from scipy.special import chdtrc

from ....cautions import Caution, Harm
from ....criteria import Score
from ....engine.runtime.ticker import Ticker
from ....families.family import Family
from ....search.outcome import Search
from ....search.trail import THOROUGH_UP_TO, Scorer

UNUSUAL_DISPERSION = 1.5  # or its reciprocal, at which standard errors are off by about a fifth
# Less still misleads AICc, if it is real. Small counts make χ² erratic, hence the strict level.
MILD_DISPERSION, DISPERSION_LEVEL = 1.1, 0.005
MOST_PHI_UPDATES = 12  # the winner usually stays after two
PHI_TOLERANCE = 1e-4  # a smaller relative change moves no bandwidth
NOT_OVERDISPERSED = "The counts are not overdispersed, so this is the Poisson fit, and there is no θ."


def shared_phi(family: Family, score: Score) -> float:
    """Return the overdispersion at which other models are compared with this one."""
    return score.overdispersion if family.quasi else 1.0


def is_overdispersed(family: Family, score: Score) -> bool:
    """Return whether the data vary more than the family allows for."""
    if not family.checks_dispersion or family.quasi or not score.admissible:
        return False
    significant = chdtrc(score.count - score.trace_s, score.pearson) <= DISPERSION_LEVEL
    return score.overdispersion > (MILD_DISPERSION if significant else UNUSUAL_DISPERSION)


def dispersion_cautions(family: Family, score: Score) -> list[Caution]:
    if not family.checks_dispersion or family.quasi or not score.admissible:
        return []
    dispersion = score.pearson / (score.count - score.trace_s)
    figure = f"The dispersion is {dispersion:.3g}, where a {family.words.model} model expects 1."
    if is_overdispersed(family, score):
        harm = "So the standard errors are too small, and AICc favours narrow bandwidths and extra fields."
        seen = "The counts are over-dispersed: they vary more than chance would make them."
        return [Caution(Harm.WRONG_OUTCOME, seen, f"{figure} {harm}", family.words.if_overdispersed)]
    if dispersion < 1 / UNUSUAL_DISPERSION:
        harm = "So the standard errors are too large."
        seen = "The counts are under-dispersed: they vary less than chance would make them."
        return [Caution(Harm.WRONG_INTERVALS, seen, f"{figure} {harm}", family.words.if_underdispersed)]
    return []


class QuasiScorer:
    """Another scorer's scores, all at one φ. A change of φ scores nothing again."""

    def __init__(self, scorer: Scorer, phi: float = 1.0) -> None:
        self.count, self.phi, self._scorer = scorer.count, phi, scorer
        self._known: dict[str, dict[float, Score]] = {"exact": {}, "close": {}, "rough": {}}

    def exact(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        return self._scores("exact", bandwidths, ticker)

    def close(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        return self._scores("close", bandwidths, ticker)

    def rough(self, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        return self._scores("rough", bandwidths, ticker)

    def settle(self, search: Callable[[Scorer], Search], widest: float, ticker: Ticker) -> Search:
        """Search at the widest bandwidth's φ, and again at each winner's φ, until the winner stays the same."""
        first = self.exact if self.count <= THOROUGH_UP_TO else self.rough
        self.phi, winners = first([widest], ticker)[0].overdispersion, set()
        for _ in range(MOST_PHI_UPDATES):
            found = search(self)
            if found.best.bandwidth in winners or abs(found.best.overdispersion / self.phi - 1) < PHI_TOLERANCE:
                break
            winners.add(found.best.bandwidth)
            self.phi = found.best.overdispersion
        self.phi = found.best.phi
        return found

    def _scores(self, method: str, bandwidths: Sequence[float], ticker: Ticker) -> list[Score]:
        known = self._known[method]
        if new := [bandwidth for bandwidth in bandwidths if bandwidth not in known]:
            known.update({score.bandwidth: score for score in getattr(self._scorer, method)(new, ticker)})
        return [known[bandwidth].allowing(self.phi) for bandwidth in sorted(bandwidths, reverse=True)]
