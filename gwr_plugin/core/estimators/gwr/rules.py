"""The values and combinations of options that GWR refuses. `Options` runs these checks, so they import no numerics."""

from __future__ import annotations

import math

from ...errors import Refusal
from ...options import Options


def check(options: Options) -> None:
    _check_bandwidths(options)
    _check_fitting(options)
    _check_time(options)


def _check_bandwidths(options: Options) -> None:
    given = [("BANDWIDTH", options.bandwidth), ("SEARCH_MIN", options.search_min), ("SEARCH_MAX", options.search_max)]
    for name, value in given + [("BANDWIDTHS", value) for value in options.bandwidths or ()]:
        if value is not None and not (value > 0 and math.isfinite(value)):
            raise Refusal(
                f"{name} is {value:g}, but a bandwidth must be a positive number. "
                "Give one, or leave it empty to have it chosen."
            )
    if options.search_min and options.search_max and options.search_min > options.search_max:
        raise Refusal(
            f"The search's lower limit SEARCH_MIN ({options.search_min:g}) is above its upper limit "
            f"SEARCH_MAX ({options.search_max:g}). Swap them, or leave them empty."
        )


def _check_fitting(options: Options) -> None:
    family = options.chosen_family
    if options.robust and not family.linear:
        raise Refusal(
            f"ROBUST is for measurements, whose errors share one size. Turn it off for a {family.words.model} "
            "model. For counts with a long tail, use the negative binomial family."
        )
    if options.robust and options.variance == "local":
        raise Refusal("The local VARIANCE cannot allow for what ROBUST sets aside. Choose one of the other two.")
    if options.criterion == "gcv" and family.estimates_shape:
        raise Refusal(
            "GCV compares deviances, and an estimated θ makes those alike at every bandwidth. "
            "Choose another CRITERION, or give THETA."
        )


def _check_time(options: Options) -> None:
    if not options.time_field and (options.past_only or options.time_bandwidth is not None):
        raise Refusal("TIME_BANDWIDTH and PAST_ONLY need a TIME_FIELD. Choose one, or clear them.")
    if options.time_bandwidth is not None and not options.time_bandwidth > 0:
        raise Refusal(
            f"TIME_BANDWIDTH is {options.time_bandwidth:g}. Give a positive duration, or leave it empty to "
            "have it chosen."
        )
    if options.past_only and (options.mixed or options.robust):
        raise Refusal(
            "Global terms and ROBUST draw on all the observations, the later ones too, so they would "
            "undo PAST_ONLY. Turn them off, or it."
        )
