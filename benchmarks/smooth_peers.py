"""The smooth model's peers: .venv-mgwr/bin/python -m benchmarks.smooth_peers WORLD [COUNT ...].

The world is plain or bumpy. GPBoost runs if it is installed. mgcv runs if GWR_RSCRIPT names an Rscript that has it.
Our own times through Processing are those of scripts/bench.
"""

from __future__ import annotations

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .data import PREDICTORS, Table, bumpy, bumpy_slopes, three_fields, true_slopes

FIELDS, FUNCTIONS, PATIENCE = PREDICTORS[:3], 160, 180  # as many as our surfaces have here; and seconds for GPBoost
MGCV = f"""
table <- read.csv(commandArgs(TRUE)[1]); fields <- c("x1", "x2", "x3"); start <- Sys.time()
smooths <- sprintf("s(east, north, %sk = {FUNCTIONS})", c("", sprintf("by = %s, ", fields)))
model <- mgcv::bam(reformulate(smooths, "y"), data = table, discrete = TRUE, nthreads = 2)
table[fields] <- 1
slopes <- predict(model, table, type = "terms")[, paste0("s(east,north):", fields)]
write.table(cbind(as.numeric(Sys.time() - start, units = "secs"), slopes), row.names = FALSE, col.names = FALSE)
"""


def ours(table: Table) -> tuple[float, np.ndarray]:
    core, start = import_module("gwr_plugin.core"), time.perf_counter()
    data = core.Dataset.from_frame(table, "y", FIELDS, x="east", y="north")
    fit = core.fit(data, core.Options(estimator="smooth", test_variation=False))
    return time.perf_counter() - start, fit.coefficients[:, 1:]


def mgcv(table: Table) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        path, script = Path(folder, "table.csv"), Path(folder, "fit.R")
        np.savetxt(path, np.column_stack(list(table.values())), delimiter=",", header=",".join(table), comments="")
        script.write_text(MGCV)
        command = [os.environ["GWR_RSCRIPT"], str(script), str(path)]
        printed = np.loadtxt(subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines())
    return printed[0, 0], printed[:, 1:]


def gpboost(table: Table) -> tuple[float, np.ndarray]:
    places, fields = (np.column_stack([table[name] for name in names]) for names in (("east", "north"), FIELDS))
    start, x = time.perf_counter(), np.column_stack([np.ones(len(fields)), fields])
    model: Any = import_module("gpboost").GPModel(
        gp_coords=places / 1e5, gp_rand_coef_data=fields, cov_function="matern", cov_fct_shape=1.5, gp_approx="vecchia"
    )
    model.fit(y=table["y"], X=x)

    def mean_at(values: np.ndarray) -> np.ndarray:
        rows = np.tile(values, (len(x), 1))
        return model.predict(gp_coords_pred=places / 1e5, gp_rand_coef_data_pred=rows[:, 1:], X_pred=rows)["mu"]

    level, *raised = (mean_at(np.r_[1.0, step]) for step in np.r_[np.zeros((1, 3)), np.eye(3)])
    return time.perf_counter() - start, np.column_stack(raised) - level[:, None]


def main(world: str, counts: list[int]) -> None:
    make, truth = (bumpy, bumpy_slopes) if world == "bumpy" else (three_fields, true_slopes)
    peers = [*[mgcv] * ("GWR_RSCRIPT" in os.environ), *[gpboost] * bool(find_spec("gpboost"))]
    for count in counts:
        table = make(count)
        for model in (ours, *peers):
            with multiprocessing.Pool(1) as pool:
                try:
                    seconds, slopes = pool.apply_async(model, [table]).get(PATIENCE if model is gpboost else None)
                except multiprocessing.TimeoutError:
                    print(f"{count:,} points, {model.__name__}: stopped after {PATIENCE} s", flush=True)
                    continue
            error = np.sqrt(np.mean(np.square(slopes - truth(table)[:3].T)))
            print(f"{count:,} points, {model.__name__}: {seconds:.1f} s, error {error:.4f}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1], list(map(int, sys.argv[2:])) or [10_000, 50_000])
