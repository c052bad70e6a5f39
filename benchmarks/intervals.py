"""How often 95% intervals hold the truth: python3 -m benchmarks.intervals [PART ...]."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from .data import SHARED
from .simulation import arguments, core, dataset, fit, over_draws, print_header, print_shares, world_of

# The world, the neighbours, and any other option.
SLOPES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "plain": ("plain", 100, {}),
    "unequal": ("unequal", 100, {}),
    "panel": ("panel", 200, {}),
    "correlated": ("correlated", 100, {}),
    "heavy": ("heavy", 100, {}),
    "patchy": ("patchy", 100, {}),
    "jittered": ("jittered", 200, {}),
    "unequal, local linear": ("unequal", 200, {"local_linear": True}),
    "panel, local linear": ("panel", 300, {"local_linear": True}),
    "unequal, a global": ("unequal", 100, {"global_terms": ["a"]}),
    "panel, b global": ("panel", 200, {"global_terms": ["b"]}),
    "unequal, multiscale": ("unequal", 100, {"multiscale": True, "bandwidths": [200, 100, 300]}),
    "panel, multiscale": ("panel", 200, {"multiscale": True, "bandwidths": [300, 200, 400]}),
    "poisson, b global": ("poisson", 100, {"global_terms": ["b"]}),
    "spread": ("spread", 100, {}),
    "poisson+panel": ("poisson+panel", 200, {}),
    "binary": ("binary", 200, {}),
}
FAMILY_SLOPES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "spread, negative binomial": ("spread+nb", 100, {}),
    "spread, negative binomial, a global": ("spread+nb", 100, {"global_terms": ["a"]}),
    "poisson, negative binomial": ("poisson+nb", 100, {}),
    "trials": ("trials", 100, {}),
    "lumpy trials": ("trials+lumpy", 100, {}),
    "lumpy trials, quasi": ("trials+lumpy+quasi", 100, {}),
    "probit": ("probit", 200, {}),
    "precise weights": ("precise", 100, {}),
    "survey weights": ("survey", 100, {}),
    "survey weights, poisson": ("survey+poisson", 100, {}),
    "plain, ROBUST": ("robust", 100, {}),
    "wild, ROBUST": ("wild+robust", 100, {}),
    "heavy, ROBUST": ("heavy+robust", 100, {}),
    "unequal, ROBUST": ("unequal+robust", 100, {}),
}
SCALES = {"multiscale": True, "bandwidths": [200, 100, 300]}
MULTISCALE_SLOPES: dict[str, tuple[str, int, dict[str, Any]]] = {
    "poisson, multiscale": ("poisson", 100, SCALES),
    "spread, negative binomial, multiscale": ("spread+nb", 100, SCALES),
    "spread, poisson, multiscale": ("spread", 100, SCALES),
    "binary, multiscale": ("binary", 200, SCALES),
    "poisson, multiscale, searched": ("poisson+trend@300", 100, {"multiscale": True}),
    "a varies, poisson, multiscale, searched": ("poisson+strong@300", 100, {"multiscale": True}),
}
# The file, its coordinates, the outcome and its fields.
REAL: dict[str, tuple[str, str, str, dict[str, Any]]] = {
    "King County prices": ("king_county/kc_house.csv", "long lat", "price sqft_living grade yr_built", {}),
    "King County, logarithm": (
        "king_county/kc_house.csv",
        "long lat",
        "price sqft_living grade yr_built",
        {"transform": "log"},
    ),
    "Lucas County prices": ("lucas_house/house.csv", "x y", "price TLA age lotsize", {}),
    "Boston prices": ("boston/boston.csv", "utm_x_km utm_y_km", "CMEDV LSTAT RM NOX", {}),
    "Baltimore prices": ("baltimore/baltimore.csv", "X Y", "PRICE NROOM AGE SQFT", {}),
    "Meuse zinc": ("meuse/meuse.csv", "x y", "zinc dist elev", {}),
    "Tokyo deaths": (
        "tokyo/tokyo.csv",
        "X_CENTROID Y_CENTROID",
        "db2564 OCC_TEC OWNH POP65 UNEMP",
        {"family": "poisson"},
    ),
}
NEW_VALUES = (
    "plain unequal skewed patchy heavy panel poisson poisson+rare spread spread+large "
    "spread+nb precise wild+robust heavy+robust"
)
FOLDS, VALUE_NEIGHBOURS, Z = 5, 150, 1.96
FIFTHS = ("lowest fifth", "2", "3", "4", "highest")


def slope_coverage(name: str, seed: int) -> list[float]:
    traits, bandwidth, options = {**SLOPES, **FAMILY_SLOPES, **MULTISCALE_SLOPES}[name]
    world, shares = world_of(traits, seed), []
    for variance in ("pooled", "robust"):
        own = fit(world, bandwidth=bandwidth, variance=variance, test_variation=False, **options)
        shares.append(np.mean(np.abs(own.coefficients[:, 1] - world.slope) <= Z * own.standard_errors[:, 1]))
    return shares


def value_coverage(name: str, seed: int) -> list[float]:
    """Of a fifth of the places, held out. Last comes the share that is called outside."""
    world = world_of(f"{name}@650", seed)
    held_out = np.unique(world.places, axis=0, return_inverse=True)[1].ravel() % FOLDS == 0
    options = core.Options(**world.model, bandwidth=VALUE_NEIGHBOURS, interval="calibrated", test_variation=False)
    monitor = core.Monitor(threads=1)
    result = core.predict(core.fit(dataset(world, ~held_out), options, monitor), dataset(world, held_out), monitor)
    return [result.accuracy.coverage, *result.accuracy.by_fifth, result.outside.mean()]


def print_real(name: str) -> None:
    """Every fifth row is held out, and in a small table each fifth in turn."""
    file, places, fields, more = REAL[name]
    frame = import_module("pandas").read_csv(SHARED / file, skipinitialspace=True)
    (x, y), (dependent, *explanatory) = places.split(), fields.split()
    roles = {"x": x, "y": y, "geographic": x == "long", "exposure": "eb2564" if "family" in more else ""}
    for interval in ("pooled", "calibrated")["family" in more :]:
        parts, options = [], core.Options(interval=interval, test_variation=False, **more)
        for fold in range(1 if len(frame) > 10_000 else FOLDS):
            held_out = np.arange(len(frame)) % FOLDS == fold
            known, new = (
                core.Dataset.from_frame(frame[rows], dependent, explanatory, **roles) for rows in (~held_out, held_out)
            )
            result = core.predict(core.fit(known, options), new)
            parts.append(np.column_stack([result.predicted, result.forecast.holds(result.observed), result.outside]))
        table = np.vstack(parts)
        table = table[np.isfinite(table[:, 0])]
        inside = table[np.argsort(table[:, 0]), 1]
        shares = [inside.mean(), *(fifth.mean() for fifth in np.array_split(inside, 5)), table[:, 2].mean()]
        print_shares(f"{name} ({len(table):,}), {interval}", shares)


def main() -> None:
    given = arguments(__doc__, ["slopes", "families", "multiscale", "values", "real"])
    for part, worlds in {"slopes": SLOPES, "families": FAMILY_SLOPES, "multiscale": MULTISCALE_SLOPES}.items():
        if part in given.parts:
            print_header("a's slope", "world", "one variance", "robust")
            for name in worlds:
                print_shares(name, over_draws(slope_coverage, name, given.draws).mean(axis=0))
    if "values" in given.parts:
        print_header("new values, calibrated", "world", "all", *FIFTHS, "outside")
        for name in NEW_VALUES.split():
            print_shares(name, over_draws(value_coverage, name, given.draws).mean(axis=0))
    if "real" in given.parts:
        print_header("real data", "data (targets)", "all", *FIFTHS, "outside")
        for name in REAL:
            print_real(name)


if __name__ == "__main__":
    main()
