"""Seeded data, and the published tables."""

import csv
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gwr_plugin.core import Dataset
from gwr_plugin.core.families import family_named
from gwr_plugin.core.options import FAMILIES
from gwr_plugin.report.sentences.paper import methods_paragraphs, results_paragraphs

ROOT = Path(__file__).resolve().parents[1]
SOIL = ROOT / "gwr_plugin" / "examples" / "soil.csv"
FIXED_GAUSSIAN = {"kernel": "gaussian", "bandwidth_type": "fixed"}
GWR_FAMILIES = [name for name in FAMILIES if family_named(name).suits_gwr]
GEORGIA = ["PctRural", "PctPov", "PctBlack"]


def simulate(count=120, family="gaussian", seed=0, geographic=False, varying=1.0):
    """Two predictors, on 10 km at UTM-sized coordinates or across the antimeridian."""
    random = np.random.default_rng(seed)
    unit = random.uniform(size=(count, 2))
    unit[: count // 3] = 0.3 + 0.08 * random.normal(size=(count // 3, 2))
    places = unit * 1e4 + [612_000, 5_340_000]
    if geographic:
        places = np.column_stack([(unit[:, 0] * 8 + 356) % 360 - 180, 58 + 4 * unit[:, 1]])
    x = np.column_stack([np.ones(count), random.normal(size=count), 3 + random.normal(size=count)])
    u, v = unit.T * varying
    eta = u - 0.5 + (0.6 * np.sin(4 * v) - 0.2) * x[:, 1] + 0.3 * (x[:, 2] - 3)
    exposure = random.uniform(5, 20, count) if family in ("poisson", "negative_binomial") else None
    if family == "gaussian":
        y = eta + 0.3 * random.normal(size=count)
    elif family == "negative_binomial":
        y = random.poisson(exposure * np.exp(eta) * random.gamma(3, 1 / 3, count))
    else:
        y = (
            random.poisson(exposure * np.exp(eta))
            if family == "poisson"
            else random.random(count) < 1 / (1 + np.exp(-eta))
        )
    data = Dataset.from_arrays(places, y * 1.0, x[:, 1:], exposure=exposure, geographic=geographic)
    offset = np.zeros(count) if exposure is None else np.log(exposure)
    return SimpleNamespace(places=places, x=x, y=y * 1.0, offset=offset, exposure=exposure, data=data)


def revisited(count=120, family="gaussian"):
    """A sample whose sites have from one to many observations. `site` numbers them."""
    sample = simulate(count, family)
    sample.site = np.random.default_rng(0).integers(0, count // 3, count)
    sample.places = sample.places[::3][sample.site]
    sample.data = Dataset.from_arrays(sample.places, sample.y, sample.x[:, 1:], exposure=sample.exposure)
    return sample


def dataset_of(world):
    """From benchmarks.worlds."""
    return Dataset.from_arrays(world.places, world.y, world.fields, categorical=world.classes)


def read_case(folder, name):
    return Dataset.from_frame(read_csv(folder / f"{name}.csv"), "y", ["a", "b"], x="east", y="north")


def read_csv(path):
    """Columns by name: numbers where every cell is one."""
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = (row for row in csv.reader(file, skipinitialspace=True) if row)
    columns = {}
    for name, cells in zip(header, zip(*rows)):
        try:
            columns[name] = np.array(cells, float)
        except ValueError:
            columns[name] = np.array(cells, object)
    return columns


def printed(figure):
    """Equal to a published figure, to the digits printed."""
    return pytest.approx(float(figure), abs=0.5000001 * 10.0 ** -len(figure.partition(".")[2]))


def close(actual, expected, tolerance=1e-8):
    """Relative to each column's largest value, so that a coefficient passing through zero is no exception."""
    scale = np.nanmax(np.abs(expected), axis=0)
    scale = np.where(scale > 0, scale, 1.0)
    np.testing.assert_allclose(np.asarray(actual) / scale, expected / scale, rtol=0, atol=tolerance)


class Watcher:
    def __init__(self, stop_at=101):
        self.stop_at, self.seen, self.texts = stop_at, [0], []

    def isCanceled(self):
        return self.seen[-1] >= self.stop_at

    def setProgress(self, progress):
        self.seen.append(progress)

    def setProgressText(self, text):
        self.texts.append(text)


def dense_family(result):
    """A fit's family as tests/dense.py names it."""
    if result.options.family == "negative_binomial":
        return result.theta
    return "probit" if result.options.link == "probit" else result.options.family


def with_fields(sample, y=None, rows=slice(None), **others):
    """A sample's data set with further columns, another outcome, or only some rows."""
    return Dataset.from_arrays(
        sample.places[rows],
        (sample.y if y is None else y)[rows],
        sample.x[rows, 1:],
        exposure=None if sample.exposure is None else sample.exposure[rows],
        others={name: values[rows] for name, values in others.items()},
    )


def paper_paragraph(fit, unit):
    """The methods and the results together."""
    return " ".join([*methods_paragraphs(fit, unit), *results_paragraphs(fit, unit)])
