"""The outcome's level in time, beyond each period's own: a drift, a random walk, a season, and the fields' means.

The first three are those of a structural time series model (Harvey 1989). The means are Mundlak's (1978) device: they
take up the differences between periods, so that each effect comes from comparing places at the same time.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....arrays import Array
from ....data.clock import DAYS_A_YEAR, Clock
from ....data.design import Design
from ....linear_algebra import svd
from ..groupings import Periods
from ..temporal_basis import RandomWalk
from .term import FORECASTING_DF, ColumnBlock, Covariates, ModelTerm

WALK_DIMENSION = 24
PRIOR_SHARE = 0.25  # of one term's usual prior variance, since these four make up one level
HARMONICS, MONTHS = 3, 12
FEWEST_CYCLES, FEWEST_PHASES = 1.5, 3  # from which a season can be told from the trend
LEAST_BETWEEN_PERIODS = 1e-3  # standard deviations of a field: less can bias nothing


class LevelInTime(ModelTerm):
    fields = ()

    @property
    def prior_spectra(self) -> Array:
        return PRIOR_SHARE * self.relative_variances[None]

    @property
    def relative_variances(self) -> Array:
        return np.ones(len(self))

    @property
    def prior_df(self) -> float:
        return FORECASTING_DF

    @property
    def output_field(self) -> str:
        return "time_level"


@dataclass(frozen=True)
class Drift(LevelInTime):
    centre: float
    scale: float

    @property
    def name(self) -> str:
        return "the drift"

    def __len__(self) -> int:
        return 1

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock((np.asarray(rows.times)[:, None] - self.centre) / self.scale)]


@dataclass(frozen=True)
class Trend(LevelInTime):
    walk: RandomWalk

    @property
    def name(self) -> str:
        return "the trend"

    def __len__(self) -> int:
        return len(self.walk)

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(self.walk.at(np.asarray(rows.times)))]

    @property
    def relative_variances(self) -> Array:
        return self.walk.spectrum


@dataclass(frozen=True)
class Season(LevelInTime):
    cycle: float  # a year, in the time's units

    @classmethod
    def of(cls, clock: Clock, times: Array) -> Season | None:
        """Return the season of dates, of years with fractions, or of whole numbers that may count months."""
        if not (clock.dated or clock.counts_years(times)) and (times % 1).any():
            return None
        cycle = DAYS_A_YEAR if clock.dated else 1.0 if clock.counts_years(times) else MONTHS
        phases = np.unique(np.round(np.unique(times) / cycle * MONTHS) % MONTHS)
        return cls(cycle) if np.ptp(times) >= FEWEST_CYCLES * cycle and len(phases) >= FEWEST_PHASES else None

    @property
    def name(self) -> str:
        return "the season"

    def __len__(self) -> int:
        return 2 * HARMONICS

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        angles = 2 * np.pi / self.cycle * np.outer(np.asarray(rows.times), np.arange(1, HARMONICS + 1))
        return [ColumnBlock(np.hstack([np.sin(angles), np.cos(angles)]))]

    @property
    def relative_variances(self) -> Array:
        return np.tile(1 / np.arange(1, HARMONICS + 1) ** 2, 2)


@dataclass(frozen=True)
class PeriodMeans(LevelInTime):
    periods: Periods
    values: Array  # (period, column): a basis of the fields' means. A later time has those of the last period

    @classmethod
    def of(cls, x: Array, periods: Periods) -> PeriodMeans | None:
        x = x[:, np.ptp(x, axis=0) > 0]
        if not x.size:
            return None
        roots = np.sqrt(np.bincount(periods.codes) / len(x))[:, None]
        vectors, sizes, _ = svd(roots * (periods.means(x) - x.mean(axis=0)) / x.std(axis=0))
        kept = sizes > LEAST_BETWEEN_PERIODS
        return cls(periods, vectors[:, kept] / roots * np.where(vectors[-1, kept] < 0, -1, 1)) if kept.any() else None

    @property
    def name(self) -> str:
        return "the fields' means in each period"

    def __len__(self) -> int:
        return self.values.shape[1]

    def columns(self, rows: Covariates) -> list[ColumnBlock]:
        return [ColumnBlock(self.values[self.periods.latest(np.asarray(rows.times))])]

    @property
    def prior_absence(self) -> float:
        return 0.0


def level_terms(design: Design, periods: Periods, differing_fields: list[str]) -> list[ModelTerm]:
    """Return the terms of the level in time. `differing_fields` are those that differ within a period."""
    times = np.asarray(design.points.times)
    season = Season.of(design.clock, times) if design.clock else None
    means = PeriodMeans.of(design.x[:, design.terms_of(differing_fields)], periods)
    trend = Trend(RandomWalk.of(times, WALK_DIMENSION))
    return [term for term in (Drift(times.mean(), times.std()), trend, season, means) if term is not None]
