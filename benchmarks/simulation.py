"""What the simulations share: real places and fields, worker processes, and Markdown tables."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping, Sequence
from functools import cache, partial
from importlib import import_module
from multiprocessing import Pool
from typing import Any, Callable

import numpy as np

from .data import SHARED
from .worlds import World, draw

core: Any = import_module("gwr_plugin.core")

Part = tuple[Callable[[str, int], Sequence[float]], str, str]  # the measure, its worlds, and its figures' names

# The file, its coordinates, and the fields that stand for a and b.
REAL = {
    "Georgia": ("georgia/GData_utm.csv", "X", "Y", "PctPov", "PctRural"),
    "Meuse": ("meuse/meuse.csv", "x", "y", "dist", "elev"),
    "Boston": ("boston/boston.csv", "utm_x_km", "utm_y_km", "LSTAT", "NOX"),
    "Lucas": ("lucas_house/house.csv", "x", "y", "TLA", "age"),
    "King": ("king_county/kc_house.csv", "long", "lat", "sqft_living", "grade"),
}


def world_of(name: str, seed: int) -> World:
    """From traits joined by +, then after an @ a number of features or the name of a real data set."""
    traits, _, where = name.partition("@")
    chosen = [trait for trait in traits.split("+") if trait != "plain"]
    return (
        draw(chosen, seed, real=real_places_and_fields(where))
        if where in REAL
        else draw(chosen, seed, int(where or 520))
    )


def with_null_field(name: str, seed: int) -> World:
    traits, at, where = name.partition("@")
    return world_of(f"{traits}+null{at}{where}", seed)


def dataset(world: World, rows: np.ndarray | slice = slice(None)) -> Any:
    fields, classes, others = (
        {name: values[rows] for name, values in own.items()} for own in (world.fields, world.classes, world.others)
    )
    return core.Dataset.from_arrays(world.places[rows], world.y[rows], fields, categorical=classes, others=others)


def fit(world: World, **options: Any) -> Any:
    return core.fit(dataset(world), core.Options(**{**world.model, **options}), core.Monitor(threads=1))


def over_draws(measure: Callable[[str, int], Sequence[float]], name: str, draws: int) -> np.ndarray:
    """(draw, figure), for the seeds from 0."""
    with Pool() as pool:
        return np.array(pool.map(partial(measure, name), range(draws), chunksize=1), float)


def arguments(description: str | None, parts: Sequence[str], draws: int = 200) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"default: all of {', '.join(parts)}")
    parser.add_argument("--draws", type=int, default=draws)
    given = parser.parse_args()
    given.parts = given.parts or parts
    return given


def print_part(title: str, part: Part, draws: int) -> np.ndarray:
    """Print the mean of each figure in each of the part's worlds, and return those means."""
    measure, worlds, columns = part
    print_header(title, "world", *columns.split(", "))
    rows = []
    for name in worlds.split():
        rows.append(over_draws(measure, name, draws).mean(axis=0))
        print_shares(name, rows[-1])
    return np.array(rows)


def print_parts(description: str | None, parts: Mapping[str, Part], draws: int) -> None:
    """Print the parts that the command line names, by default with so many draws."""
    given = arguments(description, list(parts), draws)
    for name in given.parts:
        print_part(name, parts[name], given.draws)


def print_header(title: str, *names: str) -> None:
    print(f"\n{title}\n\n| {' | '.join(names)} |\n|---{'|--:' * (len(names) - 1)}|")


def print_shares(name: str, shares: Iterable[float]) -> None:
    print(f"| {name} | {' | '.join(f'{share:.1%}' for share in shares)} |", flush=True)


@cache
def real_places_and_fields(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The places scaled to the unit square, and the fields standardised."""
    file, *columns = REAL[name]
    table = import_module("pandas").read_csv(SHARED / file)[columns].to_numpy(float)
    places, fields = table[:, :2] - table[:, :2].min(axis=0), table[:, 2:]
    return places / places.max(), (fields - fields.mean(axis=0)) / fields.std(axis=0)
