"""Checks that refuse data which no model could fit: too few rows, one location, constant or collinear fields."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..arrays import TINY_ROOT, Array
from ..engine.neighbours.points import Points
from ..engine.solvers.cholesky import Cholesky
from ..errors import Refusal
from ..linear_algebra import gram
from ..words import counted, listing
from .dataset import OK, Dataset
from .encoding import Term

CONSTANT_ROUNDING = 1e-14  # of a field's size: a smaller range is only rounding
SMALLEST_RANGE = 1e-60  # products of four such values must stay above zero
PIVOT_STRICTNESS = 10.0  # times a local fit's tolerance, so that what passes can be estimated somewhere
LEAST_NAMED_COEFFICIENT = 1e-4  # a column with a smaller standardised coefficient is not named as a cause


def skipped_reasons(status: Array) -> str:
    reasons = Counter(status[status != OK].tolist()).most_common(6)
    return ", ".join(f"{reason} ({count:,})" for reason, count in reasons)


def unpredicted_warning(status: Array, unpredicted: Array, noun: str = "target") -> list[str]:
    if not unpredicted.any():
        return []
    return [
        f"{counted(int(unpredicted.sum()), noun)} of {len(status):,} got no prediction: "
        f"{skipped_reasons(np.where(unpredicted, status, OK))}. The status field marks them."
    ]


def skipped_warning(status: Array) -> list[str]:
    skipped = int((status != OK).sum())
    if not skipped:
        return []
    return [
        f"{counted(skipped)} of {len(status):,} could not be used: {skipped_reasons(status)}. "
        "They stay in the output, with NULLs and a status."
    ]


def require_rows(status: Array, needed: int) -> None:
    usable = int((status == OK).sum())
    if usable < needed:
        why = f" Left out: {skipped_reasons(status)}." if usable < len(status) else ""
        raise Refusal(
            f"Too few features: {usable:,} of {len(status):,} can be used, and this needs at least {needed}.{why} "
            "Add features, fill in what is missing, check any selection or filter, or use fewer fields."
        )


def is_one_location(points: Points) -> bool:
    # The centroid behind the span is rounded, so many equal points can have a span.
    return bool(points.span <= 4 * points.tolerance or np.ptp(points.box, axis=0).max() <= points.tolerance)


def require_spread(points: Points) -> None:
    if is_one_location(points):
        raise Refusal(
            "All features have the same location, so nothing can vary over space. "
            "Check the geometry or the coordinate fields."
        )


def is_constant(values: Array) -> bool:
    return bool(np.ptp(values) <= CONSTANT_ROUNDING * np.abs(values).max())


def require_variation(field: str, values: Array, remedy: str) -> None:
    if is_constant(values):
        raise Refusal(f"Field '{field}' is constant: it is {values[0]:g} for every usable feature. {remedy}")
    if np.ptp(values) < SMALLEST_RANGE:
        raise Refusal(f"The values of field '{field}' are too small to compute with. Rescale the field.")


def require_exposure(data: Dataset, exposure: Array) -> None:
    bad = np.flatnonzero(exposure <= 0)
    if len(bad):
        raise Refusal(
            f"The exposure must be positive, but '{data.exposure}' is {exposure[bad[0]]:g} at "
            f"{data.table.name_row(bad[0])} ({counted(len(bad))} in all). Give the expected count or population "
            "itself, not its logarithm, and set it to NULL where nobody is at risk."
        )


def first_dependence(columns: Array) -> tuple[int, list[int]] | None:
    """Return the first column that is a linear combination of a constant and earlier columns, and those columns."""
    centred = columns - columns.mean(axis=0)
    return dependence_in(gram(centred))


def dependence_in(products: Array) -> tuple[int, list[int]] | None:
    """Return what `first_dependence` does, from the Gram matrix X'X of the centred columns."""
    scale = 1 / np.sqrt(np.maximum(np.diag(products), TINY_ROOT))
    gram = (products * np.outer(scale, scale))[:, :, None]
    kept = Cholesky(gram, PIVOT_STRICTNESS).kept[:, 0]
    if kept.all():
        return None
    first = int(kept.argmin())
    weights = Cholesky(gram[:first, :first]).solve(gram[:first, first])[:, 0] if first else np.empty(0)
    return first, np.flatnonzero(np.abs(weights) > LEAST_NAMED_COEFFICIENT).tolist()


def require_independent(terms: Sequence[Term], x: Array) -> None:
    dependence = first_dependence(x[:, 1:]) if len(terms) > 1 else None
    if dependence:
        column, others = dependence
        raise Refusal(
            f"'{terms[column + 1].name}' is collinear with {listing(terms[i + 1].name for i in others)}: it can be "
            "calculated from the rest, so their effects cannot be told apart. Remove one of these fields."
        )


def require_free_gradients(terms: Sequence[Term], x: Array, points: Points) -> None:
    """Refuse a term that is collinear with the coordinates, which a local linear model contains already."""
    if points.geographic or first_dependence(points.positions):
        return
    dependence = first_dependence(np.column_stack([points.positions, x[:, 1:]]))
    if dependence:
        raise Refusal(
            f"'{terms[dependence[0] - 1].name}' follows exactly from the coordinates, and a local linear model "
            "contains those already, as the intercept's gradients. Remove the field, or use ordinary GWR."
        )
