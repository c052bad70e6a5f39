"""How often a model with many fields is wrong: python3 -m benchmarks.many_fields [PART ...].

A world has 400 features, and is named by its traits and after an @ its number of fields. The first field's slope
varies, the next two are constant, and the last half have no effect. In `dense` the first half all vary, in `collinear`
the fields share half of their variance, and in `unequal` the errors grow with the second field.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .real_tables import TABLES
from .simulation import core, print_parts

FEATURES, TARGETS = 400, 1000
SALE_FIELDS = (
    "bedrooms bathrooms sqft_living sqft_lot floors view condition grade sqft_basement yr_built "
    "sqft_living15 sqft_lot15"
)


class WideWorld(NamedTuple):
    data: Any
    targets: Any
    means: np.ndarray  # at the targets


def wide_world(name: str, seed: int) -> WideWorld:
    traits, count = name.partition("@")[0].split("+"), int(name.partition("@")[2])
    random, rows = np.random.default_rng(seed), FEATURES + TARGETS
    places, x = random.uniform(size=(rows, 2)), random.normal(size=(rows, count))
    if "collinear" in traits:
        x = (x + random.normal(size=(rows, 1))) / np.sqrt(2)
    slopes = np.zeros((rows, count))
    slopes[:, 0], slopes[:, 1:3] = 1 + np.sin(4 * places[:, 1]), (1, 0.5)
    if "dense" in traits:
        slopes[:, 1 : count // 2] += 0.3 * np.sin(places @ random.normal(0, 3, (2, count // 2 - 1)))
    means = np.sin(3 * places[:, 0]) + (x * slopes).sum(axis=1)
    y = means + random.normal(size=rows) * np.exp(0.4 * x[:, 1] * ("unequal" in traits))
    data, targets = (
        core.Dataset.from_arrays(places[own], y[own], x[own]) for own in np.split(np.arange(rows), [FEATURES])
    )
    return WideWorld(data, targets, means[FEATURES:])


def simulated(name: str, seed: int) -> list[float]:
    world = wide_world(name, seed)
    return _figures(world.data, world.targets, world.means)


def sales(name: str, seed: int) -> list[float]:
    """Return the figures for so many of King County's sales, with twelve real fields and shuffled copies of them."""
    random, table = np.random.default_rng(seed), TABLES["king_county"].frame()
    frame, fields = table.iloc[random.permutation(len(table))[: int(name) + TARGETS]].copy(), SALE_FIELDS.split()
    for place, field in enumerate(2 * fields):
        frame[f"shuffled_{place}"] = random.permutation(frame[field].to_numpy())
        fields.append(f"shuffled_{place}")
    frame["log_price"] = np.log(frame["price"])
    data, targets = (
        core.Dataset.from_frame(own, "log_price", fields, x="long", y="lat", geographic=True)
        for own in (frame[:-TARGETS], frame[-TARGETS:])
    )
    return _figures(data, targets, frame["log_price"].to_numpy()[-TARGETS:])


def _figures(data: Any, targets: Any, truth: np.ndarray) -> list[float]:
    fit = core.fit(data, core.Options(estimator="smooth", interactions=True), core.Monitor(threads=1))
    found, fields = core.predict(fit, targets, core.Monitor(threads=1)), list(fit.design.fields)
    idle = slice(len(fields) // 2, None)
    return [
        float(np.sqrt(np.mean(np.square(found.predicted - truth))) / truth.std()),
        found.forecast.holds(found.observed).mean(),
        np.mean([effect.interval[0] <= 0 <= effect.interval[1] for effect in fit.term_effects[idle]]),
        bool(set(fields[idle]) & set(fit.varying_fields)),
        np.mean([effect.has_effect == "yes" for effect in fit.term_effects[idle]]),
        fields[0] in fit.varying_fields,
    ]


FIGURES = (
    "held-out error of the truth's deviation, prediction intervals hold, intervals of no effect hold, "
    "some idle field varies, an idle field has an effect, the first varies"
)
PARTS = {
    "simulated": (simulated, "plain@24 plain@40 collinear+unequal@40 dense@40 plain@99", FIGURES),
    "sales": (sales, "500", FIGURES),
}


if __name__ == "__main__":
    print_parts(__doc__, PARTS, draws=20)
