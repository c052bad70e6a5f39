"""A smooth model that is restored from what its fit found, with no search, no tests and no results by feature."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields

from ...arrays import Array
from ...engine.runtime.monitor import Monitor
from ...engine.runtime.ticker import Ticker
from ...estimands.effect_scale import EffectScale
from ...estimands.effects import Effect
from ...inference.diagnostics import Diagnostics
from ..local_model import LocalModel
from .at_rows import SmoothAtRows
from .fit import SmoothFit
from .hyperparameters import Hyperparameters
from .left_out import leave_one_site_out
from .smooth_model import SmoothModel


@dataclass(frozen=True)
class SmoothSolution:
    """A solution is what a smooth fit found that cannot be worked out again quickly. None of it is by feature."""

    hyperparameters: Hyperparameters
    means: Mapping[str, float]  # the figures of its `Means`
    diagnostics: Diagnostics
    test_levels: Array
    departure_critical_values: Array
    left_out_variance: float
    nugget_share: float
    cv_rmse: float
    effect_scale: EffectScale
    term_effects: list[Effect]

    @classmethod
    def of(cls, fit: LocalModel) -> SmoothSolution | None:
        """Return the solution of a smooth model, or None for any other, and for one that did not converge."""
        if isinstance(fit, RestoredSmoothModel):
            return fit.solution
        if not isinstance(fit, SmoothFit) or fit.hyperparameters is None:
            return None
        means = {name: value for name, value in vars(fit.means).items() if name != "posterior"}
        own = {part.name: getattr(fit, part.name) for part in fields(cls)}
        return cls(**{**own, "means": means, "cv_rmse": fit.cv_rmse(Monitor())})


@dataclass(frozen=True, repr=False)
class RestoredSmoothModel(SmoothModel):
    solution: SmoothSolution
    _fitted: list[Array] = field(default_factory=list)  # once they are needed
    _without_site: list[tuple[Array, Array]] = field(default_factory=list)  # likewise

    @property
    def effect_scale(self) -> EffectScale:
        return self.solution.effect_scale

    @property
    def term_effects(self) -> list[Effect]:
        return self.solution.term_effects

    def at_observations(self) -> SmoothAtRows:
        return SmoothAtRows(self.means, self.posterior.rows, self.design.offset)

    def cv_rmse(self, ticker: Ticker) -> float:
        return self.solution.cv_rmse

    def _left_out_predictor(self, ticker: Ticker) -> tuple[Array, Array]:
        if not self._without_site:
            self._without_site.append(leave_one_site_out(self.posterior, ticker))
        return self._without_site[0]

    def _fitted_means(self, ticker: Ticker) -> Array:
        if not self._fitted:
            design, found = self.design, self.posterior.predict(self.posterior.rows, ticker)
            self._fitted.append(design.family.mean(self.means.eta(found.mean, found.variance) + design.offset))
        return self._fitted[0]
