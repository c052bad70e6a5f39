"""How today's record breaks the promise of a released one. Additions are no break."""

import math
from fnmatch import fnmatchcase

# Searches for a distance stop at about this precision, which differs between builds of numpy.
TOLERANCE = 1e-5
GROW_AT_THE_END = ("choices", "fields", "positional")
# Scripts give a choice by its number, whose meaning the recorded runs pin.
RELABELLED = {
    "GWR": "GWR or, given a fitted model, that model",
    "Robust to unequal variance and repeated locations": "Sandwich: for unequal variance and repeated locations",
}


def breaks(released, today, path=""):
    """Pairs of a path, as `runs/gwr/results/AICC`, and what has happened there."""
    name = path.rpartition("/")[2]
    if isinstance(released, dict):
        for key, value in released.items():
            place = f"{path}/{key}".lstrip("/")
            yield from breaks(value, today[key], place) if key in today else [(place, "is gone")]
        if name == "parameters":
            if [key for key in today if key in released] != [key for key in released if key in today]:
                yield path, "are in another order"
            for key in today.keys() - released.keys():
                if today[key]["required"]:
                    yield f"{path}/{key}", "is new and required"
    elif name == "required":
        if today and not released:
            yield path, "is now required"
    elif name in GROW_AT_THE_END and isinstance(released, list):
        if today[: len(released)] not in (released, [RELABELLED.get(entry, entry) for entry in released]):
            yield path, f"were {released}, and are {today}"
    elif not _same(released, today):
        yield path, f"was {released}, and is {today}"


def is_corrected(path, problem, pattern):
    """Only a value can be corrected: a name that is gone, or a changed interface, is always a break."""
    is_result = path.startswith(("runs/", "models/")) and "/results/" in path
    return is_result and problem != "is gone" and fnmatchcase(path, pattern)


def _same(released, today):
    if isinstance(released, list):
        return isinstance(today, list) and len(released) == len(today) and all(map(_same, released, today))
    if isinstance(released, float) and isinstance(today, float):
        return math.isclose(released, today, rel_tol=TOLERANCE, abs_tol=1e-12)
    return released == today and type(released) is type(today)
