"""What is measured."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Callable

from . import data

TABLES: dict[str, Callable[[], data.Table]] = {
    "500": partial(data.clustered, 500),
    "2k": partial(data.clustered, 2000),
    "counts": partial(data.clustered, 3000, poisson=True),
    "outcomes": partial(data.outcomes, 3000),
    "correlated": data.correlated,
    "counts-2k": partial(data.clustered, 2000, poisson=True),
    "dated": partial(data.dated, 2000),
    "dated-lucas": data.dated_lucas,
    "10k": partial(data.clustered, 10_000),
    "15k": partial(data.clustered, 15_000),
    "25k": partial(data.clustered, 25_000),
    "100k": partial(data.clustered, 100_000),
    "150k": partial(data.clustered, 150_000),
    "300k": partial(data.clustered, 300_000),
    "flat": partial(data.clustered, 100_000, varying=False),
    "1m": partial(data.clustered, 1_000_000),
    **{f"three-{size}k": partial(data.three_fields, 1000 * size) for size in (10, 20, 50, 200, 1000)},
    **{f"outcomes-{size}k": partial(data.outcomes, 1000 * size) for size in (15, 150)},
    **{f"fields-{count}": partial(data.many_fields, count) for count in (4, 40, 99)},
    "bumpy-50k": partial(data.bumpy, 50_000),
    "lucas": data.lucas,
    "king": data.king_county,
    "georgia": data.georgia,
}
RASTER_SIDES = {"1m-cells": 1000, "6m-cells": 2500, "25m-cells": 5000, "100m-cells": 10_000}


@dataclass(frozen=True)
class Case:
    algorithm: str
    source: str  # a key of TABLES or RASTER_SIDES
    parameters: dict[str, Any] = field(default_factory=dict)
    peer: str = ""  # the model for the peer to fit beside ours
    beside: str = ""  # another case of ours to compare times with
    to_file: bool = False
    from_text: bool = False  # a delimited-text layer, in place of a GeoPackage
    threads: int = 0
    without_blas: bool = False  # on a numpy that is built with no BLAS, as OSGeo4W's is
    tested: bool = False  # with the test of variation, which the peers do not run
    copied: bool = False  # beside QGIS's own copy of the result
    watch: bool = False  # measure the longest wait for Cancel to be noticed


GIVEN = {"BANDWIDTH": 200}
MILLION_CELLS = {"EXTENT": "500000,600000,4500000,4600000", "CELL_SIZE": 100}
FIFTH_OF_THE_MAP = {"KERNEL": 1, "BANDWIDTH_TYPE": 1, "BANDWIDTH": 20_000}
EIGHT_NEAREST = {"KERNEL": 5, "BANDWIDTH": 9}
CASES = {
    "bisquare-10k": Case("gwr", "10k", peer="bisquare"),
    "text-10k": Case("gwr", "10k", peer="bisquare", from_text=True, beside="bisquare-10k"),
    "tested-10k": Case("gwr", "10k", peer="bisquare", tested=True, beside="bisquare-10k"),
    "search-500": Case("gwr", "500"),
    "tested-500": Case("gwr", "500", tested=True, beside="search-500"),
    "given-10k": Case("gwr", "10k", GIVEN),
    "robust-10k": Case("gwr", "10k", {**GIVEN, "VARIANCE": 2}, beside="given-10k"),
    "gaussian-10k": Case("gwr", "10k", {"KERNEL": 1, "BANDWIDTH_TYPE": 1}, peer="gaussian"),
    "poisson-3k": Case("gwpr", "counts", peer="poisson"),
    "robust-poisson-3k": Case("gwpr", "counts", {"VARIANCE": 2}, beside="poisson-3k"),
    "plain-3k": Case("gwr", "outcomes"),
    "weights-3k": Case("gwr", "outcomes", {"WEIGHT_FIELD": "weight"}, beside="plain-3k"),
    "outliers-3k": Case("gwr", "outcomes", {"DEPENDENT": "spoilt", "ROBUST": True}, beside="plain-3k"),
    "counts-3k": Case("gwpr", "outcomes", {"DEPENDENT": "count"}),
    "spread-3k": Case("gwnbr", "outcomes", {"DEPENDENT": "spread"}, beside="counts-3k"),
    "logistic-3k": Case("gwlr", "outcomes", {"DEPENDENT": "event"}),
    "probit-3k": Case("gwlr", "outcomes", {"DEPENDENT": "event", "LINK": 1}, beside="logistic-3k"),
    "trials-3k": Case("gwlr", "outcomes", {"DEPENDENT": "successes", "TRIALS": "trials"}, beside="logistic-3k"),
    "smooth-500": Case("svc", "500", tested=True),
    "smooth-10k": Case("svc", "three-10k"),
    "smooth-50k": Case("svc", "three-50k"),
    "bumpy-50k": Case("svc", "bumpy-50k"),
    "smooth-20k": Case("svc", "three-20k"),
    "smooth-200k": Case("svc", "three-200k", beside="smooth-20k"),
    "smooth-1m": Case("svc", "three-1000k", to_file=True),
    "tested-smooth-1m": Case("svc", "three-1000k", to_file=True, tested=True),
    "smooth-king": Case("svc", "king"),
    "multiscale-2k": Case("mgwr", "2k", peer="multiscale"),
    "multiscale-400": Case("mgwr", "correlated", peer="multiscale"),
    "multiscale-counts-2k": Case("mgwr", "counts-2k", {"FAMILY": 1}, beside="multiscale-2k"),
    "multiscale-10k": Case("mgwr", "10k"),
    "multiscale-100k": Case("mgwr", "100k", beside="multiscale-10k"),
    "robust-multiscale-2k": Case("mgwr", "2k", {"VARIANCE": 2}, beside="multiscale-2k"),
    "lucas": Case("gwr", "lucas", peer="bisquare"),
    "space-time-2k": Case("gtwr", "dated", {"TIME_FIELD": "t", "KERNEL": 1, "BANDWIDTH_TYPE": 1}, peer="space-time"),
    "space-time-lucas": Case("gtwr", "dated-lucas", {"TIME_FIELD": "t"}, beside="lucas"),
    "local-linear-10k": Case("llgwr", "10k", beside="bisquare-10k"),
    "analyse-500": Case("analyse", "500"),
    "analyse-4-fields": Case("analyse", "fields-4"),
    "analyse-40-fields": Case("analyse", "fields-40", beside="analyse-4-fields"),
    "analyse-99-fields": Case("analyse", "fields-99", beside="analyse-4-fields"),
    "analyse-10k": Case("analyse", "10k"),
    "analyse-king": Case("analyse", "king"),
    "search-100k": Case("gwr", "100k"),
    "one-thread-100k": Case("gwr", "100k", threads=1, beside="search-100k"),
    "flat-100k": Case("gwr", "flat"),
    "half-15k": Case("gwr", "15k", {"BANDWIDTH": 7500}),
    "half-150k": Case("gwr", "150k", {"BANDWIDTH": 75_000}, beside="half-15k"),
    "half-counts-15k": Case("gwpr", "outcomes-15k", {"DEPENDENT": "count", "BANDWIDTH": 7500}),
    "half-counts-150k": Case(
        "gwpr", "outcomes-150k", {"DEPENDENT": "count", "BANDWIDTH": 75_000}, beside="half-counts-15k"
    ),
    "half-events-15k": Case("gwlr", "outcomes-15k", {"DEPENDENT": "event", "BANDWIDTH": 7500}),
    "half-events-150k": Case(
        "gwlr", "outcomes-150k", {"DEPENDENT": "event", "BANDWIDTH": 75_000}, beside="half-events-15k"
    ),
    "half-mixed-150k": Case("gwr", "150k", {"BANDWIDTH": 75_000, "GLOBAL_TERMS": ["x3"]}, beside="half-150k"),
    "half-surface-150k": Case("surfaces", "150k", {"BANDWIDTH": 75_000, **MILLION_CELLS}),
    "fifth-15k": Case("gwr", "15k", FIFTH_OF_THE_MAP),
    "fifth-150k": Case("gwr", "150k", FIFTH_OF_THE_MAP, beside="fifth-15k"),
    "file-100k": Case("gwr", "100k", to_file=True),
    "file-300k": Case("gwr", "300k", to_file=True, copied=True),
    "file-1m": Case("gwr", "1m", to_file=True, beside="file-100k", watch=True),
    "tested-1m": Case("gwr", "1m", to_file=True, tested=True, beside="file-1m", watch=True),
    "surface-1m-cells": Case("surfaces", "10k", MILLION_CELLS),
    "smooth-1m-cells": Case("surfaces", "10k", {**MILLION_CELLS, "METHOD": 4}, beside="surface-1m-cells"),
    "kriged-1m-cells": Case("surfaces", "10k", {**MILLION_CELLS, "METHOD": 1}, beside="surface-1m-cells"),
    "downscale-6m-cells": Case("downscale", "6m-cells"),
    "downscale-25m-cells": Case("downscale", "25m-cells", beside="downscale-6m-cells"),
    "lag-lucas": Case("spatialregression", "lucas", {**EIGHT_NEAREST, "MODEL": 1}, peer="lag"),
    "error-lucas": Case("spatialregression", "lucas", {**EIGHT_NEAREST, "MODEL": 2}, peer="error"),
    "raster-1m-cells": Case("rastergwr", "1m-cells", {"BANDWIDTH": 600}),
    "raster-100m-cells": Case("rastergwr", "100m-cells", {"BANDWIDTH": 600}),
    "permutations-georgia": Case("stationarity", "georgia"),
    "permutations-10k": Case("stationarity", "10k"),
    "f-tests-25k": Case("stationarity", "25k", {"PERMUTATIONS": 0}),
    "moran-lucas": Case("moran", "lucas", {"FIELD": "y", "BANDWIDTH": 30}),
    "multiscale-lucas": Case("mgwr", "lucas", beside="lucas"),
}
for name in ("analyse-500", "analyse-10k", "analyse-king", "bisquare-10k", "tested-10k", "poisson-3k", "multiscale-2k"):
    CASES[f"no-blas-{name}"] = replace(CASES[name], peer="", without_blas=True, beside=name)
