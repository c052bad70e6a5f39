"""What a large layer's search loses: its AICc, less the lowest exact one on a grid around its bandwidth."""

from __future__ import annotations

import numpy as np

from . import data
from .simulation import core

GRID = 14  # steps


def loss(table: data.Table, local_linear: bool) -> float:
    fields = np.column_stack([values for name, values in table.items() if name.startswith("x")])
    sample = core.Dataset.from_arrays(np.column_stack([table["east"], table["north"]]), table["y"], fields)
    found = core.fit(sample, core.Options(local_linear=local_linear, test_variation=False))
    low, high = found.bandwidth / 1.25, min(found.bandwidth * 1.25, len(sample))
    options = core.Options(local_linear=local_linear, search_min=low, search_max=high)
    return max(found.aicc - core.select_bandwidth(sample, options, step=(high - low) / GRID).search.best.aicc, 0.0)


def noisy(table: data.Table) -> data.Table:
    """Real places and fields, at which a wide bandwidth is best."""
    y = table["y"]
    return {**table, "y": y + 2 * y.std() * np.random.default_rng(0).normal(size=len(y))}


def main() -> None:
    real = [data.lucas(), data.king_county()]
    worlds = {
        "10,000 clustered points, six draws": [data.clustered(10_000, seed=seed) for seed in range(11, 17)],
        "40,000, two draws": [data.clustered(40_000, seed=seed) for seed in (11, 12)],
        "Lucas County, King County": real,
        "the same with noise added": list(map(noisy, real)),
    }
    print("| data | GWR | local linear |\n|---|---|---|")
    for name, tables in worlds.items():
        losses = [", ".join(f"{loss(table, linear):.1f}" for table in tables) for linear in (False, True)]
        print(f"| {name} | {' | '.join(losses)} |", flush=True)


if __name__ == "__main__":
    main()
