"""The classic workflow's claims: python3 -m benchmarks.classic_workflow."""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .real_tables import TABLES
from .simulation import core, dataset, world_of

ratio = import_module("gwr_plugin.core.arrays").ratio

DRAWS, COUNT, NEIGHBOURS = 100, 300, 8
EIGHT_NEAREST = {"kernel": "uniform", "bandwidth": NEIGHBOURS + 1}
MODELS = ("global", "spatial_lag", "spatial_error", "spatial_lag_and_error", "ordinary_kriging", "trend_kriging")


def next_steps() -> None:
    for name in ("plain", "heavy", "unequal", "curved", "poisson", "binary", "correlated", "strong"):
        patterns = []
        for seed in range(DRAWS):
            world = world_of(name, seed)
            patterns.append(core.global_regression(dataset(world), core.Options(family=world.family)).moran_i)
        print(
            f"{name}: residuals called alike in {np.mean([found.z > 0 and found.p <= 0.05 for found in patterns]):.0%}"
        )


def lag_and_error() -> None:
    for lag, error, tails in ((0.5, 0.4, np.inf), (0.5, 0.0, np.inf), (0.0, 0.6, np.inf), (0.5, 0.4, 3)):
        held = []
        for seed in range(DRAWS):
            generator = np.random.default_rng(seed)
            places, x = generator.uniform(0, 1e4, (COUNT, 2)), generator.normal(size=COUNT)
            noise = generator.normal(size=COUNT) if np.isinf(tails) else generator.standard_t(tails, COUNT)
            ranks, unit = cdist(places, places).argsort().argsort(), np.eye(COUNT)
            weights = ((ranks > 0) & (ranks <= NEIGHBOURS)) / NEIGHBOURS
            y = np.linalg.solve(unit - lag * weights, 1 + x + np.linalg.solve(unit - error * weights, noise))
            data = core.Dataset.from_arrays(places, y, x)
            fit = core.spatial_regression(data, core.Options(**EIGHT_NEAREST), model="lag_and_error")
            misses = np.abs([fit.summary["estimate"][1] - 1, fit.rho - lag, fit.lambda_ - error])
            held.append(
                misses <= 1.96 * np.array([fit.summary["se"][1], fit.errors.rho_error, fit.errors.lambda_error])
            )
        print(f"ρ {lag}, λ {error}, t({tails}): intervals hold the slope, ρ and λ in", np.mean(held, axis=0))


def predictions() -> None:
    """Error over that of ordinary regression, and the share inside the 95% intervals."""
    for share in (0.8, 0.25):
        for name in ("georgia", "dublin", "baltimore", "meuse", "boston", "jura", "sic97"):
            table, figures = TABLES[name], []
            for seed in range(3):
                training = np.random.default_rng(seed).random(len(table.frame())) < share
                fits = [core.fit(table.dataset(training), core.Options(estimator=m, **table.options)) for m in MODELS]
                found: list[Any] = [core.predict(fit, table.dataset(~training)).accuracy for fit in fits]
                figures.append([(own.rmse / found[0].rmse, own.coverage) for own in found[1:]])
            print(f"{name}, trained on {share:.0%}:", *(f"{r:.2f} {c:.0%};" for r, c in np.mean(figures, axis=0)))


def against_statsmodels() -> None:
    try:
        peer = import_module("statsmodels.api")
    except ImportError:
        print("statsmodels is not installed.")
        return
    families = {
        "plain": peer.families.Gaussian(),
        "poisson": peer.families.Poisson(),
        "binary": peer.families.Binomial(),
    }
    for name, family in families.items():
        world = world_of(name, 0)
        ours = core.global_regression(dataset(world), core.Options(family=world.family))
        design, columns = ours.design, ours.columns()
        theirs = peer.GLM(design.y, design.x, family, offset=design.offset).fit(tol=1e-14, use_t=name == "plain")
        influence = theirs.get_influence()
        pairs = [
            *zip((ours.summary[key] for key in ("estimate", "se", "p")), (theirs.params, theirs.bse, theirs.pvalues)),
            (columns["influence"][design.rows], influence.hat_matrix_diag),
            (columns["cooks_d"][design.rows], influence.cooks_distance[0]),
        ]
        print(name, "differs by at most", max(np.nanmax(np.abs(ratio(own, other) - 1)) for own, other in pairs))


if __name__ == "__main__":
    for part in (against_statsmodels, next_steps, lag_and_error, predictions):
        part()
