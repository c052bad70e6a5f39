"""How often the checks of the data cry wolf, and how often they miss: python3 -m benchmarks.data_checks."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module
from typing import Any, Callable

import numpy as np
from scipy.ndimage import gaussian_filter

from .data import SHARED
from .real_tables import TABLES

core: Any = import_module("gwr_plugin.core")
codes_in = import_module("gwr_plugin.core.data.missing_codes").likely_missing_codes
packed_dates = import_module("gwr_plugin.core.data.packed_dates").packed_date_warnings
looks_like_classes = import_module("gwr_plugin.core.raster.classes").looks_like_classes

DRAWS, SIZES = 200, (30, 200, 3000)
CODES = (-1, -9, -99, -999, -8888, -222222222, -2147483647, 99, 9999, 99999999, -3.4028234663852886e38)
CLEAN: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "normal": lambda generator, size: generator.normal(0, 50, size).round(1),
    "whole numbers about zero": lambda generator, size: generator.normal(4, 3, size).round(),
    "log-normal prices": lambda generator, size: generator.lognormal(12, 1, size).round(-2),
    "long-tailed counts": lambda generator, size: generator.negative_binomial(0.3, 0.02, size) * 1.0,
    "Cauchy, rounded": lambda generator, size: generator.standard_cauchy(size).round(),
    "ratings from 1 to 5": lambda generator, size: generator.integers(1, 6, size) * 1.0,
    "rain with dry days": lambda generator, size: generator.normal(0, 8, size).clip(0).round(1),
}


def real_columns() -> Iterator[tuple[str, np.ndarray]]:
    for path in sorted(SHARED.glob("*/*.csv")):
        for name, column in import_module("pandas").read_csv(path).select_dtypes("number").items():
            yield f"{path.stem}.{name}", column.to_numpy(float)


def missing_codes() -> None:
    columns = dict(real_columns())
    print(f"Of {len(columns)} real columns, these are flagged:")
    for name, values in columns.items():
        if found := codes_in(values) or packed_dates(name, values, False):
            print(f"  {name}: {found}")
    generator = np.random.default_rng(0)
    for name, draw in CLEAN.items():
        flagged = [bool(codes_in(draw(generator, size))) for size in SIZES for _ in range(DRAWS)]
        print(f"clean, {name}: {np.mean(flagged):.1%} flagged")
    for code in CODES:
        outside = [values for values in columns.values() if not np.nanmin(values) <= code <= np.nanmax(values)]
        found = [code in codes_in(np.r_[values, code, code, code]) for values in outside]
        print(f"{code:g}, three times beyond a real column's range: {np.mean(found):.0%} found")


def real_models() -> None:
    for name, table in TABLES.items():
        fit = core.fit(table.dataset(), core.Options(estimator="global", **table.options))
        print(name, fit.messages.warnings, [note for note in fit.messages.notes if "copies" in note])


def logged_exposures() -> None:
    """Under a name that gives no hint. Small expected counts are what could pass for a logarithm."""
    for name, spread in (("Poisson", 0.0), ("overdispersed", 0.5)):
        flagged = []
        for seed in range(DRAWS):
            generator = np.random.default_rng(seed)
            x, people = generator.normal(size=100), generator.lognormal(8, 0.7, 100)
            cases = generator.poisson(people / 800 * np.exp(0.2 * x + spread * generator.normal(size=100)))
            row = []
            for exposure in (people / 800, np.log(people), np.log10(people)):
                data = core.Dataset.from_arrays(generator.uniform(0, 1e4, (100, 2)), cases, x, exposure=exposure)
                warnings = core.fit(data, core.Options(estimator="global", family="poisson")).messages.warnings
                row.append(any("looks like a logarithm" in warning for warning in warnings))
            flagged.append(row)
        print("{}: expected counts {:.1%}, ln {:.0%}, log10 {:.0%} flagged".format(name, *np.mean(flagged, axis=0)))


def class_rasters() -> None:
    flagged = []
    for seed in range(DRAWS):
        generator = np.random.default_rng(seed)
        fields = gaussian_filter(generator.normal(size=(6, 80, 80)), (0, 4, 4))
        height, patches = fields[0] / fields[0].std(), fields.argmax(axis=0)
        rasters = (
            (4 * height).round(),
            generator.poisson(3 * np.exp(0.3 * height)),
            generator.poisson(0.2 * np.exp(height)),
            patches + 1,
            np.array([11, 21, 41, 42, 81, 90])[patches],
        )
        flagged.append([looks_like_classes(raster * 1.0) for raster in rasters])
    text = "whole metres {:.0%}, counts {:.0%}, sparse counts {:.0%}; classes 1 to 6 {:.0%}, land-cover codes {:.0%}"
    print("Taken for classes:", text.format(*np.mean(flagged, axis=0)))


if __name__ == "__main__":
    for part in (missing_codes, real_models, logged_exposures, class_rasters):
        part()
