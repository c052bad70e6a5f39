"""The recipes of docs/architecture.md, followed to the letter: a new family, a new term and a new estimand."""

import sys
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.simulation import dataset, world_of
from gwr_plugin.core import Dataset, Monitor, Options, fit, predict
from gwr_plugin.core.estimands.estimate import Estimate
from gwr_plugin.core.estimators.smooth import specification
from gwr_plugin.core.estimators.smooth.terms.term import ColumnBlock, ModelTerm
from gwr_plugin.core.families import FAMILY_LABELS
from gwr_plugin.core.families.family import Family, Words, weighted_mean
from gwr_plugin.core.families.links import Log
from gwr_plugin.core.option_fields import declarations


class Gamma(Family):
    free_dispersion = True

    def variance(self, mean):
        return mean**2

    def deviance(self, y, mean):
        return 2 * (y / mean - 1 - np.log(y / mean))

    def null_intercept(self, y, offset, weights=1.0):
        return float(np.log(weighted_mean(y, weights)))

    def null_columns(self, y, offset, weights=1.0):
        return np.column_stack([np.ones_like(y), y, np.log(y)])

    def null_deviance(self, sums):
        weight, total, logs = sums.T
        return 2 * (weight * np.log(total / weight) - logs)


@pytest.fixture
def gamma(monkeypatch):
    family = Gamma(Log(), Words("gamma", "McCullagh and Nelder 1989", "log of the mean", "Ratio of means", "mean"))
    monkeypatch.setitem(sys.modules, "gwr_plugin.core.families.gamma", SimpleNamespace(FAMILY=family))
    monkeypatch.setitem(FAMILY_LABELS, "gamma", "Gamma: positive amounts")
    # Options reads that table on import.
    monkeypatch.setitem(vars(declarations(Options)["family"]), "choices", tuple(FAMILY_LABELS))


@pytest.mark.usefixtures("gamma")
@pytest.mark.parametrize("shape", [3, 50])
def test_a_gamma_family_is_as_accurate_as_a_model_of_the_logarithm(shape):
    errors, covered = [], []
    for seed in range(3):
        world, random = world_of("strong@300", seed), np.random.default_rng(seed)
        slope = 0.3 * world.slope
        y = 1000 * np.exp(slope * world.fields["a"]) * random.gamma(shape, 1 / shape, 300)
        data = Dataset.from_arrays(world.places, y, world.fields)
        fits = [fit(data, Options(estimator="smooth", **how)) for how in ({"family": "gamma"}, {"transform": "log"})]
        errors.append([np.sqrt(np.mean(np.square(each.coefficients[:, 1] - slope))) for each in fits])
        covered.append(np.abs(fits[0].coefficients[:, 1] - slope) < 2 * fits[0].standard_errors[:, 1])
        assert fits[0].varying_fields == ["a"]
        assert np.median(fits[0].posterior.nugget()) == pytest.approx(1 / shape, rel=0.3)
    as_gamma, as_logarithm = np.mean(errors, axis=0)
    assert as_gamma < 1.1 * as_logarithm
    assert np.mean(covered) > 0.9


@pytest.mark.usefixtures("gamma")
def test_the_same_family_serves_gwr():
    world = world_of("plain@300", 0)
    y = np.exp(0.3 * world.fields["a"]) * np.random.default_rng(0).gamma(50, 1 / 50, 300)
    result = fit(
        Dataset.from_arrays(world.places, y, world.fields), Options(family="gamma", kernel="uniform", bandwidth=300)
    )
    np.testing.assert_allclose(result.coefficients[:, 1], result.global_fit.coefficients[1], atol=0.005)
    assert result.global_fit.standard_errors[1] == pytest.approx(np.sqrt(1 / 50 / 300), rel=0.15)


@dataclass(frozen=True)
class Jump(ModelTerm):
    """A jump where the first field passes zero."""

    fields = ("a",)
    name, output_field = "the jump in 'a'", "jump"

    def __len__(self):
        return 1

    def columns(self, rows):
        return [ColumnBlock(1.0 * (rows.x[:, [1]] > 0))]


def test_a_new_term_is_fitted_predicted_and_written(monkeypatch):
    usual = specification.terms_without_surfaces
    monkeypatch.setattr(specification, "terms_without_surfaces", lambda *given: [*usual(*given), Jump()])
    world = world_of("exact@200", 0)
    data = Dataset.from_arrays(world.places, world.y + 2 * (world.fields["a"] > 0), world.fields)
    result = fit(data, Options(estimator="smooth", curves=False))
    np.testing.assert_allclose(result.columns()["jump"], 2 * (world.fields["a"] > 0), atol=0.05)
    either_side = predict(result, Dataset.from_arrays([[0.5, 0.5]] * 2, None, {"a": [-1e-9, 1e-9], "b": [0, 0]}))
    assert np.diff(either_side.predicted) == pytest.approx(2, abs=0.05)


def test_a_new_estimand_gets_its_interval_from_the_posterior():
    world = world_of("binary", 0)
    result = fit(dataset(world), Options(estimator="smooth", family="logistic", test_variation=False))
    posterior = result.posterior
    draws = posterior.draws(posterior.rows, 1000, np.random.default_rng(0), Monitor())
    low, high = Estimate.of_draws(expit(draws).mean(axis=0)).interval(result.margin)
    chances = expit(world.fields["a"] + world.fields["b"] / 2)
    assert low < chances.mean() < high
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(np.mean(chances * (1 - chances)) / 520), rel=0.15)
