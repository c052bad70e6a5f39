"""How near the smooth model's maps and predictions come: python3 -m benchmarks.smooth [PART ...].

mgcv runs beside it if GWR_RSCRIPT names an Rscript that has it: micromamba create -c conda-forge r-mgcv.
"""

from __future__ import annotations

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .real_tables import TABLES
from .simulation import arguments, core, fit, over_draws, print_header, with_null_field, world_of
from .worlds import World

WORLDS = {
    "reference": "plain correlated strong strong+curved+unequal strong+panel bumps bumps+correlated bumps+trend step "
    "step+correlated+unequal random random+curved+trend strong+poisson bumps+spread strong+binary",
    "further": "weak rough hotspot ridge+heavy strong+opposed+smooth random+collinear bumps+patchy strong+precise "
    "strong+survey strong+trials+lumpy strong+poisson+rare random+poisson+correlated step+classes strong@100 "
    "random+correlated@Boston bumps@3000",
}
MGCV = """
table <- read.csv(commandArgs(TRUE)[1]); family <- commandArgs(TRUE)[2]
terms <- c("a", "b", "c"); smooths <- sprintf("s(u, v, by = %s, k = %d)", terms, min(40, nrow(table) %/% 5))
table$kind <- factor(table$kind)
model <- mgcv::bam(
    reformulate(c(sub("by = a, ", "", smooths[1]), smooths, if (nlevels(table$kind) > 1) "kind"), "y"),
    data = table, weights = w, family = get(family, asNamespace("mgcv"))()
)
table[terms] <- 1
parts <- predict(model, table, type = "terms")
write.table(parts[, paste0("s(u,v):", terms)], row.names = FALSE, col.names = FALSE)
"""
FOLDS, LARGE_TABLE = 5, 5000  # of a large table, only the first fold is predicted


def true_slopes(name: str, world: World) -> np.ndarray:
    """Of a, b and c, on the scale of the link."""
    unit = 0.4 if world.family == "poisson" else 0.5 if "trials" in name else 1.0
    second = 0.5 - 0.7 * np.cos(np.pi * world.places[:, 1]) * ("opposed" in name)
    a = world.fields["a"]
    straight_part = np.polyfit(a, 0.3 * a**2, 1)[0] * ("curved" in name)  # no data can tell it from the slope
    return np.column_stack([world.slope + unit * straight_part, unit * second, 0 * second])


def map_figures(name: str, seed: int, **options: object) -> list[float]:
    """The error of the three slopes, the coverage of a's, and whether c is significant anywhere."""
    world = with_null_field(name, seed)
    result, truth = fit(world, test_variation=False, **options), true_slopes(name, world)
    scales = np.array([term.scale for term in result.terms[1:4]]) / result.design.response.scale
    errors = result.coefficients[:, 1:4] / scales - truth
    covered = np.abs(errors[:, 0]) <= result.margin * result.standard_errors[:, 1] / scales[0]
    return [np.sqrt(np.nanmean(errors**2)), covered.mean(), float(1 in np.abs(result.significance[:, 3]))]


def smooth_figures(name: str, seed: int) -> list[float]:
    return map_figures(name, seed, estimator="smooth")


def peer_figures(name: str, seed: int) -> list[float]:
    multiscale = map_figures(name, seed, multiscale=True, standardize=True)[0]
    return [smooth_figures(name, seed)[0], *map_figures(name, seed), multiscale, mgcv_error(name, seed)]


def mgcv_error(name: str, seed: int) -> float:
    if "GWR_RSCRIPT" not in os.environ:
        return np.nan
    world = with_null_field(name, seed)
    ones = np.ones(len(world.y))
    weights = world.others.get("w", world.others.get("n", ones))
    columns = {"u": world.places[:, 0], "v": world.places[:, 1], **world.fields, "w": weights}
    columns.update(y=world.y / world.others.get("n", ones), kind=world.classes.get("kind", ones))
    family = {"poisson": "nb", "logistic": "quasibinomial" if "trials" in name else "binomial"}.get(world.family)
    with tempfile.TemporaryDirectory() as folder:
        table, script = Path(folder, "table.csv"), Path(folder, "fit.R")
        np.savetxt(table, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")
        script.write_text(MGCV)
        command = [os.environ["GWR_RSCRIPT"], str(script), str(table), family or "gaussian"]
        printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return float(np.sqrt(np.mean((np.loadtxt(printed.splitlines()) - true_slopes(name, world)) ** 2)))


def print_maps(part: str, draws: int) -> None:
    """The peers, being slow, get the first tenth of the draws. All four errors are from those."""
    names = ("error", "GWR's", "multiscale's", "mgcv's", "coverage", "GWR's", "no effect, but significant", "GWR's")
    print_header(part, "world", *names)
    rows = []
    for name in WORLDS[part].split():
        count = draws // (4 if len(world_of(name, 0).y) > 1000 else 1)
        _, coverage, false_patches = over_draws(smooth_figures, name, count).mean(axis=0)
        error, gwr, gwr_coverage, gwr_patches, multiscale, mgcv = over_draws(
            peer_figures, name, max(count // 10, 2)
        ).mean(axis=0)
        rows.append([error, gwr, multiscale, mgcv, coverage, gwr_coverage, false_patches, gwr_patches])
        _print_row(name, rows[-1])
    _print_row("mean", np.mean(rows, axis=0).tolist())


def _print_row(name: str, figures: list[float]) -> None:
    cells = [*(f"{error:.3f}" for error in figures[:4]), *(f"{share:.0%}" for share in figures[4:])]
    print(f"| {name} | {' | '.join(cells)} |", flush=True)


def held_out(name: str, fold: int, estimator: str = "smooth") -> list[float]:
    """The sum of squared errors, the values within their intervals, and the count."""
    table = TABLES[name]
    out = np.random.default_rng(0).permutation(len(table.frame())) % FOLDS == fold
    options = core.Options(**table.options, estimator=estimator, test_variation=False)
    found = core.predict(core.fit(table.dataset(~out), options, core.Monitor(threads=1)), table.dataset(out))
    errors = found.observed - np.where(np.isnan(found.predicted), found.global_forecast.predicted, found.predicted)
    return [errors @ errors, found.forecast.holds(found.observed).sum(), len(errors)]


def all_held_out(name: str, fold: int) -> list[float]:
    return [*held_out(name, fold), *(held_out(name, fold, peer)[0] for peer in ("gwr", "drift_kriging"))]


def print_real() -> None:
    print_header("Held-out RMSE, as a share of GWR's", "table", "smooth", "kriging with drift", "coverage")
    rows = []
    for name, table in TABLES.items():
        folds = 1 if len(table.frame()) > LARGE_TABLE else FOLDS
        squares, covered, count, gwr, kriging = over_draws(all_held_out, name, folds).sum(axis=0)
        rows.append([np.sqrt(squares / gwr), np.sqrt(kriging / gwr), covered / count])
        print("| {} | {:.2f} | {:.2f} | {:.1%} |".format(name, *rows[-1]), flush=True)
    print("| mean | {:.2f} | {:.2f} | {:.1%} |".format(*np.mean(rows, axis=0)))


def main() -> None:
    given = arguments(__doc__, [*WORLDS, "real"])
    for part in given.parts:
        if part == "real":
            print_real()
        else:
            print_maps(part, given.draws)


if __name__ == "__main__":
    main()
