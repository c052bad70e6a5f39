"""The shape of a curved relation, read from the posterior of the partial effect at quantiles of the field."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..arrays import Array
from .estimate import Estimate

PEAK, TROUGH, LEVELS_OFF, SETS_IN = "peak", "trough", "levels off", "sets in"
BENDS, WAVES = "bends", "waves"  # the second has no simple description
SHAPE_LEVELS = np.linspace(0.025, 0.975, 39)  # quantiles of the field: rarer values would decide on little evidence
CLEAR_BEND = 3.0  # standard errors by which a curve must somewhere leave its chord
CLEAR_SIDE = 2.5  # standard errors by which it must fall on each side of a peak
LEAST_BEND = 0.06  # of the curve's range: on a large layer, a smaller departure from the chord is sure but trivial
LEAST_SIDE = 0.1  # of that range, for each side of a peak
LEAST_GAP = 0.2  # of the larger, between the effects on the two sides of a bend, for those to describe it
FLAT = 0.2  # a slope, as a share of that on the other side of a knee
LEAST_FLAT_SHARE = 0.15  # of the features, on the flat side
BEFORE_THE_KNEE = 0.85  # of the whole change


@dataclass(frozen=True)
class Shape:
    kind: str
    rises: bool  # from the field's low end to its high end
    turning_value: float = np.nan  # of the design column: the peak, the trough, the knee or the bend
    effects: tuple[float, float] = (np.nan, np.nan)  # a step's average effect from below a bend, and from above it


def shape_of(
    column: Array, step: float, loadings: Callable[[Array], Array], estimate: Callable[[Array], Estimate]
) -> Shape | None:
    """Return the shape of a field's partial effect, or None if a straight line will do.

    `loadings` gives the partial effect's loadings at any values of the design column, which `estimate` takes.
    """
    values = np.sort(column)[(SHAPE_LEVELS * len(column)).astype(int)]
    if len(np.unique(values)) < 3:
        return None
    rows, along = loadings(values), ((values - values[0]) / np.ptp(values))[:, None]
    curve = estimate(rows - rows[0]).value
    bend, errors = estimate(rows - (1 - along) * rows[0] - along * rows[-1])
    is_clear = (np.abs(bend) > CLEAR_BEND * errors) & (np.abs(bend) > LEAST_BEND * np.ptp(curve))
    if not is_clear.any():
        return None
    rises, turns = bool(curve[-1] > 0), []
    for kind, sign in ((PEAK, 1), (TROUGH, -1)):
        top = int(np.argmax(sign * curve))
        sides, errors = estimate(sign * (rows[top] - rows[[0, -1]]))
        if (sides > np.maximum(CLEAR_SIDE * errors, LEAST_SIDE * np.ptp(curve))).all():
            turns.append(Shape(kind, rises, float(values[top])))
    if turns:
        return turns[0] if len(turns) == 1 else Shape(WAVES, rises)
    for kind, way in ((LEVELS_OFF, 1), (SETS_IN, -1)):
        if (knee := _knee(values[::way], curve[::way])) is not None:
            return Shape(kind, rises, knee)
    split = values[np.argmax(np.abs(bend))]
    changes = estimate(loadings(values + step) - rows).value
    below, above = float(changes[values < split].mean()), float(changes[values >= split].mean())
    if abs(above - below) < LEAST_GAP * max(abs(below), abs(above)):
        return Shape(WAVES, rises)
    return Shape(BENDS, rises, float(split), (below, above))


def _knee(values: Array, curve: Array) -> float | None:
    """Return the value from which the curve is nearly flat to its last value, if there is one."""
    done = np.abs(curve - curve[0])
    knee = int(np.argmax(done >= BEFORE_THE_KNEE * done.max()))
    if values[knee] == values[-1] or len(values) - knee < LEAST_FLAT_SHARE * len(values):
        return None
    steep, flat = done[knee] / abs(values[knee] - values[0]), np.ptp(curve[knee:]) / abs(values[-1] - values[knee])
    return float(values[knee]) if flat < FLAT * steep else None
