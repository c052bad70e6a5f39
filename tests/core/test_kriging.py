"""Kriging and cokriging, against their plain systems."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from samples import close, printed, revisited, simulate
from scipy.optimize import minimize

from gwr_plugin.core import Dataset, Monitor, Options, Refusal, compare, krige
from gwr_plugin.core.estimators.kriging import systems as kriging
from gwr_plugin.core.estimators.kriging.estimator import Cokriging
from gwr_plugin.core.estimators.kriging.systems import KrigingPredictor
from gwr_plugin.core.estimators.kriging.variogram import Variogram
from gwr_plugin.core.options import KRIGING_METHODS
from gwr_plugin.report import in_words, to_html


def field(count, seed=0, nugget=0.25):
    random = np.random.default_rng(seed)
    places, a = random.uniform(0, 100, (count, 2)), random.normal(size=count)
    covariance = np.exp(-dense.distances(places, places) / 12) + nugget * np.eye(count)
    return places, 2 * a + np.linalg.cholesky(covariance) @ random.normal(size=count), a


def blup(covariance, drift, values):
    """Of the last entry, from all the others."""
    system = np.block([[covariance[:-1, :-1], drift[:-1]], [drift[:-1].T, np.zeros((drift.shape[1],) * 2)]])
    right = np.r_[covariance[-1, :-1], drift[-1]]
    weights = np.linalg.solve(system, right)
    return weights[: len(values)] @ values, np.sqrt(covariance[-1, -1] - weights @ right)


@pytest.mark.parametrize("method", KRIGING_METHODS)
def test_against_the_plain_system_with_repeated_locations(method):
    sample, other = revisited(60), simulate(4, seed=2)
    result = krige(sample.data, other.data, method=method)
    own = result.fit.predictor.variogram
    for row in range(4):
        places, x = np.vstack([sample.places, other.places[row]]), np.vstack([sample.x, other.x[row]])
        covariance = np.kron(own.sills, np.exp(-dense.distances(places, places) / own.range)) + np.kron(
            own.nuggets, np.eye(61)
        )
        values = np.column_stack([np.r_[sample.y, np.nan], x[:, 1:]]).T[: len(own.sills)].ravel()
        drift = x if method == "drift_kriging" else np.kron(np.eye(len(own.sills)), np.ones((61, 1)))
        drift = np.c_[drift, (places - places[0]) / 1e4] if method == "trend_kriging" else drift
        order = np.r_[np.flatnonzero(np.isfinite(values)), 60]
        expected = blup(covariance[np.ix_(order, order)], drift[order], values[order[:-1]])
        assert (result.predicted[row], result.forecast.se[row]) == pytest.approx(expected, rel=1e-5)


def test_the_cokriging_example_of_gstat():
    x, y, first, second = np.array([
        (215, 230, 0.211, 0.438), (330, 310, 0.251, 0.457), (410, 330, 0.281, 0.419), (470, 340, 0.262, 0.430),
        (545, 365, 0.242, 0.468),
    ]).T  # fmt: skip
    design = Cokriging(Options()).design(Dataset.from_arrays(np.column_stack([x, y]), first, second), Monitor())
    nuggets, sills = np.array([[[166, -124], [-124, 118]], [[247, 151], [151, 239]]]) / 1e5
    model = KrigingPredictor(design, "cokriging", Variogram("spherical", 480, nuggets, sills))
    (mean,), (se,) = model.at(np.array([[450.0, 350.0]]), np.array([[1, np.nan]]), Monitor())
    assert (mean, se**2) == (printed("0.253090"), printed("0.002332"))


def test_the_variogram_has_the_greatest_restricted_likelihood():
    places, y, a = field(120)
    data, x = Dataset.from_arrays(places, y, a), np.column_stack([np.ones(120), a])
    own = krige(data, data, method="drift_kriging").fit.predictor.variogram

    def misfit(logs):
        nugget, sill, reach = np.exp(logs)
        covariance = sill * np.exp(-dense.distances(places, places) / reach) + nugget * np.eye(120)
        inverse = np.linalg.inv(covariance)
        e = y - x @ np.linalg.solve(x.T @ inverse @ x, x.T @ inverse @ y)
        return np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(x.T @ inverse @ x)[1] + e @ inverse @ e

    found = np.log([own.nugget, own.partial_sill, own.range])
    assert misfit(found) < minimize(misfit, np.log([0.25, 1, 12]), method="Nelder-Mead").fun + 0.05


@pytest.mark.parametrize("method", KRIGING_METHODS[1:])
@pytest.mark.parametrize("interval", ["pooled", pytest.param("calibrated", marks=pytest.mark.slow)])
def test_a_large_layer_finds_its_nugget_and_covers(method, interval, monkeypatch):
    places, y, a = field(1500)
    known, new = (Dataset.from_arrays(places[rows], y[rows], a[rows]) for rows in (slice(900), slice(900, None)))
    result = krige(known, new, Options(interval=interval), method=method)
    assert 0.92 < result.accuracy.coverage < 0.98
    if method == "drift_kriging":
        assert result.fit.predictor.variogram.nugget == pytest.approx(0.25, abs=0.1)
    monkeypatch.setattr(kriging, "ALL_POINTS_UP_TO", 1000)
    assert result.accuracy.rmse < 1.02 * krige(known, new, method=method).accuracy.rmse


def test_cokriging_uses_the_fields_that_the_targets_have():
    places, y, a = field(300)
    known, lacking = Dataset.from_arrays(places[:200], y[:200], a[:200]), np.where(np.arange(100) % 2, a[200:], np.nan)
    results = [
        krige(known, Dataset.from_arrays(places[200:], y[200:], own), method="cokriging")
        for own in (a[200:], lacking, None)
    ]
    assert results[0].accuracy.rmse < results[2].accuracy.rmse / 2
    close(results[1].predicted, np.where(np.isnan(lacking), results[2].predicted, results[0].predicted))
    assert set(results[1].status) == {"ok"}
    assert "missing x1" in krige(known, Dataset.from_arrays(places[200:], None, lacking), method="drift_kriging").status


def test_logarithms_copies_and_words():
    places, y, a = field(150)
    twice = Dataset.from_arrays(np.vstack([places] * 2), np.exp(np.r_[y, y] / 3), np.r_[a, a])
    result = krige(
        twice,
        Dataset.from_arrays([[50, 50], [900, 900]], None, [0, 0]),
        Options(transform="log"),
        method="drift_kriging",
    )
    assert (result.forecast.low > 0).all()
    assert list(result.outside) == [0, 1]
    assert "Kriging with drift used 300 features." in in_words(result)
    assert "The variogram" in to_html(result)
    assert compare(twice, models=["cokriging", "ordinary_kriging"], folds=2).best.name == "cokriging"


def test_what_kriging_cannot_take_is_refused():
    data = simulate(family="poisson").data
    with pytest.raises(Refusal, match="needs a Gaussian response"):
        krige(data, data, Options(family="poisson"))
    with pytest.raises(Refusal, match="from 1 to 11"):
        krige(replace(simulate().data, explanatory=()), data, method="cokriging")


@pytest.mark.parametrize("count", [80, 700])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_trend_is_the_drift_of_the_coordinates(count, degree):
    sample, other = simulate(count), simulate(30, seed=2)

    def powers(places):
        east, north = ((places - sample.places.mean(axis=0)) / 1e4).T
        return np.c_[east, north, east**2, east * north, north**2][:, : 3 * degree - 1]

    found = krige(sample.data, Dataset.from_arrays(other.places), Options(trend=degree), method="trend_kriging")
    data, targets = (
        Dataset.from_arrays(sample.places, sample.y, powers(sample.places)),
        Dataset.from_arrays(other.places, None, powers(other.places)),
    )
    expected = krige(data, targets, method="drift_kriging")
    close(found.predicted, expected.predicted, 1e-6)
    close(found.forecast.se, expected.forecast.se, 1e-6)


def test_a_trend_carries_on_across_the_antimeridian():
    sample = simulate(100, geographic=True)
    east = sample.places[:, 0] % 360 - 180
    data = Dataset.from_arrays(
        sample.places, east * np.cos(np.radians(sample.places[:, 1])) + 0.01 * sample.y, geographic=True
    )
    beyond = Dataset.from_arrays([[-174, 60]], geographic=True)
    assert krige(data, beyond, method="trend_kriging").predicted[0] == pytest.approx(3, abs=0.05)
