"""The smooth model's parts against dense calculations."""

from dataclasses import replace

import numpy as np
import pytest
from dense_smooth import DenseProcess, centred_matern
from samples import revisited, simulate, with_fields
from scipy.spatial.distance import cdist
from scipy.stats import multivariate_normal, zscore

from benchmarks.simulation import dataset, world_of
from gwr_plugin.core import Dataset, Monitor, Options, fit
from gwr_plugin.core.data.building import build_design
from gwr_plugin.core.engine.neighbours.points import Points
from gwr_plugin.core.estimators.smooth import conditioning, error_kriging, specification, variance_components, vecchia
from gwr_plugin.core.estimators.smooth.coefficient_surface import CoefficientSurface
from gwr_plugin.core.estimators.smooth.errors import ErrorModel, ErrorPrior
from gwr_plugin.core.estimators.smooth.left_out import leave_one_site_out
from gwr_plugin.core.estimators.smooth.normal import Normal, mean_and_deviations
from gwr_plugin.core.estimators.smooth.partial_likelihoods import FromColumns, FromRows
from gwr_plugin.core.estimators.smooth.posterior import Posterior
from gwr_plugin.core.estimators.smooth.spatial_basis import SpatialBasis
from gwr_plugin.core.estimators.smooth.terms.curve import Curve
from gwr_plugin.core.estimators.smooth.terms.varying_coefficient import VaryingCoefficient, matern_spectra
from gwr_plugin.core.estimators.smooth.variance_components import VarianceComponent

COUNT, PRIOR_SDS = 70, (0.8, 1.5, 0.3)


def beside_the_dense_process(monkeypatch, all_neighbours=True):
    """The posterior with every eigenfunction, under the kernel's own variances, and the same by dense algebra."""
    monkeypatch.setattr(specification, "FEATURES_PER_FUNCTION", 1)
    monkeypatch.setattr(specification, "SMALLEST_FIRST_DIMENSION", COUNT)
    if all_neighbours:
        monkeypatch.setattr(conditioning, "CONDITIONING_NEIGHBOURS", COUNT)
        monkeypatch.setattr(error_kriging, "KRIGING_SITES", COUNT)
    sample = simulate(COUNT)
    standardised = (sample.y - sample.y.mean()) / sample.y.std()
    data = with_fields(sample, standardised, w=np.random.default_rng(0).uniform(0.5, 2, COUNT))
    fitted = fit(data, Options(estimator="smooth", curves=False, weight_field="w", test_variation=False)).posterior
    design, basis, errors = fitted.design, fitted.rows.spatial_basis, fitted.errors
    assert basis.shape == (COUNT, COUNT - 1)
    x = np.c_[np.ones(COUNT), zscore(design.x[:, 1:])]
    reach, nugget = fitted.model.spatial_basis.range, errors.independent_variance
    dense = DenseProcess(design.points.positions, x, design.y, reach, PRIOR_SDS, errors.sill, errors.range, nugget)
    spectrum = np.einsum("ij,ik,kj->j", basis, dense.surface, basis) / COUNT**2
    columns = [term.standardisation.columns[0] for term in fitted.model.terms_of_kind(VaryingCoefficient)]
    variances = np.r_[np.full(3, 1e9), np.outer(np.square(PRIOR_SDS)[columns], spectrum).ravel()]
    return Posterior(replace(fitted.working, components={}, prior_variances=variances), Monitor()), dense


def standardised_slope(posterior, column):
    return np.array(posterior.surface(column).at(posterior.rows.spatial_basis)) * posterior.design.x[:, column].std()


def test_with_a_full_basis_and_all_neighbours_it_is_the_dense_process(monkeypatch):
    ours, dense = beside_the_dense_process(monkeypatch)
    for column in (1, 2):
        mean, variance = dense.coefficient(column)
        np.testing.assert_allclose(standardised_slope(ours, column), [mean, np.sqrt(variance)], atol=1e-6)
    found, (mean, variance) = ours.predict(ours.rows, Monitor()), dense.fitted()
    np.testing.assert_allclose(found.mean, mean, atol=1e-6)
    np.testing.assert_allclose(found.variance, variance, rtol=1e-4)
    np.testing.assert_allclose(ours.fitted(Monitor())[1], variance / ours.errors.independent_variance, rtol=1e-4)
    np.testing.assert_allclose(dense.y - leave_one_site_out(ours, Monitor())[0], dense.left_out_errors(), atol=1e-4)


