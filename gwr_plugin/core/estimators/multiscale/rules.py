"""The options that multiscale GWR refuses. `Options` runs these checks, so they import no numerics."""

from __future__ import annotations

from ...errors import Refusal
from ...options import Options


def check(options: Options) -> None:
    if options.robust:
        raise Refusal(
            "ROBUST needs one bandwidth, at which to judge the outliers. Fit GWR with ROBUST first, and then give "
            "its field robust_weight to the multiscale model as WEIGHT_FIELD."
        )
    if options.local_linear or options.mixed:
        raise Refusal(
            "Multiscale GWR takes neither local linear gradients nor global terms. "
            "Turn those off: a term that does not vary gets a very wide bandwidth by itself."
        )
    if options.time_field:
        raise Refusal("Multiscale GWR has no bandwidths in time. Clear TIME_FIELD, or use one spatial bandwidth.")
