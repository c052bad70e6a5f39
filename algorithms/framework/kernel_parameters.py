"""The parameters that say how neighbours are weighted, and how the bandwidth is chosen."""

from __future__ import annotations

import re
from dataclasses import replace

from ...gwr_plugin.core.errors import Refusal
from ...gwr_plugin.core.options import BANDWIDTH_TYPES, CONTIGUITIES, CRITERIA, KERNELS
from ...gwr_plugin.translation import tr
from .parameters import Block, Choice, Number, Text


def _bandwidths(text: str) -> list[float] | None:
    try:
        return [float(part) for part in re.split(r"[,;\s]+", text) if part] or None
    except ValueError:
        raise Refusal(f"BANDWIDTHS is '{text}'. Give numbers separated by commas, as 92, 101, 136.") from None


KERNEL = Choice(
    "KERNEL",
    tr("Kernel (how weight fades with distance)"),
    tr(
        "Bisquare suits most data and is the fastest. Gaussian and exponential give some weight beyond the "
        "bandwidth, which helps with sparse data and rare categories."
    ),
    words=KERNELS,
    labels={
        "bisquare": tr("Bisquare"),
        "gaussian": tr("Gaussian"),
        "exponential": tr("Exponential"),
        "tricube": tr("Tricube"),
        "epanechnikov": tr("Epanechnikov"),
        "uniform": tr("Uniform (moving window)"),
        "triangular": tr("Triangular"),
    },
)
BANDWIDTH_TYPE = Choice(
    "BANDWIDTH_TYPE",
    tr("Bandwidth type"),
    tr(
        "Nearest neighbours widens the kernel where data are sparse, and suits most layers. "
        "A fixed distance suits evenly spread data, and gives the scale as a length."
    ),
    words=BANDWIDTH_TYPES,
    labels={
        "neighbours": tr("Nearest neighbours: the bandwidth is a number of features"),
        "fixed": tr("Fixed distance: the bandwidth is in layer units (metres if degrees)"),
        "weight_sum": tr("Constant sum of weights: the bandwidth is that sum"),
        "rank": tr("Rank of distance: the bandwidth is a rank"),
    },
)
BANDWIDTH = Number(
    "BANDWIDTH",
    tr("Bandwidth, in the type's units (not set: find the best)"),
    tr(
        "For nearest neighbours, a count that includes the feature itself. For a fixed distance, a length in the "
        "layer's units, or in metres if its CRS is in degrees."
    ),
)
BANDWIDTHS = Text(
    "BANDWIDTHS",
    tr("Multiscale bandwidths, intercept first (empty: find the best)"),
    tr(
        "One for each term, separated by commas, in the bandwidth type's units: the intercept, the explanatory "
        "fields, then each categorical level."
    ),
    parse=_bandwidths,
)
CRITERION = Choice(
    "CRITERION",
    tr("Choose the bandwidth by"),
    tr(
        "AICc balances fit against complexity, and suits most work. CV minimises the leave-one-out error. "
        "BIC prefers smoother maps. Where features share locations, as sites visited every year do, choose the last."
    ),
    words=CRITERIA,
    labels={
        "aicc": tr("AICc"),
        "cv": tr("Cross-validation (CV)"),
        "gcv": tr("Generalised cross-validation (GCV)"),
        "bic": tr("BIC"),
        "aic": tr("AIC"),
        "location_cv": tr("CV that leaves out a whole location"),
    },
)
SEARCH_MIN = Number(
    "SEARCH_MIN",
    tr("Smallest bandwidth to try"),
    tr("In the bandwidth's units. By default, the smallest that supports the model."),
    advanced=True,
)
SEARCH_MAX = Number(
    "SEARCH_MAX",
    tr("Largest bandwidth to try"),
    tr("In the bandwidth's units. By default, one that makes the model global."),
    advanced=True,
)

SEARCH: Block = (CRITERION, SEARCH_MIN, SEARCH_MAX)
WEIGHTING_WITHOUT_SEARCH: Block = (
    KERNEL,
    BANDWIDTH_TYPE,
    replace(BANDWIDTH, label=tr("Bandwidth, in the type's units (not set: about 30 neighbours)")),
)


SNAP = Number(
    "SNAP",
    tr("Snapping distance, in layer units (not set: decide from the layer)"),
    tr("Polygons this near each other count as touching. By default only hairline gaps are closed; 0 closes none."),
    advanced=True,
)
WEIGHTS = Choice(
    "WEIGHTS",
    tr("Neighbours"),
    tr("Queen and rook need polygons, and ignore the kernel and the bandwidth."),
    words=CONTIGUITIES,
    labels={
        "kernel": tr("By the kernel below"),
        "queen": tr("Queen: polygons that share a point"),
        "rook": tr("Rook: polygons that share an edge"),
    },
)