def test_twelve_neighbours_come_close_to_all(monkeypatch):
    ours, dense = beside_the_dense_process(monkeypatch, all_neighbours=False)
    (found, found_errors), (mean, variance) = standardised_slope(ours, 1), dense.coefficient(1)
    assert np.abs((found - mean) / found_errors).max() < 0.15
    np.testing.assert_allclose(found_errors, np.sqrt(variance), rtol=0.02)


def test_joint_draws_have_the_dense_covariance(monkeypatch):
    ours, dense = beside_the_dense_process(monkeypatch)
    draws = ours.draws(ours.rows, 20_000, np.random.default_rng(0), Monitor())
    mean, variance = dense.fitted()
    assert np.abs((draws.mean(axis=1) - mean) / np.sqrt(variance)).max() < 0.03
    assert np.abs((np.cov(draws) - dense.fitted_covariance()) / np.sqrt(np.outer(variance, variance))).max() < 0.04


def test_draws_at_new_rows_agree_with_the_predictions_and_share_their_correlated_errors():
    world = world_of("correlated@300", 0)
    options = Options(estimator="smooth", test_variation=False)
    posterior = fit(dataset(replace(world, y=10 * world.y), slice(250)), options).posterior
    places = np.r_[world.places[250:], world.places[250:] + 1e-4]
    x = np.tile(np.column_stack([np.ones(300), *world.fields.values()])[250:], (2, 1))
    rows = posterior.model.covariates(x, places, None, Monitor())
    draws, found = posterior.draws(rows, 4000, np.random.default_rng(0), Monitor()), posterior.predict(rows, Monitor())
    assert np.abs((draws.mean(axis=1) - found.mean) / np.sqrt(found.variance)).max() < 0.1
    np.testing.assert_allclose(draws.var(axis=1), found.variance, rtol=0.12)
    assert np.mean((draws[:50] - draws[50:]).var(axis=1) / found.variance[:50]) < 0.02


def test_the_functions_of_place_are_orthonormal_and_smoothest_first():
    places = simulate(300).places
    basis, values = SpatialBasis.of(places, 40, Monitor())
    np.testing.assert_allclose(values.T @ values / 300, np.eye(40), atol=1e-6)
    np.testing.assert_allclose(values.mean(axis=0), 0, atol=1e-9)
    np.testing.assert_allclose(basis.at(places, Monitor()), values, atol=1e-8)
    spectrum = np.diag(values.T @ centred_matern(places, places, basis.range) @ values)
    assert (spectrum[:-5] > spectrum[5:]).all()


def curve_of(values):
    data = Dataset.from_arrays(simulate(200).places, np.arange(200.0) % 7, {"a": values})
    return Curve.of(build_design(data, Options().for_design, Monitor()), "a")


def test_a_curve_has_no_straight_part_and_goes_straight_on_outside_the_data():
    values = np.random.default_rng(0).lognormal(size=200)
    curve = curve_of(values)
    np.testing.assert_allclose(np.vander(values, 2).T @ curve.at(values), 0, atol=1e-8)
    np.testing.assert_allclose(np.diff(curve.at(values.max() + np.arange(4.0)), 2, axis=0), 0, atol=1e-8)
    assert curve_of(np.arange(200.0) % 2) is None
    assert len(curve_of(np.arange(200.0) % 5)) == 3


def test_the_errors_likelihood_and_its_gradient(monkeypatch):
    monkeypatch.setattr(conditioning, "CONDITIONING_NEIGHBOURS", 45)
    sample, random = revisited(45), np.random.default_rng(1)
    model = ErrorModel(
        np.array([-1.0, 7.0, -2.0, -0.5, 0.3]), sample.x[:, :2], random.uniform(1, 2, 45), random.random(45), True, True
    )
    flat, residuals = ErrorPrior(*np.zeros((5, 5))), random.normal(size=(45, 1))
    likelihood = vecchia.Vecchia(Points(sample.places), np.arange(45), Monitor())

    def dense_loss(parameters):
        sill, reach, site = np.exp(parameters[:3])
        distances, noise = (
            cdist(sample.places, sample.places),
            np.exp(model.nugget_covariates @ parameters[3:]) / model.weights,
        )
        covariance = (
            sill * np.exp(-distances / reach) + site * (distances == 0) + np.diag(noise + model.sampling_variance)
        )
        return -2 * multivariate_normal(cov=covariance).logpdf(residuals[:, 0]) - 45 * np.log(2 * np.pi)

    score = likelihood.objective(model, flat, residuals[likelihood.sets])
    slopes = [
        (dense_loss(model.parameters + step) - dense_loss(model.parameters - step)) / 2e-5 for step in 1e-5 * np.eye(5)
    ]
    assert score.value == pytest.approx(dense_loss(model.parameters))
    np.testing.assert_allclose(score.gradient, slopes, atol=1e-6)


