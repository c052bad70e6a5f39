"""The smooth model's own likelihoods: their densities, and its fits against exact and published results."""

import numpy as np
import pytest
from samples import read_csv
from scipy import integrate, optimize, stats

from benchmarks.outcome_worlds import outcome_world
from benchmarks.simulation import dataset
from gwr_plugin.core import Dataset, FittedModel, Options, analyse, compare, fit, predict, stationarity
from gwr_plugin.core.errors import Refusal
from gwr_plugin.core.estimators.smooth import fitting
from gwr_plugin.core.estimators.smooth.tilted import Tilted
from gwr_plugin.core.families import family_named
from gwr_plugin.core.families.likelihoods import NegativeBinomialLikelihood, TweedieLikelihood
from gwr_plugin.report import in_words, to_html

RANDOM = np.random.default_rng(2)
PLACES, X = RANDOM.random((500, 2)), RANDOM.normal(size=500)
FLAT = {"estimator": "smooth", "global_terms": "x", "global_intercept": True, "curves": False, "test_variation": False}


def log_density(likelihood, y, eta):
    return likelihood.kernel(y, eta) + likelihood.constant(y)


def case(cases, name, dependent="y", fields=("x",)):
    table = read_csv(cases / f"{name}.csv")
    return table, Dataset.from_frame(table, dependent, fields, x="east", y="north")


@pytest.mark.parametrize("theta", [0.1, 3.0, 1e5])
def test_the_negative_binomial_density(theta):
    y = np.array([0.0, 1, 7, 300])
    expected = stats.nbinom.logpmf(y, theta, theta / (theta + 5))
    np.testing.assert_allclose(log_density(NegativeBinomialLikelihood(theta), y, np.log(5)), expected, rtol=1e-7)


@pytest.mark.parametrize(("power", "dispersion"), [(1.1, 2.0), (1.5, 4.0), (1.9, 0.7), (1.5, 0.002)])
def test_the_tweedie_density_is_a_poisson_sum_of_gamma_values(power, dispersion):
    y, mean, counts = np.array([0.0, 0.3, 2.9, 3.1, 9.0]), 3.0, np.arange(1, 9000)[:, None]
    rate, scale = mean ** (2 - power) / (dispersion * (2 - power)), dispersion * (power - 1) * mean ** (power - 1)
    terms = stats.poisson.logpmf(counts, rate) + stats.gamma.logpdf(
        y[1:], counts * (2 - power) / (power - 1), scale=scale
    )
    expected = np.r_[-rate, np.logaddexp.reduce(terms, axis=0)]
    np.testing.assert_allclose(log_density(TweedieLikelihood(power, dispersion), y, np.log(mean)), expected, atol=1e-4)


@pytest.mark.parametrize("likelihood", [NegativeBinomialLikelihood(0.4), TweedieLikelihood(1.4, 2.0)])
def test_derivatives_deviances_and_tilted_moments(likelihood):
    y, eta, step = np.array([0.0, 2, 60]), np.array([0.5, 1, 1.5]), 1e-4
    below, at, above = (likelihood.kernel(y, eta + shift) for shift in (-step, 0, step))
    slopes = (above - below) / (2 * step), (2 * at - above - below) / step**2
    np.testing.assert_allclose(likelihood.derivatives(y, eta), slopes, rtol=1e-4)
    np.testing.assert_allclose(likelihood.derivatives(np.exp(eta), eta)[1], likelihood.information(eta))
    np.testing.assert_allclose(
        likelihood.scaled_deviance(y, np.exp(eta))[1:], 2 * (likelihood.kernel(y[1:], np.log(y[1:])) - at[1:])
    )
    means, variances = Tilted(likelihood, y, np.ones(3), np.zeros(3), eta, np.full(3, 0.8)).moments
    grid = np.linspace(-8, 10, 4001)[:, None]
    weights = np.exp(likelihood.kernel(y, grid) - at) * stats.norm.pdf(grid, eta, np.sqrt(0.8))
    total, first, second = (integrate.trapezoid(weights * grid**power, axis=0) for power in range(3))
    np.testing.assert_allclose([means, variances], [first / total, second / total - (first / total) ** 2], atol=2e-3)


@pytest.mark.parametrize("name", ["tweedie", "shares"])
def test_a_familys_null_deviance_is_that_of_its_best_constant(name):
    y, offset = RANDOM.beta(0.5, 1, 40).round(1), np.log(RANDOM.uniform(1, 3, 40)) * (name == "tweedie")
    family = family_named(name)
    best = optimize.minimize_scalar(lambda level: family.deviance(y, family.mean(level + offset)).sum())
    assert family.null_intercept(y, offset) == pytest.approx(best.x, abs=1e-5)
    assert family.null_deviance(family.null_columns(y, offset).sum(axis=0)[None])[0] == pytest.approx(best.fun)


