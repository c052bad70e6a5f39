"""Where a spatial regression's standard errors are too small."""

from __future__ import annotations

from ...arrays import Array
from ...cautions import LOGARITHM
from ...data.design import Design
from ...inference.residual_checks import spreading
from ...variation.causes import are_spreading, repeated_locations
from ...words import listing
from ..ordinary.log_scale import logarithm_fits_better


def regression_cautions(design: Design, residuals: Array, ordinary_residuals: Array) -> list[str]:
    cautions = []
    if repeated_locations(design.points, ordinary_residuals):
        cautions.append(
            "Many features share a location, and their errors are alike. These models allow for that only in part, "
            "so the standard errors can be far too small. Average the features at each location first."
        )
    if len(design.terms) > 1:
        found = are_spreading(*spreading(residuals, residuals, design.x[:, 1:], design.points.locations))
        if names := [term.name for term, value in zip(design.terms[1:], found) if value]:
            cautions.append(
                f"The size of the errors changes with {listing(names)}, so the standard errors may be too small: "
                "distrust a p value near the level."
                + (f" {LOGARITHM.text}, which fits better." if logarithm_fits_better(design) else "")
            )
    return cautions
