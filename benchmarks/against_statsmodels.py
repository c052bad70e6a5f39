"""Some locations of each family against statsmodels' weighted GLM, in the peers' environment.

After scripts/bench has made it: .venv-mgwr/bin/python -m benchmarks.against_statsmodels
"""

from __future__ import annotations

from importlib import import_module
from typing import Any

import numpy as np

from .simulation import fit, print_header, world_of

WORLDS = "precise survey+poisson spread+nb survey+spread+nb survey+binary trials probit wild+robust"
RADIUS, EVERY = 0.5, 40


def main() -> None:
    peer: Any = import_module("statsmodels.api")
    print_header("The largest difference of a coefficient", "world", "difference")
    for name in WORLDS.split():
        world = world_of(f"strong+{name}", 0)
        ours = fit(world, bandwidth_type="fixed", bandwidth=RADIUS, test_variation=False)
        link = peer.families.links.Probit() if "probit" in name else None
        family = {
            "gaussian": peer.families.Gaussian,
            "poisson": peer.families.Poisson,
            "logistic": lambda link=link: peer.families.Binomial(link),
            "negative_binomial": lambda ours=ours: peer.families.NegativeBinomial(alpha=1 / ours.theta),
        }[ours.options.family]()
        trials = world.others.get("n", 1)
        own = world.others.get("w", 1) * trials * ours.columns().get("robust_weight", 1)
        x, differences = np.column_stack([np.ones(len(world.y)), *world.fields.values()]), []
        for row in range(0, len(x), EVERY):
            weights = own * np.square(
                np.maximum(1 - np.square(world.places - world.places[row]).sum(axis=1) / RADIUS**2, 0)
            )
            near = weights > 0
            theirs = peer.GLM((world.y / trials)[near], x[near], family, var_weights=weights[near])
            differences.append(theirs.fit(tol=1e-13, tol_criterion="params").params - ours.coefficients[row])
        print(f"| {name} | {np.abs(differences).max():.0e} |")


if __name__ == "__main__":
    main()