def test_school_absences_agree_with_mass(shared):
    table = read_csv(shared / "quine" / "quine.csv")
    fields, places = ["Sex", "Eth", "Age", "Lrn"], np.random.default_rng(0).random((146, 2))
    data = Dataset.from_arrays(places, table["Days"], categorical={name: table[name] for name in fields})
    bases = {"Sex": "F", "Eth": "A", "Age": "F0", "Lrn": "AL"}
    result = fit(data, Options(**{**FLAT, "global_terms": fields}, family="negative_binomial", base_levels=bases))
    term = result.names.index("Eth_N")
    # The errors' process takes a little of the overdispersion, and θ allows for the coefficients.
    assert (result.coefficients[0, term], result.standard_errors[0, term]) == pytest.approx((-0.569, 0.153), abs=0.02)
    assert result.theta == pytest.approx(1.275, rel=0.1)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_censored_fit_agrees_with_tobins_likelihood(side):
    y = side * np.minimum(1 + X + np.random.default_rng(0).normal(size=500), 1.2)
    is_censored = side * y >= 1.2

    def misfit(parameters):
        errors = (y - parameters[0] - parameters[1] * X) / np.exp(parameters[2])
        return -np.where(
            is_censored, stats.norm.logcdf(-side * errors), stats.norm.logpdf(errors) - parameters[2]
        ).sum()

    exact = optimize.minimize(misfit, np.zeros(3))
    limit = {"upper_limit" if side > 0 else "lower_limit": side * 1.2}
    result = fit(Dataset.from_arrays(PLACES, y, {"x": X}), Options(**FLAT, **limit))
    steps = 1e-3 * np.eye(3)
    hessian = [
        [misfit(exact.x + i + j) - misfit(exact.x + i) - misfit(exact.x + j) + exact.fun for i in steps] for j in steps
    ]
    error = 1e-3 * np.sqrt(np.linalg.inv(hessian)[1, 1])
    assert result.coefficients[0, 1] == pytest.approx(exact.x[1], abs=error)
    assert result.standard_errors[0, 1] == pytest.approx(error, rel=0.2)
    assert np.isnan(result.aicc)


def test_a_non_detect_of_zero_is_like_any_other(cases):
    table, data = case(cases, "detection_limit", fields=["a", "b", "c"])
    zeros = Dataset.from_frame(
        {**table, "y": table["y"] * (table["y"] > 0.5)}, "y", ["a", "b", "c"], x="east", y="north"
    )
    first, second = (analyse(each, Options(lower_limit=0.7804)) for each in (data, zeros))
    assert first.outcome.kind == second.outcome.kind == "log"
    np.testing.assert_allclose(first.coefficients, second.coefficients, atol=1e-6)
    assert first.effects["lo"][0] < 55 < first.effects["hi"][0]


def test_clumped_counts_add_up_and_have_no_outliers(cases):
    table, data = case(cases, "clumped_counts")
    result = analyse(data)
    assert result.predicted.sum() == pytest.approx(table["y"].sum(), rel=0.05)
    assert (result.outcome.kind, result.messages.warnings) == ("counts", [])
    found = result.columns()
    parts = found["b_Intercept"] + found["b_x"] * table["x"] + found["curve_x"] + found["spatial_error"]
    np.testing.assert_allclose(np.exp(parts), predict(result, data).predicted)


def test_means_from_the_log_scale_follow_the_errors_size():
    deviation = np.exp(0.4 * X - 0.5)
    y, mean = np.exp(X / 2 + deviation * np.random.default_rng(1).normal(size=500)), np.exp(X / 2 + deviation**2 / 2)
    data = Dataset.from_arrays(PLACES, y, {"x": X})
    for interval in ("pooled", "calibrated"):
        result = fit(data, Options(estimator="smooth", transform="log", interval=interval))
        np.testing.assert_allclose(predict(result, data).predicted, result.predicted)
    assert [result.predicted[rows].sum() / mean[rows].sum() for rows in (X < -1, X > 1)] == pytest.approx(
        [1, 1], abs=0.15
    )


def test_a_rates_units_do_not_matter(cases):
    options = Options(estimator="smooth", family="poisson", quasi=True)
    per_head, per_100k = (fit(case(cases, "rates", name)[1], options).effects for name in ("per_head", "per_100k"))
    np.testing.assert_allclose([per_head["lo"], per_head["hi"]], [per_100k["lo"], per_100k["hi"]], rtol=1e-3)


