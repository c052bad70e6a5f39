"""A long run's notice names what would shorten that very run."""

from importlib import import_module

import pytest
from harness import Log, run, sample_model


def notices(name, parameters):
    run(name, parameters, log := Log(), TEST_VARIATION=False)
    return [line for line in log.notes if "more than a minute" in line]


@pytest.fixture
def every_run_is_long(monkeypatch):
    for name in ("LONG_RUN", "QUICK_START", "FIRST_FORECAST"):
        monkeypatch.setattr(import_module("gwr_toolbox.gwr_plugin.core.engine.runtime.pace"), name, 0.0)


def test_a_short_run_says_nothing():
    assert notices("gwr", sample_model(80)) == []


@pytest.mark.parametrize(
    ("name", "family", "more", "named"),
    [
        ("gwr", "gaussian", {}, []),
        ("gwr", "gaussian", {"BANDWIDTH": None, "KERNEL": 3}, ["the bandwidth that", "bisquare"]),
        ("gwpr", "poisson", {"KERNEL": 3}, ["the largest to try"]),
        ("mgwr", "gaussian", {}, ["bandwidths"]),
        ("stationarity", "gaussian", {"PERMUTATIONS": 19}, ["permutations"]),
        ("surfaces", "gaussian", {"CELL_SIZE": 1000}, ["cell size"]),
        ("analyse", "poisson", {}, []),
    ],
)
def test_the_remedies_fit_the_run(every_run_is_long, name, family, more, named):
    (notice,) = notices(name, sample_model(80, family, **more))
    *remedies, last = notice.split("; ")
    assert len(remedies) == len(named)
    assert all(words in remedy for words, remedy in zip(named, remedies))
    assert "a part of the data" in last
