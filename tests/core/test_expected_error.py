"""The error to expect at targets, the folds behind it, and the smooth model's variance in gaps."""

import numpy as np
import pytest
from samples import close, simulate
from scipy.spatial.distance import cdist

from benchmarks import maps
from gwr_plugin import core
from gwr_plugin.core import Monitor, Options
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.prediction.matched_folds import matched_folds


@pytest.mark.parametrize("design", ["grid", "random", "clustered"])
def test_held_out_sites_lie_as_far_off_as_the_cells(design):
    places = maps.samples([design], np.random.default_rng(0))
    distances = cdist(maps.lattice(30), places).min(axis=1)
    folds = matched_folds(Points(places), distances, Monitor())
    assert (folds is not None) == (design == "clustered")
    if folds is not None:
        held_out = np.where(folds[:, None] == folds, np.inf, cdist(places, places)).min(axis=1)
        assert held_out.mean() == pytest.approx(distances.mean(), rel=0.25)


@pytest.mark.parametrize("world", ["clustered", "clustered+smooth", "clustered+gwr", "clustered+drift_kriging"])
def test_clustered_samples_get_an_honest_error_where_left_out_ones_flatter(world):
    expected, left_out, held = np.median([maps.honesty(world, seed) for seed in range(5)], axis=0)
    assert left_out < 0.7 < expected < 1.3
    assert held > 0.85 or "gwr" in world


@pytest.mark.parametrize("logged", [False, True])
def test_the_left_out_error_is_that_of_refitting_in_the_outcomes_units(logged):
    sample = simulate(60)
    data = core.Dataset.from_arrays(sample.places, np.exp(sample.y), sample.x[:, 1:])
    options = Options(
        bandwidth=6000, bandwidth_type="fixed", transform="log" if logged else "none", test_variation=False
    )
    fit, z = core.fit(data, options), sample.y if logged else np.exp(sample.y)
    weights = np.square(np.maximum(1 - np.square(cdist(sample.places, sample.places) / 6000), 0)) - np.eye(60)
    left_out = [x @ np.linalg.solve(sample.x.T * w @ sample.x, sample.x.T * w @ z) for x, w in zip(sample.x, weights)]
    predicted = np.exp(left_out) * fit.smearing if logged else left_out
    close(fit.cv_rmse(Monitor()), np.sqrt(np.mean(np.square(np.exp(sample.y) - predicted))))


def test_a_held_out_fold_never_sees_its_own_outcomes():
    sample = simulate(100)
    fit = core.fit(sample.data, Options(estimator="smooth", test_variation=False))
    out = np.arange(100) < 20
    before = fit.held_out(out, Monitor()).predicted
    fit.posterior.design.y[out] += 100
    close(fit.held_out(out, Monitor()).predicted, before)