def test_shares_and_percentages_are_one_model():
    world = outcome_world("ends:8", 0).world
    data = [Dataset.from_arrays(world.places, whole * world.y, world.fields) for whole in (1, 100)]
    shares, percentages = (analyse(each, Options(interval="calibrated")) for each in data)
    np.testing.assert_allclose(percentages.predicted, 100 * shares.predicted, rtol=1e-5)
    np.testing.assert_allclose(percentages.effects["effect"], shares.effects["effect"], rtol=1e-4, atol=1e-4)
    assert shares.effects["unit"][0].startswith("percentage points of change in 'dependent'")
    forecast = predict(percentages, data[1]).forecast
    assert (forecast.low.min() >= 0, forecast.high.max(), forecast.of_mean) == (True, 100, False)


@pytest.mark.parametrize("name", ["counts:0.3", "tweedie:4", "beta:10", "censored:30"])
def test_each_kind_works_with_times_groups_storage_and_comparison(name, tmp_path):
    world, rows = outcome_world(name, 0).world, np.arange(300)
    others = {"year": 2000 + rows % 4, "school": rows % 15}
    data = Dataset.from_arrays(world.places[rows], world.y[rows], {"a": world.fields["a"][rows]}, others=others)
    options = Options(**world.model, estimator="smooth", time_field="year", group_fields="school")
    result = fit(data, options)
    assert (result.effect_fields, result.varying_fields) == (["a"], [])
    assert "nan" not in " ".join(in_words(result, details=True)).split()
    assert "<h1>" in to_html(result)
    FittedModel.of(result).save(tmp_path / "model.json")
    stored = FittedModel.load(tmp_path / "model.json")
    np.testing.assert_allclose(predict(fit(data, stored.options), data).predicted, result.predicted)
    table = compare(data, Options(**world.model), models=["gwr", "smooth"], folds=2).columns()
    assert (len(table["rmse"]), np.isfinite(table["rmse"]).all()) == (1 + name.startswith("counts"), True)


@pytest.mark.parametrize(
    ("y", "options", "said"),
    [
        (X, {"estimator": "smooth", "family": "tweedie"}, "Amounts cannot be negative"),
        (200 * X**2, {"estimator": "smooth", "family": "shares"}, "Shares run from 0 to 1, or from 0 to 100"),
        (np.r_[1.02, PLACES[1:, 0]], {"estimator": "smooth", "family": "shares"}, "seems to run from 0 to 1.*row 0"),
        (X**2, {"family": "tweedie"}, 'only "Smooth coefficients" fits a local Tweedie model'),
        (X, {"lower_limit": 0.0}, "allows for censoring"),
        (X, {"lower_limit": 0.0, "estimator": "global"}, "allows for censoring"),
        (X, {"lower_limit": 9.0, "estimator": "smooth"}, "Only 0 values"),
        (X, {"lower_limit": 1.0, "upper_limit": 0.0}, "not below"),
        (X, {"lower_limit": 0.0, "transform": "log"}, "has no logarithm"),
        (X, {"lower_limit": 0.0, "family": "poisson"}, "are for measurements"),
    ],
)
def test_what_cannot_be_fitted_is_refused(y, options, said):
    with pytest.raises(Refusal, match=said):
        fit(Dataset.from_arrays(PLACES, y, {"x": PLACES[:, 1]}), Options(**options))


def test_the_classic_tests_refuse_the_new_families():
    with pytest.raises(Refusal, match="Smooth coefficients"):
        stationarity(Dataset.from_arrays(PLACES, X**2, {"x": X}), Options(family="tweedie"))


def test_a_fit_that_has_not_converged_draws_no_conclusion(monkeypatch):
    monkeypatch.setattr(fitting, "NEARLY_CONVERGED", 0)
    result = analyse(dataset(outcome_world("counts:1", 0).world))
    assert in_words(result) == ["This fit gives no answer.", "Check: The fit did not converge."]
    assert result.effect_fields == []


def test_counts_with_no_overdispersion_get_the_largest_theta():
    random = np.random.default_rng(0)
    places, x = random.uniform(size=(200, 2)), random.normal(size=200)
    y = random.binomial(20, 1 / (1 + np.exp(1 - x / 3)))  # less variable than Poisson counts
    options = Options(family="poisson", estimator="smooth", test_variation=False)
    assert fit(Dataset.from_arrays(places, y, {"x": x}), options).posterior.working.likelihood.theta == pytest.approx(
        1e6
    )
