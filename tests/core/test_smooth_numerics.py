"""The smooth model's parts against dense calculations."""

from dataclasses import replace

import numpy as np
import pytest
from dense_smooth import DenseProcess, centred_matern
from samples import revisited, simulate, with_fields
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal

from gwr_plugin.core import Monitor, Options, fit
from gwr_plugin.core.estimators.smooth import errors, predictor, priors, solution
from gwr_plugin.core.estimators.smooth.bases import CurveBasis, SurfaceBasis

COUNT, SIZES = 70, (0.8, 1.5, 0.3)


def beside_the_dense_process(monkeypatch):
    """With every function of place, and the kernel's own variances for them."""
    monkeypatch.setattr(solution, "FEATURES_PER_FUNCTION", 1)
    monkeypatch.setattr(solution, "FEWEST_FUNCTIONS", COUNT)
    data = with_fields(simulate(COUNT), w=np.random.default_rng(0).uniform(0.5, 2, COUNT))
    solved = fit(
        data, Options(estimator="smooth", curves=False, weight_field="w", test_variation=False)
    ).predictor.solution
    places, functions, model = solved.design.points.positions, solved.matrix.functions, solved.errors
    assert functions.shape == (COUNT, COUNT - 1)
    x, reach = solved.matrix.plain, solved.layout.basis.range
    dense = DenseProcess(places, x, solved.working, reach, SIZES, model.sill, model.range, model.independent)
    spectrum = np.einsum("ij,ik,kj->j", functions, dense.surface, functions) / COUNT**2
    variances = np.r_[np.full(3, 1e9), np.outer(np.square(SIZES), spectrum).ravel()]
    solved = replace(solved, sizes=[], variances=variances)
    return predictor.SmoothPredictor(solved, priors.Posterior.of(solved.gram, solved.moments, variances)), dense


def test_with_a_full_basis_and_all_neighbours_it_is_the_dense_process(monkeypatch):
    monkeypatch.setattr(errors, "NEIGHBOURS", COUNT)
    monkeypatch.setattr(predictor, "KRIGING_SITES", COUNT)
    ours, dense = beside_the_dense_process(monkeypatch)
    solved = ours.solution
    for term in (1, 2):
        mean, variance = dense.coefficient(term)
        found = np.array(ours.surface(term).at(solved.matrix.functions)) * solved.layout.scale[term] / solved.unit
        np.testing.assert_allclose(found, [mean, np.sqrt(variance)], atol=1e-6)
    found, (mean, variance) = ours.at(dense.places, solved.matrix, Monitor()), dense.fitted()
    np.testing.assert_allclose(found.mean, mean, atol=1e-6)
    np.testing.assert_allclose(found.variance, variance, rtol=1e-4)
    np.testing.assert_allclose(solved.working - ours.without_each_site(Monitor()), dense.left_out_errors(), atol=1e-4)


def test_twelve_neighbours_come_close_to_all(monkeypatch):
    ours, dense = beside_the_dense_process(monkeypatch)
    solved, (mean, variance) = ours.solution, dense.coefficient(1)
    found, found_errors = np.array(ours.surface(1).at(solved.matrix.functions)) * solved.layout.scale[1] / solved.unit
    assert np.abs((found - mean) / found_errors).max() < 0.15
    np.testing.assert_allclose(found_errors, np.sqrt(variance), rtol=0.02)


