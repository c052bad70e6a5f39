"""The priors of a smooth model with many fields."""

import numpy as np
import pytest
from scipy.special import expit

from benchmarks.many_fields import wide_world
from gwr_plugin.core import Dataset, Monitor, Options, fit, predict
from gwr_plugin.core.estimators.catalogue import estimator_for
from gwr_plugin.core.estimators.ordinary.global_model import fit_global
from gwr_plugin.core.estimators.smooth.fitting import nugget_covariates
from gwr_plugin.core.estimators.smooth.many_fields import nugget_slope_deviations, prior_absence
from gwr_plugin.core.estimators.smooth.terms.curve import Curve


def design_of(name):
    return estimator_for(Options(estimator="smooth")).design(wide_world(name, 0).data, Monitor())


def deviations(design):
    return nugget_slope_deviations(design, fit_global(design, Monitor()), nugget_covariates(design, design.x)[:, 1:])


def test_sixteen_fields_have_the_usual_priors():
    design = design_of("unequal@16")
    assert deviations(design).tolist() == [0.3] * 16
    assert prior_absence(Curve.of(design, design.fields[0]), design) == 0.3


def test_among_many_fields_only_the_one_that_the_errors_grow_with_keeps_its_freedom():
    found = deviations(design_of("unequal@64"))
    assert found[1] > 0.29
    assert np.median(found) < 0.06


def test_many_fields_do_not_fit_the_noise():
    """The errors' standard deviation is 1. Under the usual priors it came out below 0.7."""
    world = wide_world("plain@80", 0)
    fitted = fit(world.data, Options(estimator="smooth", test_variation=False))
    found = predict(fitted, world.targets)
    assert fitted.posterior.error_sd == pytest.approx(1, abs=0.12)
    assert found.forecast.holds(found.observed).mean() == pytest.approx(0.95, abs=0.025)


@pytest.mark.parametrize("kind", ["exact", "shares", "counts", "censored"])
def test_other_outcomes_take_many_fields(kind):
    random = np.random.default_rng(0)
    places, x, noise = random.uniform(size=(90, 2)), random.normal(size=(90, 18)), random.normal(size=90) / 3
    y, options = {
        "exact": (x[:, 0], {}),
        "shares": (expit(x[:, 0] + noise), {"family": "shares"}),
        "counts": (random.poisson(np.exp(2 + x[:, 0])), {"family": "poisson"}),
        "censored": (np.maximum(x[:, 0] + noise, -1), {"lower_limit": -1}),
    }[kind]
    fitted = fit(Dataset.from_arrays(places, y, x), Options(estimator="smooth", test_variation=False, **options))
    np.testing.assert_allclose(fitted.coefficients[:, 1:].mean(axis=0), np.eye(18)[0], atol=0.2)
