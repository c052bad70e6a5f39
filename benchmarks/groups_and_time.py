"""How often groups, times and hidden causes lead to a false claim: python3 -m benchmarks.groups_and_time [PART ...]."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import stats

from .grouped_worlds import REAL_EFFECT, grouped_world
from .simulation import core, dataset, print_parts
from .worlds import World

GROUP_WORLDS = (
    "districts:12 districts:12+policy districts:12+policy+named districts:20 districts:20+counts districts:40+policy "
    "districts:200+named villages:50+binary villages:50+policy+binary+named"
)
TIME_WORLDS = (
    "years:10 years:10+moving years:10+timed years:5+timed drift:8+timed drift:8+timed+serial drift:8+timed+regional "
    "drift:8+timed+moving+counts sales+timed staggered+timed staggered+timed+named"
)
REAL_WORLDS = (
    "districts:12+real districts:20+real districts:20+real+named districts:12+policy+real "
    "districts:12+policy+real+named districts:40+policy+real districts:40+policy+real+named"
)
HIDDEN_WORLDS = "hidden:50 hidden:90 hidden:50+counts smooth:50 smooth:50+real smooth:80+real hidden:50+real"
CHANGE_WORLDS = "drift:8+timed+changing drift:8+timed+serial+changing sales+timed+changing drift:8+timed+between"


def fitted(world: World) -> Any:
    options = core.Options(**world.model, estimator="smooth", interactions=True, find_groups=True)
    return core.fit(dataset(world), options, core.Monitor(threads=1))


def false_claims(name: str, seed: int) -> list[float]:
    result = fitted(grouped_world(name, seed))
    a, c = result.term_effects
    is_conflict = bool(a.within and a.within.conflicts())
    found = "c" in result.variation.replication
    return [c.has_effect == "yes", c.has_a_sign, bool(result.varying_fields), a.has_effect == "yes", is_conflict, found]


def real_effect(name: str, seed: int) -> list[float]:
    """Return whether c's effect is found, whether a regression on the districts' means finds it, and if it is held."""
    world = grouped_world(name, seed)
    c, groups = fitted(world).term_effects[1], np.unique(world.others["group"], return_inverse=True)[1]
    means = [
        np.bincount(groups, values) / np.bincount(groups) for values in (world.fields["c"], world.y - world.fields["a"])
    ]
    holds = c.interval[0] <= REAL_EFFECT * c.step.size <= c.interval[1]
    return [c.has_effect == "yes", stats.linregress(*means).pvalue <= 0.05, holds]


def hidden_cause(name: str, seed: int) -> list[float]:
    a, c = fitted(grouped_world(name, seed)).term_effects
    low, high = c.near.effect.interval(c.critical_value)
    holds = low <= REAL_EFFECT * c.step.size * ("real" in name) <= high
    unqualified = [effect.has_effect == "yes" and effect.support == "local" for effect in (c, a)]
    return [c.has_effect == "yes", *unqualified, c.support == "conflicting", holds]


def change(name: str, seed: int) -> list[float]:
    world = grouped_world(name, seed)
    result = fitted(world)
    a, variation, order = result.term_effects[0], result.variation, np.argsort(world.others["t"])
    truth = a.step.size * np.interp(a.course.times, world.others["t"][order], world.slope[order])
    low, high = a.course.estimate.interval(a.critical_value)
    where = variation.where("a") if "a" in result.varying_fields else ""
    within = a.within.effect.interval(a.critical_value) if a.within else (np.nan, np.nan)
    return [
        "time" in where,
        "space" in where,
        float(np.mean((low <= truth) & (truth <= high))),
        bool(a.within and a.within.conflicts()),
        within[0] <= a.step.size <= within[1],
    ]


FALSE = (
    "c has an effect, c's interval leaves out 0, something varies, a has an effect, a's sites disagree, c is grouped"
)
PARTS: dict[str, tuple[Any, str, str]] = {
    "groups": (false_claims, GROUP_WORLDS, FALSE),
    "time": (false_claims, TIME_WORLDS, FALSE),
    "real": (real_effect, REAL_WORLDS, "found, found by the means, the interval holds"),
    "hidden": (hidden_cause, HIDDEN_WORLDS, "c has an effect, unqualified, a's is, c conflicts, c's near effect holds"),
    "change": (change, CHANGE_WORLDS, "over time, over space, the course holds, sites disagree, within holds"),
}


if __name__ == "__main__":
    print_parts(__doc__, PARTS, draws=100)