def test_the_functions_of_place_are_orthonormal_and_smoothest_first():
    places = simulate(300).places
    basis, values = SurfaceBasis.of(places, 40, Monitor())
    np.testing.assert_allclose(values.T @ values / 300, np.eye(40), atol=1e-6)
    np.testing.assert_allclose(values.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(basis.at(places, Monitor()), values, atol=1e-8)
    spectrum = np.diag(values.T @ centred_matern(places, places, basis.range) @ values)
    assert (spectrum[:-5] > spectrum[5:]).all()


def test_a_curve_has_no_straight_part_and_goes_straight_on_outside_the_data():
    values = np.random.default_rng(0).lognormal(size=200)
    curve = CurveBasis.of(values)
    np.testing.assert_allclose(np.vander(values, 2).T @ curve.at(values), 0, atol=1e-8)
    np.testing.assert_allclose(np.diff(curve.at(values.max() + np.arange(4.0)), 2, axis=0), 0, atol=1e-8)
    assert CurveBasis.of(np.arange(200.0) % 9) is None


def test_the_errors_likelihood_and_its_gradient(monkeypatch):
    monkeypatch.setattr(errors, "NEIGHBOURS", 45)
    sample, random = revisited(45), np.random.default_rng(1)
    model = errors.ErrorModel(
        np.array([-1.0, 7.0, -2.0, -0.5, 0.3]), sample.x[:, :2], random.uniform(1, 2, 45), random.random(45), True, True
    )
    flat, residuals = errors.ErrorPrior(*np.zeros((5, 5))), random.normal(size=(45, 1))
    vecchia = errors.Vecchia(sample.places, random, Monitor())

    def dense_loss(parameters):
        sill, reach, site = np.exp(parameters[:3])
        distances, noise = cdist(sample.places, sample.places), np.exp(model.drivers @ parameters[3:]) / model.weights
        covariance = sill * np.exp(-distances / reach) + site * (distances == 0) + np.diag(noise + model.sampling)
        return -2 * multivariate_normal(cov=covariance).logpdf(residuals[:, 0]) - 45 * np.log(2 * np.pi)

    score = vecchia._score(model, flat, residuals[vecchia.sets])
    slopes = [
        (dense_loss(model.parameters + step) - dense_loss(model.parameters - step)) / 2e-5 for step in 1e-5 * np.eye(5)
    ]
    assert score.loss == pytest.approx(dense_loss(model.parameters))
    np.testing.assert_allclose(score.gradient, slopes, atol=1e-6)


def test_a_blocks_sizes_are_weighed_by_the_marginal_likelihood():
    random = np.random.default_rng(2)
    columns, others = random.normal(size=(2, 40, 6))
    y, both = columns @ random.normal(size=6) / 3 + random.normal(size=40), np.hstack([others, columns])
    block = priors.Block(np.arange(6, 12), priors.surface_spectra([6]), (1,))
    (judged,) = priors.updated_priors(both.T @ both, both.T @ y, np.ones(12), [block], 1.0, Monitor())[2]
    rest, size = np.eye(40) + others @ others.T, priors.SIZES[45]
    likelihoods = np.array(
        [multivariate_normal(cov=rest + size**2 * columns * spectrum @ columns.T).pdf(y) for spectrum in block.spectra]
    )
    np.testing.assert_allclose(judged.chances[:, 45] / judged.chances[0, 45], likelihoods / likelihoods[0], rtol=1e-6)


def test_the_critical_ratio_holds_the_whole_map():
    random = np.random.default_rng(3)
    functions = SurfaceBasis.of(simulate(200).places, 20, Monitor())[1]
    surface = predictor.CoefficientSurface(np.zeros(21), np.diag(1 / np.arange(1.0, 22)), 0.0)
    limit = surface.critical_ratio(functions, 0.05, random) * surface.at(functions)[1]
    maps = random.normal(size=(4000, 21)) @ surface.factor @ np.column_stack([np.ones(200), functions]).T
    assert np.mean((np.abs(maps) > limit).any(axis=1)) == pytest.approx(0.05, abs=0.015)


def test_a_mixture_has_the_variance_between_its_priors_too():
    """One observation of 3 with variance 1, under the prior variances 1 and 4, gives N(1.5, 0.5) and N(2.4, 0.8)."""
    mixture = priors.Posterior.mixture(np.eye(1), np.array([3.0]), np.array([[1.0], [4.0]]), Monitor())
    assert (mixture.mean[0], mixture.covariance[0, 0]) == pytest.approx((1.95, 0.65 + 0.45**2))
