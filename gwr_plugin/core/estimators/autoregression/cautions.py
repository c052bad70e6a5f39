"""The warnings that a spatial regression's standard errors may be too small."""

from __future__ import annotations

from ...arrays import Array
from ...cautions import LOGARITHM
from ...data.design import Design
from ...variation.causes import repeated_locations, terms_with_unequal_variance
from ...words import listing
from ..ordinary.scales import logarithm_fits_better


def regression_cautions(design: Design, residuals: Array, ordinary_residuals: Array) -> list[str]:
    cautions = []
    if repeated_locations(design.points, ordinary_residuals):
        cautions.append(
            "Many features share a location, and their errors are alike. These models allow for that only in part, "
            "so the standard errors can be far too small. Average the features at each location first."
        )
    if names := terms_with_unequal_variance(design, residuals):
        cautions.append(
            f"The size of the errors changes with {listing(names)}, so the standard errors may be too small: "
            "distrust a p value near the level."
            + (f" {LOGARITHM.text}, which fits better." if logarithm_fits_better(design) else "")
        )
    return cautions
