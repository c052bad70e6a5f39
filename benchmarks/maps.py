"""How good a map from samples and rasters is, and whether its expected error and its limits are honest.

    python3 -m benchmarks.maps [honesty] [real] [--draws 50]

`real` compares held-out errors on four public tables, and needs scikit-learn for the random forest.
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import fcluster, ward

from .data import SHARED
from .simulation import arguments, core, over_draws, print_header
from .worlds import random_field

Array = np.ndarray
SAMPLES, CELLS_ACROSS, CLUSTERS, CLUSTER_RADIUS, FOLDS = 225, 40, 12, 0.035, 10
WORLDS = (
    "grid random clustered clustered+rough clustered+noisy clustered+varies clustered+log random+log "
    "clustered+counts clustered+patchy grid+smooth clustered+smooth clustered+gwr clustered+drift_kriging"
)


def samples(traits: list[str], random: np.random.Generator) -> Array:
    if "grid" in traits:
        return lattice(round(SAMPLES**0.5))
    if "random" in traits:
        return random.uniform(size=(SAMPLES, 2))
    centres = random.uniform(size=(CLUSTERS, 2))[np.arange(SAMPLES) % CLUSTERS]
    return np.abs(centres + CLUSTER_RADIUS * random.normal(size=(SAMPLES, 2)))


def lattice(across: int) -> Array:
    return (np.indices((across, across)).reshape(2, -1).T + 0.5) / across


def honesty(name: str, seed: int) -> list[float]:
    """The expected error over the true one, the same for the left-out error, and the limits' coverage."""
    traits, random = name.split("+"), np.random.default_rng([seed, *name.encode()])
    places = np.vstack([samples(traits, random), lattice(CELLS_ACROSS)])
    raster = random_field(random, places, 0.15, True)
    error = random_field(random, places, 0.04 if "rough" in traits else 0.15, "smooth" not in traits)
    error *= np.exp(places[:, 0] * 2 - 1) if "patchy" in traits else 1
    slope = 1 + 0.7 * np.cos(np.pi * places[:, 0]) * ("varies" in traits)
    y = slope * raster + error + (0.8 if "noisy" in traits else 0.2) * random.normal(size=len(places))
    outcome = next((kind for kind in ("log", "counts") if kind in traits), "measurement")
    y = {"log": np.exp(0.3 * y), "counts": 1.0 * random.poisson(10 * np.exp(0.3 * y))}.get(outcome, y)
    data, cells = (
        core.Dataset.from_arrays(places[rows], y[rows], {"raster": raster[rows]})
        for rows in (slice(SAMPLES), slice(SAMPLES, None))
    )
    monitor, options = core.Monitor(threads=1), core.Options(test_variation=False)
    if traits[-1] in ("gwr", "drift_kriging"):
        fit = core.fit(data, core.Options(estimator=traits[-1], test_variation=False), monitor)
    else:
        fit = core.analyse(data, options, monitor, outcome=outcome)
    found = core.predict(fit, cells, monitor)
    held = np.nan if found.forecast.of_mean else found.accuracy.coverage
    return [found.expected_rmse / found.accuracy.rmse, fit.cv_rmse(monitor) / found.accuracy.rmse, held]


def print_honesty(draws: int) -> None:
    columns = "expected over true error: median", "within 20%", "left-out over true error", "limits hold"
    print_header("The expected error", "world", *columns)
    for name in WORLDS.split():
        expected, left_out, held = over_draws(honesty, name, draws).T
        cells = f"{np.median(expected):.2f}", f"{np.mean(abs(expected - 1) <= 0.2):.0%}", f"{np.median(left_out):.2f}"
        print(f"| {name} | {' | '.join(cells)} | {held.mean():.1%} |", flush=True)