def from_columns(x, y, variances, terms):
    return FromColumns(Normal.posterior(x.T @ x, x.T @ y, variances).marginal(np.concatenate(terms)))


def test_a_terms_variance_components_are_weighed_by_the_marginal_likelihood():
    random = np.random.default_rng(2)
    columns, others = random.normal(size=(2, 40, 6))
    y, both = columns @ random.normal(size=6) / 3 + random.normal(size=40), np.hstack([others, columns])
    block = variance_components.PenalisedColumns(np.arange(6, 12), matern_spectra([(1, 1), (1, 3), (8, 2)], 6), 0.3, 1)
    (judged,) = variance_components.update_variance_components(
        from_columns(both, y, np.ones(12), [block.columns]), np.ones(12), [block], 1.0, Monitor()
    )[1]
    rest, size = np.eye(40) + others @ others.T, variance_components.PRIOR_SD_GRID[45]
    likelihoods = np.array(
        [multivariate_normal(cov=rest + size**2 * columns * spectrum @ columns.T).pdf(y) for spectrum in block.spectra]
    )
    np.testing.assert_allclose(
        judged.probabilities[:, 45] / judged.probabilities[0, 45], likelihoods / likelihoods[0], rtol=1e-6
    )


def test_the_critical_ratio_holds_the_whole_map():
    random = np.random.default_rng(3)
    functions = SpatialBasis.of(simulate(200).places, 20, Monitor())[1]
    surface = CoefficientSurface(np.zeros(21), np.diag(1 / np.arange(1.0, 22)), 0.0)
    limit = (
        surface.simultaneous_critical_value(functions, 0.05, random.normal(size=(21, 2000))) * surface.at(functions)[1]
    )
    maps = random.normal(size=(4000, 21)) @ surface.factor @ np.column_stack([np.ones(200), functions]).T
    assert np.mean((np.abs(maps) > limit).any(axis=1)) == pytest.approx(0.05, abs=0.015)


def test_a_mixture_has_the_variance_between_its_priors_too():
    """One observation of 3 with variance 1, under the prior variances 1 and 4, gives N(1.5, 0.5) and N(2.4, 0.8)."""
    mixture = Normal.mixture(np.eye(1), np.array([3.0]), np.array([[1.0], [4.0]]), Monitor())
    assert (mixture.mean[0], mixture.covariance[0, 0]) == pytest.approx((1.95, 0.65 + 0.45**2))


def test_with_no_data_a_variance_component_keeps_its_spike_and_half_cauchy_prior():
    term = variance_components.PenalisedColumns(np.arange(2), np.ones((1, 2)), 0.3, 1)
    (probabilities,) = VarianceComponent.of(term, np.zeros((2, 2)), np.zeros(2), 0.2, Monitor()).probabilities
    assert probabilities[0] == pytest.approx(0.3, abs=1e-3)
    below_the_scale = variance_components.PRIOR_SD_GRID < 0.1
    assert probabilities[below_the_scale].sum() == pytest.approx(0.3 + 0.7 / 2, abs=0.02)


def test_one_sweep_over_the_components_is_an_update_of_each_in_turn():
    random = np.random.default_rng(5)
    x = random.normal(size=(50, 8)) + random.normal(size=(50, 1))
    y = x[:, 2] + random.normal(size=50)
    xtwx, xtwz = x.T @ x, x.T @ y
    terms = [
        variance_components.PenalisedColumns(columns, np.ones((1, 3)), 0.3, 1)
        for columns in np.arange(2, 8).reshape(2, 3)
    ]

    def update(variances, some):
        likelihoods = from_columns(x, y, variances, [term.columns for term in some])
        return variance_components.update_variance_components(likelihoods, variances, some, 1.0, Monitor())[0]

    in_turn = np.ones(8)
    for term in terms:
        in_turn = update(in_turn, [term])
    np.testing.assert_allclose(update(np.ones(8), terms), in_turn)
    covariance = np.linalg.inv(xtwx + np.diag(1 / in_turn))
    mean, factor = mean_and_deviations(xtwx, xtwz, in_turn, np.eye(8))
    np.testing.assert_allclose(factor @ factor.T, covariance, atol=1e-12)
    np.testing.assert_allclose(mean, covariance @ xtwz, atol=1e-10)


