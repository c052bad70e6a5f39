"""Multiscale GWR's search against its rivals, and its gain on counts: python3 -m benchmarks.multiscale."""

from __future__ import annotations

from dataclasses import replace
from typing import Callable

import numpy as np

from . import data
from .simulation import arguments, core, over_draws, print_header

TABLES: dict[str, Callable[[], data.Table]] = {
    "Georgia": data.georgia,
    "Baltimore": data.baltimore,
    "Lucas County, every 40th": lambda: {name: values[::40] for name, values in data.lucas().items()},
    "King County, every 30th": lambda: {name: values[::30] for name, values in data.king_county().items()},
    "400 points, ten smooth fields": data.correlated,
    "another draw": lambda: data.correlated(seed=1),
    "300 points, four smooth fields": lambda: data.correlated(300, 4, 2),
    "2,000 points, four independent fields": lambda: data.clustered(2000),
    "Lucas County": data.lucas,
    "King County": data.king_county,
}
COUNTS, CONSTANT_SLOPE, COUNT_DRAWS = 700, 0.3, 10


def print_search(name: str) -> None:
    table = TABLES[name]()
    dataset = core.Dataset.from_frame(table, "y", list(table)[3:], x="east", y="north")
    found = core.fit(dataset, core.Options(multiscale=True, standardize=True, test_variation=False))
    single = found.multiscale.single.score
    alike = core.fit(
        dataset, replace(found.options, bandwidth=single.bandwidth, bandwidths=[single.bandwidth] * len(found.terms))
    )
    print(f"| {name} | {single.aicc:,.1f} | {alike.aicc:,.1f} | {found.aicc:,.1f} |", flush=True)


def constant_slopes_errors(family: str, seed: int) -> list[float]:
    """Beside a slope that varies on a fine scale: the multiscale model's squared error, and GWR's."""
    random = np.random.default_rng(seed)
    places, x = random.uniform(size=(2, COUNTS, 2))
    x = np.sqrt(12) * (x - 0.5)
    rate = 20 * np.exp(0.4 * np.sin(9 * places[:, 0]) * np.cos(9 * places[:, 1]) * x[:, 0] + CONSTANT_SLOPE * x[:, 1])
    dataset = core.Dataset.from_arrays(places, random.poisson(rate), x)
    options = core.Options(family=family, test_variation=False)
    fits = [core.fit(dataset, replace(options, multiscale=on), core.Monitor(threads=1)) for on in (True, False)]
    return [float(np.mean(np.square(own.coefficients[:, 2] - CONSTANT_SLOPE))) for own in fits]


def main() -> None:
    parts = arguments(__doc__, [*TABLES, "counts"]).parts
    print_header("AICc", "data", "GWR", "GWR's bandwidth for every term", "searched")
    for name in filter(TABLES.__contains__, parts):
        print_search(name)
    if "counts" in parts:
        own, single = np.sqrt(over_draws(constant_slopes_errors, "poisson", COUNT_DRAWS).mean(axis=0))
        print(f"\nOn counts, a constant slope's error is {own / single:.2f} of Poisson GWR's.")


if __name__ == "__main__":
    main()
