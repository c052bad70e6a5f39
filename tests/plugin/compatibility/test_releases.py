"""Scripts and saved models written for a release keep working, and keep their numbers.

A release's `corrected.json` maps a reason to the results that it changes, as patterns of paths.
"""

import copy
import json

import pytest
from release_breaks import breaks, is_corrected
from release_record import RELEASES, record

FIRST = json.loads((RELEASES / "c8eeb79" / "record.json").read_text("utf-8"))


def unexcused(found, patterns):
    return [f"{path} {problem}" for path, problem in found if not any(is_corrected(path, problem, p) for p in patterns)]


@pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda folder: folder.name)
def test_the_release_is_kept(release):
    released, corrected = (
        json.loads((release / f"{name}.json").read_text("utf-8")) for name in ("record", "corrected")
    )
    found, patterns = list(breaks(released, record(release))), [p for listed in corrected.values() for p in listed]
    assert not (broken := unexcused(found, patterns)), "\n".join(broken)
    idle = [pattern for pattern in patterns if not any(is_corrected(*each, pattern) for each in found)]
    assert idle == [], "these corrections match no changed result"


def changed(path, change):
    """The first release, with the entry at `path` replaced by what `change` makes of it."""
    today = parent = copy.deepcopy(FIRST)
    *way, last = path.split("/")
    for key in way:
        parent = parent[key]
    parent[last] = change(parent[last])
    return list(breaks(FIRST, today))


def renamed(old):
    return lambda entries: {f"{key}2" if key == old else key: value for key, value in entries.items()}


GWR, NUMBER = "algorithms/gwr:gwr", "runs/gwr/results/AICC"
OPTIONAL, REQUIRED = {"required": False}, {"required": True}


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("algorithms", renamed("gwr:moran")),
        (f"{GWR}/parameters", renamed("ALPHA")),
        (f"{GWR}/parameters", lambda entries: dict(reversed(entries.items()))),
        (f"{GWR}/parameters", lambda entries: {**entries, "NEW": REQUIRED}),
        (f"{GWR}/parameters/ALPHA/default", lambda _: 0.1),
        (f"{GWR}/parameters/EXPLANATORY/required", lambda _: True),
        (f"{GWR}/parameters/KERNEL/choices", lambda labels: ["New", *labels]),
        (f"{GWR}/outputs", renamed("AICC")),
        ("python/names", renamed("summarise")),
        ("python/signatures/Options/positional", lambda names: [names[0], "new", *names[1:]]),
        ("python/signatures/compare/parameters/folds/default", lambda _: "10"),
        ("python/results/fit/attributes/aicc", lambda _: False),
        ("python/results/fit/fields", lambda names: ["new", *names]),
        ("runs/gwr/OUTPUT/fields", lambda names: names[::-1]),
        ("runs/gwr/OUTPUT/results", renamed("b_a")),
        ("models/mixed_model.model3", renamed("Tests")),
    ],
)
def test_a_rename_or_a_reordering_fails_and_no_correction_excuses_it(path, change):
    assert unexcused(changed(path, change), ["*"])


@pytest.mark.parametrize(
    ("path", "change"),
    [
        (NUMBER, lambda number: number * 1.0001),
        (NUMBER, lambda _: None),
        ("runs/gwr/OUTPUT/results/b_a", lambda digest: [*digest[:-1], -digest[-1]]),
        ("runs/stationarity/OUTPUT/results/verdict", lambda words: ["new", *words[1:]]),
    ],
)
def test_a_changed_result_fails_unless_it_is_listed(path, change):
    assert unexcused(changed(path, change), ["runs/gwpr/*"])
    assert not unexcused(changed(path, change), [path])


@pytest.mark.parametrize(
    ("path", "change"),
    [
        ("algorithms", lambda entries: {"gwr:new": {}, **entries}),
        (f"{GWR}/parameters", lambda entries: {"NEW": OPTIONAL, **entries}),
        (f"{GWR}/parameters/DEPENDENT/required", lambda _: False),
        (f"{GWR}/parameters/KERNEL/choices", lambda labels: [*labels, "New"]),
        ("python/signatures/Options/positional", lambda names: [*names, "new"]),
        ("python/results/fit/fields", lambda names: [*names, "new"]),
        ("runs/gwr/OUTPUT/fields", lambda names: [*names, "new"]),
    ],
)
def test_additions_pass(path, change):
    assert changed(path, change) == []