@pytest.mark.parametrize("precision", [1, 1e3])
@pytest.mark.parametrize("by_rows", [False, True])
def test_a_terms_likelihood_is_that_of_the_dense_marginal_model(by_rows, precision):
    random = np.random.default_rng(6)
    z, y = precision * random.normal(size=(20, 42)), precision * random.normal(size=20)
    variances, terms = np.r_[1e6, 1e6, random.uniform(0.01, 1, 40)], list(np.arange(2, 42).reshape(4, 10))
    likelihoods = (FromRows if by_rows else from_columns)(z, y, variances, terms)
    for columns in terms:
        rest, own = np.delete(z * np.sqrt(variances), columns, axis=1), z[:, columns]
        expected = own.T @ np.linalg.solve(np.eye(20) + rest @ rest.T, np.c_[own, y])
        found = np.column_stack(likelihoods.of_next(columns, variances[columns]))
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
        variances[columns] = random.uniform(0.01, 1, 10)
        likelihoods.change_prior(variances[columns])


@pytest.mark.parametrize("before", [(1, 1, 1), (1e-8, 1e-8, 100)])
def test_a_new_prior_for_some_coefficients_needs_only_their_marginal(before):
    random = np.random.default_rng(7)
    z, some, variances = random.normal(size=(30, 9)), np.array([7, 2, 3]), np.ones(9)
    variances[some] = before
    old, new = Normal.posterior(z.T @ z, np.zeros(9), variances), variances.copy()
    new[some] = 0.01, 5, 1e-7
    term = old.woodbury_term(some, (1 / new - 1 / variances)[some], old.covariance[some])
    expected = np.linalg.inv(z.T @ z + np.diag(1 / new))
    np.testing.assert_allclose(old.covariance - old.covariance[:, some] @ term, expected, atol=1e-9)


def test_coefficients_that_are_given_as_zero_leave_the_model():
    random = np.random.default_rng(8)
    z, y = random.normal(size=(30, 6)) + random.normal(size=(30, 1)), random.normal(size=30)
    found = Normal.posterior(z.T @ z, z.T @ y, np.ones(6)).given_zero(np.array([4, 5]), np.array([2, 0]))
    covariance = np.linalg.inv(z[:, :4].T @ z[:, :4] + np.eye(4))[[2, 0]]
    np.testing.assert_allclose(found.mean, covariance @ z[:, :4].T @ y)
    np.testing.assert_allclose(found.covariance, covariance[:, [2, 0]])


def test_a_components_plug_in_value_and_its_sample_stand_for_its_whole_posterior():
    grid, probabilities = variance_components.PRIOR_SD_GRID, np.zeros((1, 64))
    probabilities[0, [30, 50]] = 0.25, 0.75
    component = VarianceComponent(np.arange(1), np.ones((1, 1)), 0.3, 1, probabilities, np.arange(64.0)[None])
    (plug_in,) = component.plug_in_variances(np.array([4.0]))
    assert 4 * plug_in / (1 + 4 * plug_in) == pytest.approx(probabilities[0] @ (4 * grid**2 / (1 + 4 * grid**2)))
    sample = variance_components.latin_hypercube({"term": component}, 8, np.random.default_rng(0))["term"]
    drawn = sample.prior_variances(component.spectra)
    np.testing.assert_allclose(np.sort(drawn[:, 0]), grid[[30] * 2 + [50] * 6] ** 2)


def test_a_surfaces_errors_have_its_truncated_detail_and_its_departures_lack_its_mean():
    surface = CoefficientSurface(np.array([5.0, 1.0]), np.array([[3.0, 0.0], [0.0, 2.0]]), 9.0)
    np.testing.assert_allclose(surface.at(np.array([[2.0]])), [[7], [np.sqrt(9 + 16 + 9)]])
    np.testing.assert_allclose(surface.centred.at(np.array([[2.0]])), [[2], [5]])


def test_the_nugget_falls_with_the_weight_and_a_new_one_is_less_sure():
    parameters, covariates = np.log([1.0, 1.0, 1.0, 6.0]), np.ones((2, 1))
    model = ErrorModel(parameters, covariates, np.array([1, 3]), np.zeros(2), True, False, 0.25 * np.eye(4))
    np.testing.assert_allclose(model.nugget, [6, 2])
    np.testing.assert_allclose(model.predictive_nugget(covariates), 6 * np.exp(0.25))


def test_far_from_the_data_the_kriging_variance_is_the_sill_and_a_new_sites_variance():
    posterior = fit(revisited(90).data, Options(estimator="smooth", test_variation=False)).posterior
    errors, far = posterior.errors, posterior.rows.positions[:1] + 1e9
    weights, variance = error_kriging.ErrorKriging(posterior.design.points, errors).weights(Points(far))
    assert errors.site_variance > 1e-3
    assert (abs(weights).sum(), variance[0]) == pytest.approx((0, errors.sill + errors.site_variance))