def real_tables() -> dict[str, tuple[Any, str, list[str], list[str]]]:
    """Each table with its places as x and y, its outcome, and the numeric and categorical fields that a map has."""
    pandas, gdal, osr = map(import_module, ("pandas", "osgeo.gdal", "osgeo.osr"))
    colorado = pandas.read_csv(SHARED / "colorado" / "stations.csv")
    for name in ("dem", "slope"):
        raster, degrees = gdal.Open(str(SHARED / "colorado" / f"{name}.tif")), osr.SpatialReference()
        degrees.SetFromUserInput("OGC:CRS84")
        transform = osr.CoordinateTransformation(degrees, raster.GetSpatialRef())
        colorado[["x", "y"]] = np.array(transform.TransformPoints(colorado[["lon", "lat"]].to_numpy()))[:, :2]
        west, across, _, north, _, down = raster.GetGeoTransform()
        cells = ((colorado["y"] - north) // down).astype(int), ((colorado["x"] - west) // across).astype(int)
        colorado[name] = raster.ReadAsArray()[cells]
    parts = [pandas.read_csv(SHARED / "jura" / f"jura_{part}.csv") for part in ("prediction", "validation")]
    jura = pandas.concat(parts, ignore_index=True).rename(columns={"Xloc": "x", "Yloc": "y"})
    return {
        "Colorado, rain": (colorado, "precip_mm", ["dem", "slope"], []),
        "Meuse, zinc": (pandas.read_csv(SHARED / "meuse" / "meuse.csv"), "zinc", ["dist"], ["ffreq", "soil"]),
        **{f"Jura, {metal}": (jura, metal, [], ["Landuse", "Rock"]) for metal in ("Cd", "Ni")},
        "Switzerland, rain": (pandas.read_csv(SHARED / "sic97" / "sic97.csv"), "rainfall", ["elev_dem"], []),
    }


def held_out_errors(table: Any, outcome: str, fields: list[str], classes: list[str], folds: Array) -> Array:
    """The RMSE of Analyse, of kriging with drift and of a random forest, at the features that all three predict."""
    forest = import_module("sklearn.ensemble").RandomForestRegressor(200, min_samples_leaf=5, random_state=0)
    columns = import_module("pandas").get_dummies(table[["x", "y", *fields, *classes]], columns=classes)
    predicted = np.empty((3, len(table)))
    for out in (folds == fold for fold in np.unique(folds)):
        data, targets = (
            core.Dataset.from_frame(table[rows], outcome, fields, x="x", y="y", categorical=classes)
            for rows in (~out, out)
        )
        ours = core.analyse(data, core.Options(test_variation=False))
        predicted[0, out] = core.predict(ours, targets).predicted
        predicted[1, out] = core.krige(data, targets, method="drift_kriging").predicted
        predicted[2, out] = forest.fit(columns[~out], table[outcome][~out]).predict(columns[out])
    errors = predicted - table[outcome].to_numpy()
    return np.sqrt(np.square(errors[:, np.isfinite(errors).all(axis=0)]).mean(axis=1))


def print_real() -> None:
    print_header("Held-out RMSE", "table", "folds", "Analyse", "over kriging with drift", "over a random forest")
    for name, (table, outcome, fields, classes) in real_tables().items():
        at_random = np.random.default_rng(0).permutation(len(table)) % FOLDS
        in_blocks = fcluster(ward(table[["x", "y"]].to_numpy()), 2 * FOLDS, "maxclust") % FOLDS
        for kind, folds in (("random", at_random), ("blocks", in_blocks)):
            ours, *others = held_out_errors(table, outcome, fields, classes, folds)
            print(
                f"| {name} | {kind} | {ours:.3g} | {' | '.join(f'{ours / each:.2f}' for each in others)} |", flush=True
            )


def main() -> None:
    given = arguments(__doc__, ["honesty", "real"], draws=50)
    if "honesty" in given.parts:
        print_honesty(given.draws)
    if "real" in given.parts:
        print_real()


if __name__ == "__main__":
    main()
