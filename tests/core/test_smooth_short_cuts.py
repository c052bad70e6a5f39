"""The short cuts of a smooth fit, each against the longer way."""

from dataclasses import replace

import numpy as np
import pytest
from samples import revisited, simulate
from scipy.spatial.distance import cdist

from benchmarks.simulation import dataset, world_of
from gwr_plugin.core import Monitor, Options, fit
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.estimators.smooth import error_kriging, fitting, left_out, specification
from gwr_plugin.core.estimators.smooth.errors import ErrorModel
from gwr_plugin.core.estimators.smooth.normal_equations import NormalEquations
from gwr_plugin.core.estimators.smooth.posterior import Posterior
from gwr_plugin.core.estimators.smooth.simple_kriging import simple_kriging
from gwr_plugin.core.estimators.smooth.terms.term import ColumnBlock

SMOOTH = Options(estimator="smooth", test_variation=False)


@pytest.mark.parametrize("axes", [2, 3])
def test_each_target_is_kriged_as_if_alone(axes):
    random = np.random.default_rng(axes)
    places, targets, noise = random.uniform(size=(30, axes)), random.uniform(size=(9, axes)), random.uniform(size=30)
    neighbours = np.array([random.permutation(30)[:6] for _ in targets])
    neighbours[random.uniform(size=neighbours.shape) < 0.3] = -1
    neighbours[0] = -1
    errors = ErrorModel(np.log([2, 0.4, 1, 1]), np.ones((30, 1)), 1.0, noise, has_nugget=False, has_sites=False)
    weights, variances = simple_kriging(errors, Points(places), noise, neighbours, Points(targets))
    assert not weights[neighbours < 0].any()
    for target, members, own, variance in zip(targets, neighbours, weights, variances):
        near = members[members >= 0]
        towards = 2 * np.exp(-cdist([target], places[near])[0] / 0.4)
        expected = np.linalg.solve(2 * np.exp(-cdist(places[near], places[near]) / 0.4) + np.diag(noise[near]), towards)
        np.testing.assert_allclose([*own[members >= 0], variance], [*expected, 2 - expected @ towards], atol=1e-12)


@pytest.mark.parametrize("sample", [simulate(150), revisited(150)], ids=["single", "revisited"])
def test_a_site_with_one_row_is_left_out_as_if_it_were_kriged_again(sample, monkeypatch):
    posterior = fit(sample.data, SMOOTH).posterior
    assert (np.bincount(posterior.design.points.locations) == 1).any()
    monkeypatch.setattr(error_kriging, "KRIGING_SITES", 150)
    posterior = Posterior(posterior.working, Monitor())
    kriged_again = left_out.leave_one_site_out(posterior, Monitor())
    monkeypatch.setattr(left_out, "MOST_ROWS_KRIGED_AGAIN", 0)
    short = left_out.leave_one_site_out(posterior, Monitor())
    assert 0 < np.abs(np.subtract(short, kriged_again)).max() < 1e-6


def test_the_neighbour_that_this_costs_hardly_changes_the_left_out_error(monkeypatch):
    data = dataset(world_of("correlated", 0))
    kriged_again = fit(data, SMOOTH).cv_rmse(Monitor())
    monkeypatch.setattr(left_out, "MOST_ROWS_KRIGED_AGAIN", 0)
    assert 0 < abs(fit(data, SMOOTH).cv_rmse(Monitor()) / kriged_again - 1) < 0.003


def test_widened_normal_equations_are_those_of_the_whole_matrix(monkeypatch):
    monkeypatch.setattr(specification, "LEVEL_COLUMNS", (2, 2))
    world = world_of("interacting@200", 0)
    grouped = replace(world, others={"district": (world.places[:, 0] * 8).round()})
    working = fit(dataset(grouped), replace(SMOOTH, group_fields=["district"])).posterior.working
    assert working.model.absorbed
    narrow = working.model.matrix(working.rows)
    wide = narrow.followed_by([ColumnBlock(np.random.default_rng(0).normal(size=(200, 3)))])
    first, whole = (NormalEquations.of(each, working.whitener, working.response, Monitor()) for each in (narrow, wide))
    widened = first.widened(wide)
    for name in ("xtwx", "xtwz", "ztwx"):
        np.testing.assert_allclose(getattr(widened, name), getattr(whole, name), atol=1e-8)


def test_holding_the_errors_of_a_large_layer_moves_no_coefficient_by_a_fifth_of_its_error(monkeypatch):
    monkeypatch.setattr(specification, "LARGEST_FIRST_DIMENSION", 40)
    data, options = dataset(world_of("strong+correlated+unequal@4500", 0)), replace(SMOOTH, interactions=True)
    held = fit(data, options)
    monkeypatch.setattr(fitting, "SAMPLING_GAIN", 0)
    moved = fit(data, options)
    assert 0 < np.max(np.abs(held.coefficients - moved.coefficients) / moved.standard_errors) < 0.2
