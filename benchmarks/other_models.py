"""How often spatial regression, kriging and downscaling are wrong: python3 -m benchmarks.other_models."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree

from .simulation import arguments, core, dataset, over_draws, print_header, print_shares, world_of

NEIGHBOURS, NORMAL_95 = 8, 1.96
KINDS = ("ordinary", "lag", "error")
# What spills over, by how much, and the world of the fields and errors.
REGRESSIONS = (
    "ordinary 0 plain",
    "ordinary 0 unequal",
    "ordinary 0 heavy",
    "ordinary 0 panel",
    "ordinary 0 correlated",
    "lag 0.3 plain",
    "lag 0.7 plain",
    "lag 0.7 unequal",
    "error 0.3 plain",
    "error 0.7 plain",
    "error 0.7 unequal",
)
KRIGED = (
    "plain@300",
    "correlated@300",
    "correlated+heavy@300",
    "correlated+unequal@300",
    "strong@300",
    "correlated@900",
)
METHODS = ("ordinary_kriging", "drift_kriging", "cokriging")
# The sd and the reach of detail that no explanatory raster holds; and how much the relation bends.
SCENES = {
    "the truth is linear": (0.0, 2, 0.0),
    "it bends": (0.0, 2, 0.3),
    "it has detail of its own": (0.5, 2, 0.0),
    "that detail is one cell wide": (0.5, 0, 0.0),
}
SIDE, FACTOR = 240, 6
SLOW_SHARE = 10


def choices(name: str, seed: int) -> list[float]:
    """The model chosen, whether its interval holds a's slope, and whether it warns of that."""
    kind, rho, traits = name.split()
    world = world_of(traits, seed)
    count, trend = len(world.y), 1 + world.fields["a"] + 0.5 * world.fields["b"]
    weights = np.zeros((count, count))
    np.put_along_axis(weights, KDTree(world.places).query(world.places, NEIGHBOURS + 1)[1][:, 1:], 1 / NEIGHBOURS, 1)
    unspilt = trend if kind == "error" else 0.0
    y = unspilt + np.linalg.solve(np.eye(count) - float(rho) * weights, world.y - unspilt)
    # A panel's ten visits tie at a distance of zero, so there the kernel is the default one.
    options = core.Options() if traits == "panel" else core.Options("uniform", bandwidth=NEIGHBOURS + 1)
    found = core.spatial_regression(core.Dataset.from_arrays(world.places, y, world.fields), options)
    holds = abs(found.summary["estimate"][1] - 1) <= NORMAL_95 * found.summary["se"][1]
    warned = any("too small" in warning for warning in found.messages.warnings)
    return [*(found.model_used == own for own in KINDS), holds, warned]


def coverage(name: str, seed: int) -> list[float]:
    world = world_of(name, seed)
    out = np.arange(len(world.y)) % 3 == 0
    data, targets = dataset(world, ~out), dataset(world, out)
    found = [core.krige(data, targets, None, core.Monitor(threads=1), method=own).forecast for own in METHODS]
    return [np.mean((own.low <= world.y[out]) & (world.y[out] <= own.high)) for own in found]


def sharpening(name: str, seed: int) -> list[float]:
    """The error over the coarse raster's own, and the report's estimate of the error over the true one."""
    random, (detail, size, bend) = np.random.default_rng(seed), SCENES[name]
    cover, own, slope, level = (gaussian_filter(random.normal(size=(SIDE, SIDE)), reach) for reach in (2, size, 40, 40))
    cover = cover / cover.std()
    truth = level / level.std() + (2 + slope / slope.std() / 2) * cover + bend * cover**2 + detail * own / own.std()
    coarse = truth.reshape(SIDE // FACTOR, FACTOR, -1, FACTOR).mean(axis=(1, 3))
    found = core.downscale(coarse, {"cover": cover}, monitor=core.Monitor(threads=1))
    error, blocky = (np.std(made - truth) for made in (found.predicted, np.kron(coarse, np.ones((FACTOR, FACTOR)))))
    return [error / blocky, found.check.sharpened / error]


def main() -> None:
    given = arguments(__doc__, ["regression", "kriging", "downscaling"])
    few = max(given.draws // SLOW_SHARE, 2)
    if "regression" in given.parts:
        print_header("The model that the tests choose", "truth", *KINDS, "the interval holds the slope", "warned")
        for name in REGRESSIONS:
            print_shares(name, over_draws(choices, name, given.draws).mean(axis=0))
    if "kriging" in given.parts:
        print_header("95% intervals hold new values", "world", *METHODS)
        for name in KRIGED:
            print_shares(name, over_draws(coverage, name, few).mean(axis=0))
    if "downscaling" in given.parts:
        print_header("Downscaling", "scene", "error, of the coarse raster's", "estimated error, of the true one")
        for name in SCENES:
            print_shares(name, over_draws(sharpening, name, few).mean(axis=0))


if __name__ == "__main__":
    main()
